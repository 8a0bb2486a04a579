"""How much each score counts, learnt from their held-out predictions."""

import numpy as np
from scipy.optimize import nnls

from solar_cli.arrays import Floats

IS_SPARSE = np.array([True, True, False, False])
"""Of the scores in their order: sparse, refitted, the ridge of all CpGs, and that of the most variable."""
# With a few dozen subjects, least squares alone mixes worse than no mixing at all. So the shares add up to one, and
# lean towards the two ridges. With hundreds of subjects this prior has no say.
_PRIOR_SHARES = np.where(IS_SPARSE, 0, 0.5)
_PRIOR_SD = 0.3
_SUM_SD = 1e-4


def mixing_shares(predictions: Floats, observed: Floats, n_subjects: int) -> Floats:
    """For the two sparse scores and the two ridges, in the columns of ``predictions``. None is negative."""
    count, scale = len(_PRIOR_SHARES), np.linalg.norm(observed) or 1
    predictions, observed = predictions / scale, observed / scale
    noise = max(nnls(predictions, observed)[1] / np.sqrt(n_subjects), _SUM_SD)
    rows = np.vstack([predictions / noise, np.eye(count) / _PRIOR_SD, np.ones(count) / _SUM_SD])
    shares = nnls(rows, np.concatenate([observed / noise, _PRIOR_SHARES / _PRIOR_SD, [1 / _SUM_SD]]))[0]
    return np.asarray(shares / shares.sum())


def trusted_share(predictions: Floats, observed: Floats) -> float:
    """How much of one score to keep: its held-out slope, from 0 to 1."""
    squares = float(predictions @ predictions)
    return float(np.clip(predictions @ observed / squares, 0, 1)) if squares else 0.0
