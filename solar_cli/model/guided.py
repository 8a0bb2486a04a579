"""The guided fit: principal covariates regression (de Jong & Kiers 1992) on a ridge-smoothed outcome."""

from math import sqrt

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.model.kernel import Kernel

_GRID = np.linspace(-1, 1, 41)


def ridge_penalty(eigenvalues: Floats, coordinates: Floats) -> float:
    """The a that maximises the likelihood of coordinates ~ N(0, scale × (λ + a)), with the scale profiled out."""
    centre, reach = float(np.log(eigenvalues.mean())), 12.0
    squares = np.square(coordinates) + np.finfo(float).tiny
    for _ in range(4):  # the likelihood can have two modes, so start from a grid and not from a local search
        candidates = centre + reach * _GRID
        variances = eigenvalues + np.exp(candidates)[:, None]
        deviance = np.log((squares / variances).sum(axis=1)) + np.log(variances).mean(axis=1)
        centre, reach = float(candidates[deviance.argmin()]), reach / 20
    return float(np.exp(centre))


def subspace(kernel: Kernel, outcome: Floats, rank: int, alpha: float) -> Floats:
    """The top eigenvectors of (1 − α) G / tr G + α t tᵀ / wᵀw, where t = G (G + aI)⁻¹ w."""
    values, vectors = kernel.spectrum()
    coordinates = vectors.T @ outcome
    # With fewer CpGs than samples, what no CpG can reach is pure noise, and tells its level.
    spare = max(kernel.freedom - kernel.n_cpgs, 0)
    noise = np.full(spare, sqrt(max(float(outcome @ outcome - coordinates @ coordinates), 0) / max(spare, 1)))
    penalty = ridge_penalty(np.append(values, np.zeros(spare)), np.append(coordinates, noise))
    smoothed = vectors @ (values / (values + penalty) * coordinates)
    weight = sqrt(alpha * kernel.trace / ((1 - alpha) * float(outcome @ outcome)))
    return kernel.leading_with(weight * smoothed, min(rank, len(values)))[1]


def score_weights(kernel: Kernel, scores: Floats) -> Floats:
    """G⁺ H."""
    values, vectors = kernel.spectrum()
    return vectors @ (vectors.T @ scores / values[:, None])


def cpg_scores(coefficients: Floats, total: Floats, explained: Floats, freedom: int) -> Floats:
    """|c_j| over the standard deviation left after removing the factors, from sums of squares."""
    # The floor is the rounding error of the subtraction.
    deviations = np.sqrt(np.maximum(total - explained, 1e-5 * total) / max(freedom, 1))
    return np.divide(np.abs(coefficients), deviations, out=np.zeros_like(deviations), where=deviations > 1e-7)
