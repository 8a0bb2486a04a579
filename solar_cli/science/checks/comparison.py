"""How far two fits agree."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import subspace_angles

from solar_cli.arrays import Floats, Ints
from solar_cli.science.methods.ranking import top_rows

_USUAL_TOPS = (50, 100, 200, 500)


def rank_correlation(first: Floats, second: Floats) -> float:
    """Spearman's, with ties given their mean rank."""

    def ranks(values: Floats) -> Floats:
        _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
        return np.asarray((np.cumsum(counts) - counts / 2)[inverse])

    return float(np.corrcoef(ranks(first), ranks(second))[0, 1])


def ranks_from_top(scores: Floats) -> Ints:
    ranks = np.empty(len(scores), int)
    ranks[top_rows(scores, len(scores))] = np.arange(1, len(scores) + 1)
    return ranks


def factor_correlations(first: Floats, second: Floats) -> Floats:
    return np.corrcoef(first.T, second.T)[: first.shape[1], first.shape[1] :]


def largest_angle(first: Floats, second: Floats) -> float:
    """In degrees, from the smaller set of factors to the larger."""
    return float(np.degrees(subspace_angles(first - first.mean(axis=0), second - second.mean(axis=0)).max()))


@dataclass(frozen=True, kw_only=True)
class Overlap:
    top: int
    shared: int
    by_chance: float


def top_overlaps(first: Ints, second: Ints, sizes: tuple[int, int], top: int) -> list[Overlap]:
    """From the ranks of the CpGs that two fits share. ``sizes`` counts all of each fit's CpGs."""
    worse = np.maximum(first, second)
    chance_of_both = len(worse) / (sizes[0] * sizes[1])
    return [
        Overlap(top=size, shared=int((worse <= size).sum()), by_chance=size**2 * chance_of_both)
        for size in sorted({size for size in (*_USUAL_TOPS, top) if size <= top})
    ]
