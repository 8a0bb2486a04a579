"""limma's empirical Bayes (Smyth 2004): each CpG's variance is drawn towards what is usual among all CpGs."""

from math import inf

import numpy as np
from scipy.special import digamma, polygamma

from solar_cli.arrays import Floats

_FEWEST_CPGS = 3
_FLOOR = 1e-5  # of the median variance, since a logarithm would make much of a few near zero


def _inverse_trigamma(value: float) -> float:
    """Newton's method on 1 / trigamma, which is nearly straight."""
    root = 0.5 + 1 / value
    for _ in range(50):
        trigamma = float(polygamma(1, root))
        step = trigamma * (1 - trigamma / value) / float(polygamma(2, root))
        root += step
        if abs(step) < 1e-8 * root:
            break
    return root


def prior_of(variances: Floats, freedom: Floats) -> tuple[float, float]:
    """The prior's variance and degrees of freedom, from the mean and the spread of the log variances."""
    if len(variances) < _FEWEST_CPGS:
        return 0.0, 0.0
    variances = np.maximum(variances, _FLOOR * np.median(variances))
    halves, counts = np.unique(freedom / 2, return_counts=True)
    bias = digamma(halves) - np.log(halves)
    logs = np.log(variances) - bias[np.searchsorted(halves, freedom / 2)]
    beyond_chance = float(logs.var(ddof=1) - np.average(polygamma(1, halves), weights=counts))
    if beyond_chance <= 0:
        return float(variances.mean()), inf
    half = _inverse_trigamma(beyond_chance)
    return float(np.exp(logs.mean() + digamma(half) - np.log(half))), 2 * half


def moderated(variances: Floats, freedom: Floats) -> tuple[Floats, Floats]:
    """The posterior variances, and their degrees of freedom."""
    prior, prior_freedom = prior_of(variances, freedom)
    own_weight = freedom / (freedom + prior_freedom)
    return own_weight * variances + (1 - own_weight) * prior, np.minimum(freedom + prior_freedom, freedom.sum())
