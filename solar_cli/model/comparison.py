"""How far two fits agree."""

import numpy as np
from scipy.linalg import subspace_angles

from solar_cli.arrays import Floats
from solar_cli.model.ranking import top_rows


def rank_correlation(first: Floats, second: Floats) -> float:
    """Spearman's, with ties given their mean rank."""

    def ranks(values: Floats) -> Floats:
        _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
        return np.asarray((np.cumsum(counts) - counts / 2)[inverse])

    return float(np.corrcoef(ranks(first), ranks(second))[0, 1])


def ranks_from_top(scores: Floats) -> np.ndarray:
    ranks = np.empty(len(scores), int)
    ranks[top_rows(scores, len(scores))] = np.arange(1, len(scores) + 1)
    return ranks


def factor_correlations(first: Floats, second: Floats) -> Floats:
    return np.corrcoef(first.T, second.T)[: first.shape[1], first.shape[1] :]


def largest_angle(first: Floats, second: Floats) -> float:
    """In degrees, from the smaller set of factors to the larger."""
    return float(np.degrees(subspace_angles(first - first.mean(axis=0), second - second.mean(axis=0)).max()))
