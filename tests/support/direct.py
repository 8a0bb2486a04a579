"""The model written out on X itself, with none of the package's code: the independent answer."""

import numpy as np

from solar_cli.science.engine.blocks import ArraySource, View
from solar_cli.science.engine.compute import Compute
from solar_cli.science.engine.gram import compute_gram
from solar_cli.science.engine.problem import Problem


def problem_of(values, outcome, covariates=None, standardize=False):
    source = ArraySource(values)
    gram = compute_gram(source, View.whole(source, standardize=standardize), Compute())
    return Problem(source, gram, outcome, np.empty((len(outcome), 0)) if covariates is None else covariates)


def filled(values, training=slice(None)):
    return np.where(np.isnan(values), np.nanmean(values[training], axis=0), values)


def constants(x, w, c_kappa):
    n, p = x.shape
    sigma2 = (np.linalg.svd(x, compute_uv=False)[2:] ** 2).sum() / (n * p - 2 * (n + p - 4) - 2)
    return sigma2, w @ w / n, c_kappa * ((n**0.5 + p**0.5) ** 2 / (n + p)) ** (2 / 3)


def objective(x, w, h, d, v, beta, c_kappa):
    """Equations 1 to 3 of the paper."""
    (n, p), q = x.shape, len(d)
    sigma2, tau2, kappa = constants(x, w, c_kappa)
    fit = ((x - h * d @ v.T) ** 2).sum() / sigma2 + ((w - h @ beta) ** 2).sum() / tau2 + d @ d / 0.25 + beta @ beta / 25
    return -fit / 2 - kappa * np.log(n * p) / 2 * (q * (n + p - 2 * q) + 2 * q)


def solar_at_rank(x, w, rank, c_kappa=1):
    """H, d, V and β for centred x and w, from the SVD of x with w as one more column."""
    sigma2, tau2, _ = constants(x, w, c_kappa)
    s, b = 0.25 / (0.25 + sigma2), 25 / (25 + tau2)
    basis = np.linalg.svd(np.column_stack([x * (s / sigma2) ** 0.5, w * (b / tau2) ** 0.5]), full_matrices=False)[0][
        :, :rank
    ]
    left, singular, right = np.linalg.svd(basis.T @ x, full_matrices=False)
    signs = np.sign((basis @ left).T @ w)
    h = basis @ left * signs
    return h, s * singular, right.T * signs, b * h.T @ w


def solar(x, w, max_rank=15, c_kappa=1):
    x, w = x - x.mean(axis=0), w - w.mean()
    fits = [solar_at_rank(x, w, rank, c_kappa) for rank in range(1, min(max_rank, np.linalg.matrix_rank(x)) + 1)]
    return max(fits, key=lambda fit: objective(x, w, *fit, c_kappa))


def ris(h, d, v, beta):
    importance = v**2 @ (d**2 * np.abs(beta))
    return importance / importance.max()


def residuals(values, covariates):
    design = np.column_stack([np.ones(len(values)), covariates])
    return values - design @ np.linalg.lstsq(design, values, rcond=None)[0]
