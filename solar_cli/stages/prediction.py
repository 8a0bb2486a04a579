"""solar predict."""

from pathlib import Path

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.clocks.residuals import correlation
from solar_cli.errors import SolarError, counted, listing
from solar_cli.formats.csv_text import write_rows
from solar_cli.model.covariates import Covariate, design_matrix
from solar_cli.model.objective import shrinkage_warning
from solar_cli.model.prediction import project_samples
from solar_cli.model.sample_map import SampleMap
from solar_cli.settings.analysis import PredictSettings
from solar_cli.stages.outcomes import find_outcome
from solar_cli.stages.phrases import say_if_simulated
from solar_cli.stages.sample_data import SampleData
from solar_cli.stages.saved_fit import MODEL
from solar_cli.study import layout
from solar_cli.study.atomic import replacing
from solar_cli.study.folder import Stage, Study
from solar_cli.study.model_file import SavedModel, read_model


def predict_with_fit(
    target: Study, source: Study, name: str | None, settings: PredictSettings, copy_to: Path | None
) -> None:
    name = source.choose_fit(name)
    source.refuse_as_output(copy_to)
    record = source.record(layout.in_fit(name, "fit"))
    if record and (stale := source.staleness(record)):  # a model stands by itself, so this is no reason to refuse
        source.feedback.warn(f"Fit '{name}' is stale ({stale.reason}), and is used as it was saved.")
    predict(target, source.path(layout.in_fit(name, MODEL)), settings, copy_to)


def predict(target: Study, model_file: Path, settings: PredictSettings, copy_to: Path | None = None) -> None:
    """Apply a saved model to ``target``. The result is named for the model's folder and kept in ``target``."""
    if not model_file.is_file():
        raise SolarError(f"{model_file} does not exist. --model takes the model.h5 in a fit's folder.")
    model_file = model_file.resolve()
    model = read_model(model_file)
    name = layout.folder_name(model_file.parent.name if model_file.name == MODEL else model_file.stem)
    output = f"{layout.PREDICTIONS}/{name}.csv"
    command = settings.command("predict", "--model", model_file)
    with target.stage(f"{layout.PREDICTIONS}/{name}", command, settings) as stage:
        store = target.open_store()
        target.refuse_as_output(copy_to)
        if (earlier := target.record(stage.record.key)) and str(model_file) not in earlier.sources:
            stage.warn(
                f"{output} came from another model ({listing(earlier.sources)}), and is replaced. "
                "Keep copies with --out."
            )
        say_if_simulated(target.feedback, store.simulated or model.about["simulated"])
        data = SampleData(target, store)
        rows = store.rows_of(model.cpgs)
        _check_coverage(stage, model, rows >= 0, settings)
        covariates = _covariates(stage, model, data)
        offsets = _covariate_offsets(stage, model, covariates, store.n_samples)
        with target.feedback.progress("Scores", int((rows >= 0).sum())) as advance:
            scores, observed = project_samples(store, rows, model.means, model.projection, advance)
        scores -= offsets
        coverage = observed / len(rows)
        is_thin = coverage < settings.min_coverage
        if is_thin.all():
            raise SolarError(
                f"No sample has values for {settings.min_coverage:.0%} of the model's CpGs. To predict anyway, "
                "lower --min-coverage."
            )
        if is_thin.any():
            scores[is_thin] = np.nan
            names = listing(np.array(store.samples)[is_thin])
            stage.warn(
                f"No prediction for {counted(int(is_thin.sum()), 'sample')} with under {settings.min_coverage:.0%} of "
                f"the CpGs: {names}."
            )
        predicted = scores @ model.effects + model.about["outcome_mean"]
        stage.uses(layout.STORE, *data.used)
        stage.uses_sources([model_file])
        header = ("sample_id", "predicted", "coverage", *(f"factor_{k}" for k in range(1, scores.shape[1] + 1)))
        table = [
            (sample, *row)
            for sample, row in zip(store.samples, np.column_stack([predicted, coverage, scores]).tolist(), strict=True)
        ]
        write_rows(stage.output(output), header, table)
        if copy_to:
            with replacing(copy_to) as temporary:
                write_rows(temporary, header, table)
        _say(stage, model, data, covariates, predicted)
    target.feedback.say(f"Wrote {copy_to or target.path(output)}.")


