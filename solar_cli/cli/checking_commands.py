"""Commands that put a fit to the test: audit, bootstrap, validate, compare and predict."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from solar_cli.cli.common import FitOption, GroupOption, SeedOption, StudyOption, opened, run_stage, settings_from
from solar_cli.errors import UsageError
from solar_cli.settings.analysis import BootstrapSettings, CompareSettings, PredictSettings, ValidateSettings


def audit(fit: FitOption = None, study: StudyOption = None) -> None:
    """Audit a fit again, after adding sample columns or cell fractions."""
    from solar_cli.stages import audit as stage

    run_stage(study, stage.audit, fit)


def bootstrap(
    resamples: Annotated[int, Option(help="How many resamples.")] = BootstrapSettings.resamples,
    group: GroupOption = None,
    top: Annotated[int, Option(help="The size of the top list whose stability is measured.")] = BootstrapSettings.top,
    seed: SeedOption = BootstrapSettings.seed,
    fit: FitOption = None,
    study: StudyOption = None,
) -> None:
    """Measure how stable the rank and the top CpGs are."""
    settings = settings_from(BootstrapSettings, locals())
    from solar_cli.stages import bootstrap as stage

    run_stage(study, stage.bootstrap, fit, settings)


def validate(
    folds: Annotated[int, Option(help="Folds of the cross-validation.")] = ValidateSettings.folds,
    split: Annotated[
        float | None, Option(metavar="SHARE", help="One split with this training share; the paper's is 0.8.")
    ] = None,
    rank: Annotated[int | None, Option(help="The rank of every method. Default: the fit's.")] = None,
    group: GroupOption = None,
    permutations: Annotated[
        int, Option(help="Shuffle the outcome this often, for a p-value.")
    ] = ValidateSettings.permutations,
    seed: SeedOption = ValidateSettings.seed,
    fit: FitOption = None,
    study: StudyOption = None,
) -> None:
    """Measure a fit and its rivals on held-out samples."""
    settings = settings_from(ValidateSettings, locals())
    from solar_cli.stages import validate as stage

    run_stage(study, stage.validate, fit, settings)


def compare(
    fits: Annotated[list[str] | None, Argument(help="Two fits. Default: the latest two.", show_default=False)] = None,
    top: Annotated[int, Option(help="The longest top list to compare.")] = CompareSettings.top,
    study: StudyOption = None,
) -> None:
    """Compare two fits' CpGs and factors."""
    from solar_cli.stages import compare as stage

    run_stage(study, stage.compare, CompareSettings(fits=tuple(fits or ()), top=top))


def predict(
    target: Annotated[
        Path | None, Argument(help="The study to predict. With --model, default: --study.", show_default=False)
    ] = None,
    fit: FitOption = None,
    model: Annotated[
        Path | None, Option(metavar="FILE", help="A saved model.h5, in place of a fit of --study.")
    ] = None,
    min_coverage: Annotated[
        float, Option(help="Refuse with a smaller share of the model's CpGs.")
    ] = PredictSettings.min_coverage,
    out: Annotated[Path | None, Option(metavar="FILE", help="Also write the predictions here.")] = None,
    study: StudyOption = None,
) -> None:
    """Apply a saved fit to another study."""
    settings = settings_from(PredictSettings, locals())
    if model and (fit or (target and study)):
        raise UsageError(
            "--model takes the place of a study's fit. Give it and the study to predict, and nothing else."
        )
    if not (model or target):
        raise UsageError("Name the study to predict, as in `solar predict other-study`; or give --model FILE.")
    from solar_cli.stages import predict as stage

    if model:
        run_stage(target or study, stage.predict, model, settings, out)
        return
    with opened(study) as source:
        model = stage.model_of_fit(source, fit, out)
    run_stage(target, stage.predict, model, settings, out)
