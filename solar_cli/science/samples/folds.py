"""Folds, splits and permutations that keep a group's samples together."""

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.errors import SolarError
from solar_cli.science.engine.problem import Problem
from solar_cli.science.engine.sample_map import SampleMap


def k_folds(groups: Ints, count: int, random: np.random.Generator) -> list[Ints]:
    """The test rows of each fold. Groups are dealt out in random order, each to the fold that is smallest so far."""
    sizes = np.bincount(groups)
    if len(sizes) < count:
        raise SolarError(f"{count} folds need {count} samples or groups, and there are {len(sizes)}. Use fewer folds.")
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
        raise SolarError("Fewer than 3 samples would be held out, which measures nothing. Use folds.")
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
