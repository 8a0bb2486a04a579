"""Empirical Bayes for z-scores, after Stephens (2017).

A CpG's true effect is zero, or comes from one of several centred normals. EM finds how common each is among all CpGs.
"""

from dataclasses import dataclass
from math import ceil, log2

import numpy as np

from solar_cli.arrays import Floats

_NARROWEST = 1.0  # in standard errors; effects much under that cannot be told from none
_BIN = 0.02
_ROUNDS = 1000
_EXTRA_NULLS = 10  # Stephens's nudge towards no effect, where the data cannot decide


@dataclass(frozen=True)
class Shrunk:
    kept: Floats
    """The share of its estimate that each CpG's posterior mean keeps."""
    probability: Floats
    """That it has any effect."""


def shrink(z_scores: Floats) -> Shrunk:
    """Only the size of a z-score matters, so all the work is done on a fine grid of sizes."""
    sizes = np.abs(z_scores)
    counts = np.bincount(np.rint(sizes / _BIN).astype(np.intp)).astype(float)
    grid = _BIN * np.arange(len(counts))
    n_doublings = ceil(log2(max(grid[-1] / _NARROWEST, 1) ** 2))
    variances = np.append(0, _NARROWEST**2 * 2.0 ** np.arange(n_doublings + 2))
    log_likelihoods = -(grid[:, None] ** 2 / (1 + variances) + np.log1p(variances)) / 2
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))

    posteriors = likelihoods * _mixture_shares(likelihoods[counts > 0], counts[counts > 0])
    posteriors /= posteriors.sum(axis=1, keepdims=True)
    kept, probability = posteriors @ (variances / (1 + variances)), posteriors[:, 1:].sum(axis=1)
    return Shrunk(np.interp(sizes, grid, kept), np.interp(sizes, grid, probability))


def _mixture_shares(likelihoods: Floats, counts: Floats) -> Floats:
    """From almost no effects, because EM is very slow to give up a share that fits nearly as well as none."""
    shares = np.full(likelihoods.shape[1], 1 / (counts.sum() + likelihoods.shape[1]))
    shares[0] = 1 - shares[1:].sum()
    for _ in range(_ROUNDS):
        expected = shares * ((counts / (likelihoods @ shares)) @ likelihoods)
        expected[0] += _EXTRA_NULLS
        shares = np.maximum(expected / expected.sum(), np.finfo(float).eps)
    return shares
