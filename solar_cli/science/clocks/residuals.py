"""Age residuals."""

import numpy as np

from solar_cli.arrays import Floats

FEWEST_AGES = 3


def age_residuals(dnam_ages: Floats, ages: Floats, covariates: Floats | None = None) -> Floats | None:
    """What least squares on age, an intercept and any covariates leaves. NaN where one is unknown.

    ``None`` when the design would fit every sample exactly.
    """
    design = np.column_stack([np.ones(len(ages)), ages, *([] if covariates is None else [covariates])])
    known = np.isfinite(design).all(axis=1) & np.isfinite(dnam_ages)
    if known.sum() < FEWEST_AGES:
        return None
    from scipy.linalg import orth  # these two are slow to load, and most commands need only the rest of this file
    from statsmodels.regression.linear_model import OLS

    # Full rank, whatever the covariates repeat: one-hot levels and cell fractions each add up to the intercept.
    basis = orth(design[known], rcond=1e-10)
    if basis.shape[1] >= known.sum():
        return None
    residuals = np.full(len(ages), np.nan)
    residuals[known] = OLS(dnam_ages[known], basis).fit().resid
    return residuals


def correlation(first: Floats, second: Floats) -> float | None:
    """Pearson's r over the pairs that are known; ``None`` where it has no meaning."""
    known = np.isfinite(first) & np.isfinite(second)
    if known.sum() < 3 or np.ptp(first[known]) == 0 or np.ptp(second[known]) == 0:
        return None
    return float(np.corrcoef(first[known], second[known])[0, 1])
