"""The fit of a method that selects CpGs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.formats.clock_files import TRAINING_COLUMN, training_cells
from solar_cli.science.association.design import Design
from solar_cli.science.checks.validation import inner_held_out
from solar_cli.science.engine.sample_map import SampleMap
from solar_cli.science.methods.interface import SelectingMethod
from solar_cli.science.methods.ranking import top_rows
from solar_cli.science.methods.selection import SHORT_SCORE, Selection, prediction_limits
from solar_cli.science.samples.identity import MARKED_CPGS, sample_marks
from solar_cli.stages.fit.findings import FITS, LIKELY, QuickCheck, SparseFitResult
from solar_cli.stages.fit.model_file import SavedModel
from solar_cli.stages.fit.task import FitTask
from solar_cli.study import hdf5
from solar_cli.study.stage import Stage


def fit_sparse(stage: Stage, task: FitTask, method: SelectingMethod) -> tuple[SparseFitResult, SavedModel]:
    problem, cohort, name = task.problem, task.cohort, task.opening.name
    samples, parameters = SampleMap(problem.covariates), task.settings.parameters()
    found = method.select(problem, samples, cohort.groups(), parameters, task.compute, stage.study.feedback)
    inner = inner_held_out(problem, found, parameters.method)
    group = cohort.subjects.name if cohort.subjects else None
    held_out = QuickCheck(**vars(inner.accuracy(parameters.method)), folds=len(found.inner_tests), group=group)
    result = SparseFitResult(
        **vars(replace(task.opening, held_out=held_out)),
        sparse_share=found.sparse_share,
        n_hidden_factors=found.n_hidden_factors,
        outcome_r2_on_factors=found.outcome_r2_on_factors,
        n_likely=int((found.probabilities > LIKELY).sum()),
        score_file=_score_file(task) if len(found.short_places) else None,
        lopsided_towards=Design.of(problem.outcome, problem.covariates).lopsided_towards(),
        score_size=len(found.short_places),
        short_held_out=inner.accuracy(SHORT_SCORE),
        is_binary=len(np.unique(problem.outcome)) == 2,
    )
    predicted = inner.predicted[parameters.method][0]
    model = _saved_model(task, samples, found, predicted)
    values = np.column_stack([inner.observed[0], predicted, inner.predicted[SHORT_SCORE][0]]).tolist()
    stage.write_table(
        FITS.file(name, "scores.csv"),
        ("sample_id", "observed", "fitted", SHORT_SCORE),
        ([sample, *row] for sample, row in zip(model.samples, values, strict=True)),
    )
    if result.score_file:
        _write_short_score(stage, FITS.file(name, result.score_file), task, model, found)
    return result, model


def _score_file(task: FitTask) -> str:
    """Its name becomes the clock's wherever it is sent, so it says what it is."""
    return f"{'simulated-' if task.store.simulated else ''}{task.opening.name}-score.csv"


def _saved_model(task: FitTask, samples: SampleMap, found: Selection, held_out: Floats) -> SavedModel:
    """As a model of one factor, which is the prediction. Its scores are held out, for an honest audit."""
    centred = held_out - held_out.mean()
    return SavedModel(
        cpgs=task.cpg_names(),
        samples=task.sample_names(),
        rows=task.problem.gram.cpgs,
        scores=centred[:, None] / (np.linalg.norm(centred) or 1),
        loadings=(found.coefficients * found.sds**2)[:, None],
        strengths=np.ones(1),
        effects=np.ones(1),
        means=found.means,
        projection=found.coefficients[:, None],
        own_scores=found.importance,
        probabilities=found.probabilities,
        covariate_means=samples.covariate_means,
        covariate_effects=samples.effects(found.values[:, :1])[1:],
        about=replace(
            task.about(shrinkage=1.0),
            score_size=task.settings.score_size,
            limits=prediction_limits(samples.apply(task.problem.outcome)),
        ),
    )


def _write_short_score(stage: Stage, file: str, task: FitTask, model: SavedModel, found: Selection) -> None:
    order = np.argsort(-np.abs(found.short_coefficients) * found.sds[found.short_places], kind="stable")
    places = found.short_places[order]
    marked = hdf5.decoded(model.cpgs[_marked_places(found)])
    marks = sample_marks(task.store.betas_of(marked)[:, task.cohort.rows])
    columns: dict[str, Sequence[object]] = {
        "cpg": ["intercept", *hdf5.decoded(model.cpgs[places])],
        "coefficient": [found.short_intercept(model.about.outcome_mean), *found.short_coefficients[order].tolist()],
        "mean_beta": [None, *found.means[places].astype(float).round(6).clip(0, 1).tolist()],
        TRAINING_COLUMN: training_cells(marked, set().union(*marks), 1 + len(places)),
    }
    stage.write_columns(file, columns)


def _marked_places(found: Selection) -> Ints:
    """The score's most variable CpGs, since whoever uses it has those. For a tiny score, other variable ones too."""
    own = found.short_places[np.argsort(-found.sds[found.short_places], kind="stable")]
    return np.array(list(dict.fromkeys([*own, *top_rows(found.sds, MARKED_CPGS)]))[:MARKED_CPGS])
