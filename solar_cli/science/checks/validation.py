"""Held-out performance. Means, fills, scales, covariate effects and factors all come from the training part."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import inf, isfinite

import numpy as np

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.errors import SolarError
from solar_cli.feedback import Advance, Feedback, no_progress
from solar_cli.science.engine.compute import Compute, blas_threads
from solar_cli.science.engine.gram import derive_gram
from solar_cli.science.engine.problem import Problem, has_variation
from solar_cli.science.engine.sample_map import SampleMap
from solar_cli.science.methods.baselines import BASELINES
from solar_cli.science.methods.interface import Predictor, SelectingMethod, find_factor_method, find_method
from solar_cli.science.methods.parameters import Parameters
from solar_cli.science.methods.registry import METHODS
from solar_cli.science.methods.selection import SHORT_SCORE, Selection, TooFewCases, prediction_limits
from solar_cli.science.samples.covariates import Covariate, design_matrix
from solar_cli.science.samples.folds import k_folds

Learner = Callable[[Floats], Floats]
"""From an outcome, of which it sees the training part, to every sample's scores."""

_QUICK_FOLDS = 5
_FEWEST_TO_BLAME_ONE, _DECISIVE = 30, 0.2  # in R²
_FEWEST_TO_CORRELATE = 3
_FEWEST_TO_CENTRE = 5  # in a smaller fold, centring takes away too much of what there is to correlate


def find_predictor(name: str) -> Predictor:
    return BASELINES.get(name) or find_factor_method(name)


def predictor_title(name: str) -> str:
    return "Short score" if name == SHORT_SCORE else (BASELINES.get(name) or find_method(name)).title


@dataclass(frozen=True, kw_only=True)
class Accuracy:
    """A figure is ``None`` where a constant leaves it undefined."""

    rmse: float
    correlation: float | None
    r2: float | None


def accuracy(observed: Floats, predicted: Floats) -> Accuracy:
    errors, spread, guesses = observed - predicted, observed - observed.mean(), predicted - predicted.mean()
    with np.errstate(divide="ignore", invalid="ignore"):
        correlation = float(spread @ guesses / np.sqrt((spread @ spread) * (guesses @ guesses)))
        r2 = float(1 - errors @ errors / (spread @ spread))
    return Accuracy(
        rmse=float(np.sqrt(np.mean(errors**2))),
        correlation=correlation if isfinite(correlation) else None,
        r2=r2 if isfinite(r2) else None,
    )


@dataclass(frozen=True)
class HeldOut:
    """Axis 0 is the outcome (the real one, then each permutation) and axis 1 the held-out sample."""

    rows: Ints
    folds: Ints
    """From 1."""
    observed: Floats
    """With covariates, what is left of the outcome after them, so that they earn the model no credit."""
    predicted: dict[str, Floats]

    def _less_fold_means(self, values: Floats) -> Floats:
        folds = self.folds - 1
        return np.asarray(values - (np.bincount(folds, values) / np.bincount(folds))[folds])

    def accuracy(self, method: str, outcome: int = 0) -> Accuracy:
        """The correlation is within folds, where they are large enough.

        Each fold's predictions centre on its own training mean, which would pull a weak prediction's correlation down.
        """
        observed, predicted = self.observed[outcome], self.predicted[method][outcome]
        pooled = accuracy(observed, predicted)
        if np.bincount(self.folds - 1).min() < _FEWEST_TO_CENTRE:
            return pooled
        within = accuracy(self._less_fold_means(observed), self._less_fold_means(predicted))
        return replace(pooled, correlation=within.correlation)

    def worst_sample(self, method: str) -> tuple[int, float] | None:
        """The place of a sample whose error alone decides the R², and the R² without it."""
        observed, predicted = self.observed[0], self.predicted[method][0]
        worst = int(np.abs(observed - predicted).argmax())
        whole, without = (
            accuracy(observed, predicted).r2,
            accuracy(*(np.delete(one, worst) for one in (observed, predicted))).r2,
        )
        if len(observed) < _FEWEST_TO_BLAME_ONE or whole is None or without is None or without - whole < _DECISIVE:
            return None
        return worst, without

    def p_value(self, method: str) -> float:
        """The share of outcomes, the real one included, that are predicted at least as well as the real one."""
        each = (self.accuracy(method, outcome).r2 for outcome in range(len(self.observed)))
        r2 = np.array([-inf if value is None else value for value in each])
        return float(np.mean(r2 >= r2[0] - 1e-12))


def held_out(
    problem: Problem,
    outcomes: Floats,
    tests: Sequence[Ints],
    parameters: Parameters,
    *,
    refill: Compute | None,
    methods: Sequence[str] | None = None,
    advance: Advance = no_progress,
) -> HeldOut:
    """Of methods that need only the Gram matrix.

    With ``refill``, CpGs that have missing values or are standardised are read again for each fold.
    """
    methods = methods or [*(name for name, entry in METHODS.items() if entry.has_factors), *BASELINES]
    parameters, predictors = parameters.for_refits(), list(map(find_predictor, methods))

    def learner(part: Problem, samples: SampleMap) -> Learner:
        kernel = samples.kernel(part.gram)
        kernel.spectrum()  # on all cores, and once for all outcomes

        def scores(outcome: Floats) -> Floats:
            with blas_threads(1):  # the products are too small to share
                weights = [one.prediction_weights(kernel, samples.apply(outcome), parameters) for one in predictors]
                return part.gram.matrix @ samples.back(np.column_stack(weights))

        return scores

    return _in_folds(problem, outcomes, tests, methods, learner, refill, advance)


