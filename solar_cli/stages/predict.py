"""solar predict: a saved fit, applied to another study."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Argument, Option

from solar_cli.arrays import Floats
from solar_cli.cli.options import FitOption, StudyOption, opened, run_stage, settings_from
from solar_cli.errors import SolarError, UsageError, counted, listing
from solar_cli.phrases import percent, shrinkage_warning
from solar_cli.science.checks.validation import partial_correlation
from solar_cli.science.methods.prediction import Coverage, project_samples
from solar_cli.science.samples.covariates import Covariate, design_matrix
from solar_cli.science.samples.two_levels import as_zero_and_one
from solar_cli.settings import Settings
from solar_cli.speech import Line, Result
from solar_cli.stages.fit.result import FITS, SavedModel, read_model
from solar_cli.stages.shared.outcomes import CLOCK_PREFIX, COLUMN_PREFIX, find_outcome, labels_of
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.own_output import check_out, copy_out
from solar_cli.study.sample_data import SampleData
from solar_cli.study.shelves import Shelf, folder_name
from solar_cli.study.stage import Stage, begin_stage
from solar_cli.study.staleness import open_store, staleness
from solar_cli.study.states import State

PREDICTIONS = Shelf("predictions", "predict", "prediction", "solar predict OTHER", has_folders=False)

_NEARLY_WHOLE = 0.95
_FEW_OUTSIDE = 0.25  # with more beyond the limits, it is the study that differs, and limits would hide its order


@dataclass(frozen=True, kw_only=True)
class PredictSettings(Settings):
    min_coverage: float = 0.8

    def __post_init__(self) -> None:
        self._shares("min_coverage")


def describe_coverage(coverage: Coverage) -> str:
    return (
        f"{coverage.found:,} of the model's {coverage.total:,} CpGs ({coverage.share:.1%}), "
        f"with {coverage.weight:.1%} of its weight"
    )


@dataclass(frozen=True, kw_only=True)
class PredictionResult(Result):
    file: str
    copy: str | None
    outcome_label: str
    is_adjusted: bool
    shrinkage: float
    cpgs: Coverage
    least_coverage: float
    n_predicted: int
    mean: float
    sd: float
    thin_samples: list[str]
    unknown_covariates: dict[str, int]
    """How many samples lack each, or have a level that is new to the model."""
    n_training_samples: int
    correlation: float | None
    """With the study's own outcome, where it has one and is independent of the training samples."""
    replaced_models: list[str]
    outside_limits: list[str] = field(default_factory=list)
    is_shifted: bool = False
    is_out_of_scale: bool = False

    def facts(self) -> Iterator[Line]:
        yield f"Coverage: {describe_coverage(self.cpgs)}."
        adjusted = ", less its covariates' part," if self.is_adjusted else ""
        samples = counted(self.n_predicted, "sample")
        yield f"Predicted {self.outcome_label}{adjusted} for {samples}: mean {self.mean:.3g}, SD {self.sd:.3g}."
        if self.correlation is not None:
            after = ", after the covariates" if self.is_adjusted else ""
            yield f"Correlation with this study's own {self.outcome_label}{after}: r = {self.correlation:.3f}."

    def warnings(self) -> Iterator[str]:
        if self.replaced_models:
            models = listing(self.replaced_models)
            yield f"{self.file} came from another model ({models}), and is replaced. Keep copies with --out."
        if self.cpgs.weight < _NEARLY_WHOLE:
            yield "Absent CpGs take their training mean, which pulls the predictions towards the training average."
        for name, count in self.unknown_covariates.items():
            yield (
                f"{name} is missing, or new to the model, for {counted(count, 'sample')}; they get its average effect."
            )
        if self.thin_samples:
            yield (
                f"No prediction for {counted(len(self.thin_samples), 'sample')} with under "
                f"{percent(self.least_coverage)} of the CpGs: {listing(self.thin_samples)}."
            )
        if self.is_shifted:
            yield (
                f"{len(self.outside_limits):,} predictions lie beyond any outcome that the model has seen. These "
                "samples, or their normalisation, differ from its own, so trust only the order."
            )
        elif self.outside_limits:
            yield (
                f"The prediction for {listing(self.outside_limits)} lay beyond any outcome that the model has seen, "
                "and was held at the limit; factor_1 is not. Check those arrays with `solar qc`."
            )
        if self.is_out_of_scale:
            yield (
                "An earlier release fitted this model with --standardize, and its predictions are several times too "
                "far from the mean. Trust only their order, or fit it again."
            )
        if warning := shrinkage_warning(self.shrinkage):
            yield warning
        if self.n_training_samples:
            samples = counted(self.n_training_samples, "sample")
            yield f"{samples} here share a name with a training sample, so this is no independent test."

    def closing(self, root: Path) -> str:
        return f"Wrote {self.copy or root / self.file}."


