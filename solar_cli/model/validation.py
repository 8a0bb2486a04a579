"""Held-out performance. Means, fills, scales, covariate effects and factors all come from the training part."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.errors import SolarError
from solar_cli.feedback import Advance, no_progress
from solar_cli.model import baselines
from solar_cli.model.compute import Compute, blas_threads
from solar_cli.model.gram import derive_gram
from solar_cli.model.kernel import Kernel
from solar_cli.model.problem import Problem, has_variation, require_variation
from solar_cli.model.sample_map import SampleMap
from solar_cli.model.solver import solve
from solar_cli.settings.model import ModelSettings

METHODS = ("solar", "guided", "pcr", "pls")


@dataclass(frozen=True)
class HeldOut:
    """Axis 0 is the outcome (the real one, then each permutation) and axis 1 the held-out sample."""

    rows: Ints
    folds: Ints
    observed: Floats
    """With covariates, what is left of the outcome after them, so that they earn the model no credit."""
    predicted: dict[str, Floats]

    def accuracy(self, method: str, outcome: int = 0) -> dict[str, float]:
        """The correlation is within folds, where they are large enough. Each fold's predictions centre on its own
        training mean, which would otherwise pull a weak or strongly shrunk prediction's correlation down."""
        observed, predicted = self.observed[outcome], self.predicted[method][outcome]
        figures, sizes = accuracy(observed, predicted), np.bincount(self.folds - 1)
        if sizes.min() >= 5:
            within = (
                values - (np.bincount(self.folds - 1, values) / sizes)[self.folds - 1]
                for values in (observed, predicted)
            )
            figures["correlation"] = accuracy(*within)["correlation"]
        return figures


def k_folds(groups: Ints, count: int, random: np.random.Generator) -> list[Ints]:
    """The test rows of each fold. Groups are dealt out in random order, each to the fold that is smallest so far."""
    sizes = np.bincount(groups)
    if len(sizes) < count:
        raise SolarError(f"{count} folds need {count} samples or groups, and there are {len(sizes)}. Lower --folds.")
    fold_of, filled = np.empty(len(sizes), int), np.zeros(count, int)
    for group in random.permutation(len(sizes)):
        fold_of[group] = filled.argmin()
        filled[fold_of[group]] += sizes[group]
    return [np.flatnonzero(fold_of[groups] == fold) for fold in range(count)]


def one_split(groups: Ints, test_share: float, random: np.random.Generator) -> list[Ints]:
    order = random.permutation(int(groups.max()) + 1)
    held = np.abs(np.cumsum(np.bincount(groups)[order]) - test_share * len(groups)).argmin() + 1
    rows = np.flatnonzero(np.isin(groups, order[:held]))
    if len(rows) < 3:
        raise SolarError("Fewer than 3 samples would be held out, which measures nothing. Use --folds.")
    return [rows]


def permutation(groups: Ints, random: np.random.Generator) -> Ints:
    """Swap whole groups of equal size and shuffle within each, so that a subject's values stay together."""
    sizes = np.bincount(groups)
    rows = np.arange(len(groups))
    shuffled = np.empty_like(rows)
    places = np.lexsort((rows, groups, sizes[groups]))
    shuffled[places] = np.lexsort((random.random(len(groups)), random.permutation(len(sizes))[groups], sizes[groups]))
    return shuffled


def with_permutations(problem: Problem, groups: Ints, count: int, random: np.random.Generator) -> Floats:
    """The outcome, then ``count`` copies with the part that the covariates leave shuffled (Freedman & Lane 1983)."""
    if problem.covariates.shape[1]:
        left = SampleMap(problem.covariates).apply(problem.outcome)
    else:
        left = problem.outcome
    copies = (problem.outcome - left + left[permutation(groups, random)] for _ in range(count))
    return np.array([problem.outcome, *copies])


def prediction_weights(method: str, kernel: Kernel, outcome: Floats, settings: ModelSettings) -> Floats:
    """ŵ = X_new Xᵀ times this."""
    if method in ("pcr", "pls"):
        size = settings.rank or settings.max_rank
        return (baselines.pcr if method == "pcr" else baselines.pls)(kernel, outcome, size).weights_by_size(size)[:, -1]
    solution = solve(kernel, outcome, replace(settings, method="guided" if method == "guided" else "solar"))
    return solution.score_weights @ solution.effects


def held_out(
    problem: Problem,
    outcomes: Floats,
    tests: Sequence[Ints],
    settings: ModelSettings,
    *,
    refill: Compute | None,
    methods: Sequence[str] = METHODS,
    advance: Advance = no_progress,
) -> HeldOut:
    """With ``refill``, CpGs that have missing values or are standardised are read again for each fold."""
    settings = replace(settings, solver="exact")
    observed = np.zeros(outcomes.shape)
    predicted: dict[str, Floats] = {method: np.zeros(outcomes.shape) for method in methods}
    folds = np.zeros(outcomes.shape[1], int)
    for number, test in enumerate(tests, 1):
        folds[test] = number
        trains = ~np.isin(np.arange(len(folds)), test)
        samples = SampleMap(problem.covariates, np.flatnonzero(trains))
        require_variation(
            outcomes[0],
            samples,
            f"the training part of fold {number}",
            "It takes more samples, more cases of a rare outcome, or fewer covariates.",
        )
        gram = problem.gram
        if refill:
            gram = derive_gram(gram, problem.source, replace(gram.view, learn_from=trains), refill)
        kernel = samples.kernel(gram)
        kernel.spectrum()
        with blas_threads(1):  # the products are too small to share
            for index, outcome in enumerate(outcomes):
                mean = outcome[trains].mean()
                observed[index, test] = samples.held_out(outcome, test) + mean
                weights = np.zeros((len(samples.rows), len(methods)))
                if has_variation(outcome, samples):
                    centred = samples.apply(outcome)
                    weights = np.column_stack([prediction_weights(name, kernel, centred, settings) for name in methods])
                values = samples.held_out(gram.matrix @ samples.back(weights), test) + mean
                for column, method in enumerate(methods):
                    predicted[method][index, test] = values[:, column]
                advance(1)
    rows = np.flatnonzero(folds)
    predicted = {name: values[:, rows] for name, values in predicted.items()}
    return HeldOut(rows, folds[rows], observed[:, rows], predicted)


def accuracy(observed: Floats, predicted: Floats) -> dict[str, float]:
    errors, spread, guesses = observed - predicted, observed - observed.mean(), predicted - predicted.mean()
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "rmse": float(np.sqrt(np.mean(errors**2))),
            "correlation": float(spread @ guesses / np.sqrt((spread @ spread) * (guesses @ guesses))),
            "r2": float(1 - errors @ errors / (spread @ spread)),
        }


def permutation_p_value(result: HeldOut, method: str) -> float:
    """The share of outcomes, the real one included, that are predicted at least as well as the real one."""
    r2 = np.array([result.accuracy(method, outcome)["r2"] for outcome in range(len(result.observed))])
    return float(np.mean(r2 >= r2[0] - 1e-12))