def _check_coverage(stage: Stage, model: SavedModel, present: np.ndarray, settings: PredictSettings) -> None:
    """Few CpGs can carry most of a model, so their weight counts as well as their number."""
    weights = np.abs((model.projection @ model.effects) * (model.loadings @ (model.strengths * model.effects)))
    share, weight = float(present.mean()), float(weights[present].sum() / (weights.sum() or 1))
    text = f"{present.sum():,} of the model's {len(present):,} CpGs ({share:.1%}), with {weight:.1%} of its weight"
    if min(share, weight) < settings.min_coverage - 1e-6 or share == 0:
        raise SolarError(
            f"Coverage is too low: {stage.study.root} has {text}, and {settings.min_coverage:.0%} are needed. "
            "Fit again on the CpGs that both studies have (--exclude FILE), or lower --min-coverage."
        )
    stage.findings |= {"coverage": share, "weight_coverage": weight}
    stage.feedback.say(f"Coverage: {text}.")
    if weight < 0.95:
        stage.warn("Absent CpGs take their training mean, which pulls the predictions towards the training average.")


def _covariates(stage: Stage, model: SavedModel, data: SampleData) -> list[Covariate]:
    found = []
    for coding in model.about["covariates"]:
        name = coding["name"]
        kind = "" if name == "sex" else ":categorical" if "levels" in coding else ":numeric"
        try:
            found.append(data.covariates([name + kind], "its covariate")[0])
        except SolarError as error:
            raise SolarError(f"The model is adjusted for {name}, so {stage.study.root} needs it too. {error}") from None
    return found


def _covariate_offsets(stage: Stage, model: SavedModel, covariates: list[Covariate], n_samples: int) -> Floats:
    """What the covariates of an adjusted fit add to each sample's scores."""
    parts: list[Floats] = [np.empty((n_samples, 0))]
    for covariate, coding in zip(covariates, model.about["covariates"], strict=True):
        name, columns = covariate.name, covariate.columns(coding)
        if unknown := int(np.isnan(columns).any(axis=1).sum()):
            stage.warn(
                f"{name} is missing, or new to the model, for {counted(unknown, 'sample')}; "
                "they get its average effect."
            )
        parts.append(columns)
    return np.asarray(np.nan_to_num(np.hstack(parts) - model.covariate_means) @ model.covariate_effects)


def _say(stage: Stage, model: SavedModel, data: SampleData, covariates: list[Covariate], predicted: Floats) -> None:
    say = stage.feedback.say
    adjusted = ", less its covariates' part," if model.about["covariates"] else ""
    count = counted(int(np.isfinite(predicted).sum()), "sample")
    say(
        f"Predicted {model.about['outcome_label']}{adjusted} for {count}: mean {np.nanmean(predicted):.3g}, "
        f"SD {np.nanstd(predicted):.3g}."
    )
    if warning := shrinkage_warning(model.about["shrinkage"]):
        stage.warn(warning)
    if shared := len(set(model.samples) & set(data.store.samples)):
        stage.warn(
            f"{counted(shared, 'sample')} here share a name with a training sample, so this is no independent test."
        )
        return
    try:
        observed = find_outcome(data, model.about["outcome"]).values
    except SolarError:
        return  # the outcome need not be known here
    rows = np.flatnonzero(
        np.logical_and.reduce([np.isfinite(observed + predicted), *(one.known for one in covariates)])
    )
    if len(rows) < 3:
        return
    samples = SampleMap(design_matrix([one.of(rows) for one in covariates], len(rows)))
    if (
        samples.freedom > 1
        and (r := correlation(samples.apply(observed[rows]), samples.apply(predicted[rows]))) is not None
    ):
        stage.findings["correlation"] = r
        say(
            "Correlation with this study's own "
            f"{model.about['outcome']}{', after the covariates' * bool(covariates)}: r = {r:.3f}."
        )
