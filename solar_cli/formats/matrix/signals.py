"""From signals and detection p-values to betas."""

import numpy as np

from solar_cli.arrays import Floats, Ints


def betas_from_signals(methylated: Floats, unmethylated: Floats, offset: float) -> Floats:
    """With no offset, a probe with no signal at all is missing."""
    methylated = np.maximum(methylated, 0)
    with np.errstate(invalid="ignore"):
        return methylated / (methylated + np.maximum(unmethylated, 0) + offset)


def mask_undetected(betas: Floats, p_values: Floats, threshold: float) -> Ints:
    """Make failed values missing, and count them for each sample."""
    failed = p_values > np.float32(threshold)
    betas[failed] = np.nan
    return np.asarray(np.count_nonzero(failed, axis=0))
