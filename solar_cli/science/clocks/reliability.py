"""How well a value repeats within a subject: the intraclass correlation of a one-way analysis of variance."""

from dataclasses import dataclass

import numpy as np

from solar_cli.arrays import Floats, Ints

FEWEST_REPEATED = 5
POOR_BELOW = 0.5  # Koo and Li (2016)
_TAIL = 0.025


@dataclass(frozen=True)
class Reliability:
    icc: float
    ci_low: float
    ci_high: float
    n_repeated: int
    """Subjects with more than one value."""


def reliability(values: Floats, subjects: Ints) -> Reliability | None:
    """``None`` when too few subjects repeat. The interval is exact if all have as many samples."""
    known = ~np.isnan(values)
    values = values[known]
    _, subjects, sizes = np.unique(subjects[known], return_inverse=True, return_counts=True)
    n_repeated = int((sizes > 1).sum())
    if n_repeated < FEWEST_REPEATED or np.ptp(values) == 0:
        return None
    from scipy.special import fdtri  # slow to load

    n, means = len(values), np.bincount(subjects, values) / sizes
    freedom_between, freedom_within = len(sizes) - 1, n - len(sizes)
    between = sizes @ (means - values.mean()) ** 2 / freedom_between
    within = np.sum((values - means[subjects]) ** 2) / freedom_within
    usual_size = (n - sizes @ sizes / n) / freedom_between

    def icc(mean_square: float) -> float:
        return float(max((mean_square - within) / (mean_square + (usual_size - 1) * within), 0))

    high_ratio, low_ratio = fdtri(freedom_between, freedom_within, [1 - _TAIL, _TAIL])
    return Reliability(icc(between), icc(between / high_ratio), icc(between / low_ratio), n_repeated)
