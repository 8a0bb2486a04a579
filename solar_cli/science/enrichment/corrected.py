"""The test corrected for probes per gene and genes per probe (Phipson et al. 2016; Maksimovic et al. 2021)."""

import numpy as np
from scipy import sparse
from scipy.signal import fftconvolve
from scipy.stats import nchypergeom_wallenius

from solar_cli.arrays import Bools, Floats, Ints


def tricube_average(values: Floats, span: float = 0.5) -> Floats:
    """A moving average with tricube weights, which near the ends uses the weights that remain."""
    half = int(span * len(values) // 2)
    width = 2 * half + 1
    weights = (1 - np.abs(np.linspace(-1, 1, width) * width / (width + 1)) ** 3) ** 3
    return np.asarray(fftconvolve(values, weights, "same") / fftconvolve(np.ones(len(values)), weights, "same"))


def wallenius_tail(least: Ints, total: int, inside: Ints, draws: int, odds: Floats) -> Floats:
    """P(X ≥ least), by summing the mass function: SciPy's ``sf`` is one minus a sum, and gives 0 far in the tail."""

    def mass(counts: Ints, which: Ints) -> Floats:
        return np.asarray(nchypergeom_wallenius.pmf(counts, total, inside[which], draws, odds[which]))

    # Where the tail is large, the few terms below it are the shorter sum.
    expected = draws * inside * odds / (inside * odds + total - inside)
    is_near = least <= expected + 1.5 * np.sqrt(expected) + 1
    tail = is_near.astype(float)
    for count in range(int(least[is_near].max(initial=0))):
        which = np.flatnonzero(is_near & (least > count))
        tail[which] -= mass(np.full(len(which), count), which)
    which, step = np.flatnonzero(~is_near), 0
    while len(which):
        term = mass(least[which] + step, which)
        tail[which] += term
        which, step = which[term > 1e-7 * tail[which]], step + 1
    return np.clip(tail, 0, 1)


def corrected_test(sets: sparse.csr_array, probes: sparse.csr_array, selected: Bools) -> tuple[Floats, Ints]:
    """P-values and weighted overlaps. ``probes`` is CpGs × genes, and every gene has a probe."""
    weights = 1 / np.maximum(np.diff(probes.indptr), 1)
    exposure = probes.T @ weights
    hits = np.minimum(probes.T @ (weights * selected), 1)
    total, draws = len(hits), int(np.count_nonzero(hits))
    overlaps = np.floor(sets @ hits + 1e-9).astype(int)
    p_values = np.ones(sets.shape[0])
    sizes = np.diff(sets.indptr)
    tested = np.flatnonzero((overlaps > 0) & (sizes < total))
    if len(tested):
        # Genes of equal exposure share one value, so that the order in which they are listed cannot matter.
        _, ties, counts = np.unique(exposure.round(9), return_inverse=True, return_counts=True)
        order = np.argsort(ties, kind="stable")
        smooth = tricube_average((np.bincount(ties, hits > 0) / counts)[ties[order]])
        chance = np.maximum(np.bincount(ties[order], smooth) / counts, 1e-9)[ties]
        within = (sets @ chance)[tested]
        odds = (within / sizes[tested]) / ((chance.sum() - within) / (total - sizes[tested]))
        p_values[tested] = wallenius_tail(overlaps[tested], total, sizes[tested], draws, odds)
    return p_values, overlaps