def held_out_selection(
    problem: Problem,
    outcomes: Floats,
    tests: Sequence[Ints],
    parameters: Parameters,
    groups: Ints,
    advance: Advance = no_progress,
) -> HeldOut:
    """Of a method that selects CpGs, and of its short score. Each fold scales, selects and mixes all over again."""
    method, compute = find_method(parameters.method), Compute()
    assert isinstance(method, SelectingMethod)

    def learner(part: Problem, samples: SampleMap) -> Learner:
        def scores(outcome: Floats) -> Floats:
            own = replace(part, outcome=outcome)
            try:
                return method.select(own, samples, groups, parameters, compute, Feedback()).values
            except TooFewCases:  # this fold learns nothing, and predicts the mean
                return np.zeros((len(outcome), 2))

        return scores

    return _in_folds(problem, outcomes, tests, (parameters.method, SHORT_SCORE), learner, compute, advance)


def _in_folds(
    problem: Problem,
    outcomes: Floats,
    tests: Sequence[Ints],
    names: Sequence[str],
    learner_for: Callable[[Problem, SampleMap], Learner],
    refill: Compute | None,
    advance: Advance,
) -> HeldOut:
    observed, predicted = np.zeros(outcomes.shape), np.zeros((*outcomes.shape, len(names)))
    folds = np.zeros(outcomes.shape[1], int)
    for number, test in enumerate(tests, 1):
        folds[test] = number
        part, samples = _training_part(problem, outcomes[0], folds != number, number, refill)
        learn = learner_for(part, samples)
        for index, outcome in enumerate(outcomes):
            scores = learn(outcome) if has_variation(outcome, samples) else np.zeros((len(outcome), len(names)))
            mean = outcome[samples.rows].mean()
            observed[index, test] = samples.held_out(outcome, test) + mean
            own = samples.held_out(scores, test)
            if SHORT_SCORE in names:  # a short score is a plain sum wherever it is sent, and so has no limits
                own[:, 0] = own[:, 0].clip(*prediction_limits(samples.apply(outcome)))
            predicted[index, test] = own + mean
            advance(1)
    rows = np.flatnonzero(folds)
    by_method: dict[str, Floats] = {name: predicted[:, rows, column] for column, name in enumerate(names)}
    return HeldOut(rows, folds[rows], observed[:, rows], by_method)


def _training_part(
    problem: Problem, outcome: Floats, trains: Bools, number: int, refill: Compute | None
) -> tuple[Problem, SampleMap]:
    samples = SampleMap(problem.covariates, np.flatnonzero(trains))
    if samples.freedom < 2 or not has_variation(outcome, samples):
        raise SolarError(
            f"Nothing is left to fit in the training part of fold {number}: too few samples, or an outcome that "
            "does not vary. It takes more samples, more cases of a rare outcome, or fewer covariates."
        )
    if refill is None:
        return problem, samples
    gram = derive_gram(problem.gram, problem.source, replace(problem.gram.view, learn_from=trains), refill)
    return replace(problem, gram=gram), samples


def inner_held_out(problem: Problem, found: Selection, method: str) -> HeldOut:
    """A selecting method's own folds, which cost nothing more. Fills and scales are those of all samples."""
    n = len(problem.outcome)
    folds, values = np.zeros(n, int), np.zeros((n, 3))
    for place, test in enumerate(found.inner_tests):
        folds[test] = place + 1
        mean = np.delete(problem.outcome, test).mean()
        values[test] = np.column_stack([found.inner_observed[place], found.inner_predicted[place]]) + mean
    observed, whole, short = values.T[:, None]
    return HeldOut(np.arange(n), folds, observed, {method: whole, SHORT_SCORE: short})


def quick_check(problem: Problem, groups: Ints, parameters: Parameters) -> HeldOut:
    """A method beside PCR, in five folds. It does not read X, so fills and scales are those of all samples."""
    n_groups = int(groups.max()) + 1
    tests = k_folds(groups, min(_QUICK_FOLDS, n_groups), np.random.default_rng(parameters.seed))
    return held_out(problem, problem.outcome[None], tests, parameters, refill=None, methods=(parameters.method, "pcr"))


def highest_rank(problem: Problem, tests: Sequence[Ints]) -> int:
    """That the smallest training part allows."""
    fewest_training = len(problem.outcome) - max(map(len, tests))
    return max(1, min(fewest_training - 1, problem.gram.n_cpgs))


def partial_correlation(observed: Floats, predicted: Floats, covariates: Sequence[Covariate]) -> float | None:
    """Beyond the covariates, over the samples that have everything."""
    is_known = np.logical_and.reduce([np.isfinite(observed + predicted), *(one.known for one in covariates)])
    rows = np.flatnonzero(is_known)
    if len(rows) < _FEWEST_TO_CORRELATE:
        return None
    samples = SampleMap(design_matrix([one.of(rows) for one in covariates], len(rows)))
    if samples.freedom < 2 or not has_variation(observed[rows], samples):
        return None
    return accuracy(samples.apply(observed[rows]), samples.apply(predicted[rows])).correlation
