"""Cell fractions by constrained least squares (Houseman et al. 2012): none negative, and all adding up to one."""

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from solar_cli import resources
from solar_cli.arrays import Floats

BLOOD_REFERENCES = {
    "blood": {"epic": "Salas et al. 2018", "450k": "Reinius et al. 2012"},
    "blood12": {"twelve": "Salas et al. 2022"},
}
"""Under each name, the references to choose from by their coverage."""
_LEAST_SHARE = 0.3
_FEWEST_CPGS_PER_TYPE = 2


def blood_reference(key: str) -> pd.DataFrame:
    return pd.read_csv(resources.FOLDER / f"blood_{key}.csv", index_col=0)


def is_enough(n_found: int, reference: pd.DataFrame) -> bool:
    return n_found >= max(_LEAST_SHARE * len(reference), _FEWEST_CPGS_PER_TYPE * reference.shape[1])


def cell_fractions(reference: Floats, betas: Floats) -> tuple[Floats, Floats]:
    """Samples × cell types, and each sample's root mean square misfit. Both inputs have CpGs in rows."""
    n_types = reference.shape[1]
    fractions, misfit = np.full((betas.shape[1], n_types), np.nan), np.full(betas.shape[1], np.nan)
    for sample, values in enumerate(betas.T):
        known = ~np.isnan(values)
        if known.sum() < _FEWEST_CPGS_PER_TYPE * n_types:
            continue
        # With Σf = 1, R f − y = (R − y 1ᵀ) f. One more row then fixes only the scale of f, so the result is exact.
        shifted = reference[known] - values[known, None]
        weights = nnls(np.vstack([shifted, np.ones(n_types)]), np.append(np.zeros(len(shifted)), 1))[0]
        fractions[sample] = weights / weights.sum()
        misfit[sample] = np.sqrt(np.mean((shifted @ fractions[sample]) ** 2))
    return fractions, misfit
