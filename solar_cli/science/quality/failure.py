"""Failed arrays, from betas alone.

Many CpGs are nearly unmethylated, or nearly methylated, in everybody. Another tissue moves some of them towards the
middle, and a failed array moves most. So a sample's median shift tells the two apart.
"""

from dataclasses import dataclass

import numpy as np

from solar_cli.arrays import Floats

_LOW, _HIGH = 0.2, 0.75
_FEWEST_CPGS = 50
FEWEST_SAMPLES = 5  # to say what is usual
_NEIGHBOUR = 3  # so that two or three samples of another kind are still seen
_ROWS_AT_ONCE = 1024


@dataclass(frozen=True)
class Shifts:
    """In beta, towards the middle. NaN where there are too few such CpGs."""

    low: Floats
    high: Floats


def shifts(betas: Floats) -> Shifts:
    """``betas`` has autosomal CpGs in rows."""
    lower, median, upper = row_quantiles(betas, (0.25, 0.5, 0.75))

    def median_rise(is_in_set: np.ndarray) -> Floats:
        rows = np.flatnonzero(is_in_set)
        steadier_half = rows[np.argsort((upper - lower)[rows], kind="stable")[: len(rows) // 2]]
        if len(steadier_half) < _FEWEST_CPGS or betas.shape[1] < FEWEST_SAMPLES:
            return np.full(betas.shape[1], np.nan)
        return row_quantiles((betas[steadier_half] - median[steadier_half, None]).T, (0.5,))[0]

    return Shifts(median_rise(median <= _LOW), -median_rise(median >= _HIGH))


def row_quantiles(values: Floats, shares: tuple[float, ...]) -> Floats:
    """Shares × rows, of the values that are there. NumPy's ``nanquantile`` goes row by row, and is far slower."""
    found = []
    for start in range(0, len(values), _ROWS_AT_ONCE):
        ordered = np.sort(values[start : start + _ROWS_AT_ONCE], axis=1)  # NaN goes last
        last = np.maximum((~np.isnan(ordered)).sum(axis=1) - 1, 0)
        places, rows = np.outer(shares, last), np.arange(len(ordered))
        below, above = ordered[rows, np.floor(places).astype(int)], ordered[rows, np.ceil(places).astype(int)]
        found.append(below + (above - below) * (places % 1))
    return np.hstack([np.empty((len(shares), 0)), *found])


def centred_rows(values: Floats) -> Floats:
    """Each less its mean, with 0 for a missing value."""
    is_missing = np.isnan(values)
    centred = np.where(is_missing, 0, values)
    centred -= (centred.sum(axis=1) / np.maximum((~is_missing).sum(axis=1), 1))[:, None].astype(values.dtype)
    centred[is_missing] = 0
    return centred


def isolation(betas: Floats) -> Floats:
    """Each sample's distance to its third-nearest neighbour, over the median of that. ``betas`` has CpGs in rows."""
    centred, n = centred_rows(betas), betas.shape[1]
    if n < FEWEST_SAMPLES:
        return np.full(n, np.nan)
    lengths, distances = np.einsum("ij,ij->j", centred, centred), []
    for start in range(0, n, _ROWS_AT_ONCE):
        own = slice(start, start + _ROWS_AT_ONCE)
        squares = lengths[own, None] + lengths - 2 * centred[:, own].T @ centred
        distances.append(np.sqrt(np.maximum(np.partition(squares, _NEIGHBOUR, axis=1)[:, _NEIGHBOUR], 0)))
    everyones = np.concatenate(distances)
    return np.asarray(everyones / (np.median(everyones) or np.nan))
