"""Ridge regression on a Gram matrix, with its penalty by marginal likelihood."""

from math import sqrt

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.science.engine.kernel import Kernel, count_non_null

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


def ridge_weights(kernel: Kernel, outcome: Floats) -> Floats:
    """(G + aI)⁻¹ w."""
    if not kernel.trace > 0:
        return np.zeros(len(outcome))
    return _on_spectrum(*kernel.spectrum(), outcome, max(kernel.freedom - kernel.n_cpgs, 0))


def ridge_coefficients(values: Floats, outcome: Floats, freedom: int) -> Floats:
    """The same for a few centred CpGs in columns, which need no Gram matrix."""
    vectors, singular, _ = np.linalg.svd(values, full_matrices=False)
    if not singular[0] > 0:
        return np.zeros(values.shape[1])
    rank = min(count_non_null(singular**2), freedom)
    return values.T @ _on_spectrum(singular[:rank] ** 2, vectors[:, :rank], outcome, freedom - rank)


def _on_spectrum(eigenvalues: Floats, vectors: Floats, outcome: Floats, spare: int) -> Floats:
    """With fewer CpGs than samples, the ``spare`` dimensions that no CpG reaches are pure noise, and tell its level."""
    coordinates = vectors.T @ outcome
    unreached = max(float(outcome @ outcome - coordinates @ coordinates), 0)
    noise = np.full(spare, sqrt(unreached / max(spare, 1)))
    penalty = ridge_penalty(np.append(eigenvalues, np.zeros(spare)), np.append(coordinates, noise))
    return np.asarray(vectors @ (coordinates / (eigenvalues + penalty)))