def predict_command(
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
    settings = settings_from(PredictSettings, locals())
    if model and (fit or (target and study)):
        raise UsageError(
            "--model takes the place of a study's fit. Give it and the study to predict, and nothing else."
        )
    if not (model or target):
        raise UsageError("Name the study to predict, as in `solar predict other-study`; or give --model FILE.")
    if model:
        run_stage(target or study, predict, model, settings, out)
        return
    with opened(study) as source:
        model = model_of_fit(source, fit, out)
    run_stage(target, predict, model, settings, out)


def states(study: Study) -> list[State]:
    return PREDICTIONS.states(study, "prediction")


def model_of_fit(source: Study, name: str | None, out: Path | None) -> Path:
    name, record = FITS.choose(source, name)
    check_out(out, [], [source])
    if stale := staleness(source, record):  # a model stands by itself, so this is no reason to refuse
        source.feedback.warn(f"Fit '{name}' is stale ({stale.reason}), and is used as it was saved.")
    return source.path(FITS.file(name, layout.MODEL))


def predict(target: Study, model_file: Path, settings: PredictSettings, out: Path | None = None) -> PredictionResult:
    """Apply a saved model to ``target``. The result is named for the model's folder and kept in ``target``."""
    if not model_file.is_file():
        raise SolarError(f"{model_file} does not exist. --model takes the model.h5 in a fit's folder.")
    check_out(out, [model_file], [target])
    model_file = model_file.resolve()
    model = read_model(model_file)
    name = folder_name(model_file.parent.name if model_file.name == layout.MODEL else model_file.stem)
    command = settings.command("predict", "--model", model_file)
    with begin_stage(target, PREDICTIONS.key(name), command, settings) as stage:
        stage.uses_sources([model_file])
        result = stage.commit(_predict(stage, model, settings.min_coverage, out))
        copy_out(target.path(result.file), out)
    return result


def _predict(stage: Stage, model: SavedModel, least_coverage: float, out: Path | None) -> PredictionResult:
    study = stage.study
    store = open_store(study)
    data, rows = SampleData(study, store), store.rows_of(model.cpgs)
    cpgs = Coverage.of(rows >= 0, model.projection @ model.effects, model.loadings @ (model.strengths * model.effects))
    if not cpgs.reaches(least_coverage):
        raise SolarError(
            f"Coverage is too low: {study.root} has {describe_coverage(cpgs)}, and {percent(least_coverage)} are "
            "needed. Fit again on the CpGs that both studies have (--exclude FILE), or lower --min-coverage."
        )
    covariates, codings = _covariates(model, data), model.about.covariates

    with study.feedback.progress("Scores", cpgs.found) as advance:
        scores, n_observed = project_samples(store, rows, model.means, model.projection, advance)
    # What is unknown, or a level that is new to the model, takes the average effect.
    design = np.nan_to_num(design_matrix(covariates, store.n_samples, codings) - model.covariate_means)
    scores -= design @ model.covariate_effects
    coverage = n_observed / cpgs.total
    is_thin = coverage < least_coverage
    if is_thin.all():
        raise SolarError(
            f"No sample has values for {percent(least_coverage)} of the model's CpGs. "
            "To predict anyway, lower --min-coverage."
        )
    scores[is_thin] = np.nan
    centred, (lowest, highest) = scores @ model.effects, model.about.limits or (-np.inf, np.inf)
    outside = np.flatnonzero((centred < lowest) | (centred > highest))
    is_shifted = len(outside) > max(_FEW_OUTSIDE * store.n_samples, 1)
    predicted = (centred if is_shifted else centred.clip(lowest, highest)) + model.about.outcome_mean

    file = f"{stage.record.key}.csv"
    header = ("sample_id", "predicted", "coverage", *(f"factor_{k}" for k in range(1, scores.shape[1] + 1)))
    table = zip(store.samples, np.column_stack([predicted, coverage, scores]).tolist(), strict=True)
    stage.write_table(file, header, ((sample, *row) for sample, row in table))

    unknown = {one.name: one.n_outside(coding) for one, coding in zip(covariates, codings, strict=True)}
    n_training_samples = len(set(model.samples) & set(store.samples))
    correlation = None if n_training_samples else _agreement(model, data, covariates, predicted)
    stage.uses(*layout.ANALYSED, *data.used)
    earlier_models = stage.previous.sources if stage.previous else {}
    return PredictionResult(
        simulated=store.simulated or model.about.simulated,
        file=file,
        copy=str(out) if out else None,
        outcome_label=model.about.outcome_label,
        is_adjusted=bool(covariates),
        shrinkage=model.about.shrinkage,
        cpgs=cpgs,
        least_coverage=least_coverage,
        n_predicted=int((~is_thin).sum()),
        mean=float(np.nanmean(predicted)),
        sd=float(np.nanstd(predicted)),
        thin_samples=[store.samples[row] for row in np.flatnonzero(is_thin)],
        unknown_covariates={name: count for name, count in unknown.items() if count},
        n_training_samples=n_training_samples,
        correlation=correlation,
        outside_limits=[store.samples[row] for row in outside],
        is_shifted=is_shifted,
        is_out_of_scale=model.is_out_of_scale(),
        replaced_models=[source for source in earlier_models if source not in stage.record.sources],
    )


def _covariates(model: SavedModel, data: SampleData) -> list[Covariate]:
    found = []
    for coding in model.about.covariates:
        name = coding["name"]
        kind = "categorical" if "levels" in coding else "numeric"
        try:
            found.append(data.covariates([name if name == "sex" else f"{name}:{kind}"], "its covariate")[0])
        except SolarError as error:
            raise SolarError(f"The model is adjusted for {name}, so {data.study.root} needs it too. {error}") from None
    return found


def _agreement(model: SavedModel, data: SampleData, covariates: list[Covariate], predicted: Floats) -> float | None:
    about = model.about
    if about.levels:
        title = data.find(about.outcome)
        observed = as_zero_and_one(labels_of(data, title), *about.levels) if title else None
    else:
        try:
            outcome = find_outcome(data, CLOCK_PREFIX + about.clock if about.clock else COLUMN_PREFIX + about.outcome)
        except SolarError:
            return None  # the outcome need not be known here
        observed = None if outcome.levels else outcome.values  # nothing says which word was which number
    return None if observed is None else partial_correlation(observed, predicted, covariates)
