"""Sex from the X and Y probes."""

import numpy as np

from solar_cli.arrays import Floats

_FEWEST_PROBES = 10
_CLEAR_GAP = 5.0
_CLEAR_DIFFERENCE = 0.08


def infer_sex(betas: Floats) -> list[str] | None:
    """F, M, or empty for a sample between the two. ``betas`` holds X and Y probes in rows.

    The samples are split along the probes' first principal component. The female side has more betas in mid-range or
    missing: one X is silenced, and Y probes have nothing to bind. ``None`` without a clear split, as in one sex alone.
    """
    betas = betas[~np.isnan(betas).all(axis=1)]
    if len(betas) < _FEWEST_PROBES or betas.shape[1] < 4:
        return None
    undecided = ~(np.abs(betas - 0.5) > 0.25)
    centred = np.nan_to_num(betas, nan=0.5)
    centred -= centred.mean(axis=1, keepdims=True)
    most_variable = centred[np.einsum("ij,ij->i", centred, centred).argsort()[-50:]]
    score = np.linalg.svd(most_variable, full_matrices=False)[2][0]
    for _ in range(5):  # power iterations
        score = centred.T @ (centred @ score)
        score /= np.linalg.norm(score) or 1

    ordered = np.sort(score)
    sizes = np.arange(1, len(score))
    between = np.cumsum(ordered - ordered.mean())[:-1] ** 2 / (sizes * sizes[::-1])
    upper = score > ordered[between.argmax()]
    if not upper.any():
        return None
    low, high = score[~upper].mean(), score[upper].mean()
    spread = np.sqrt(np.mean((score - np.where(upper, high, low)) ** 2))
    difference = undecided[:, upper].mean() - undecided[:, ~upper].mean()
    if high - low < _CLEAR_GAP * spread or abs(difference) < _CLEAR_DIFFERENCE:
        return None
    is_unclear = np.abs(score - (low + high) / 2) < 0.1 * (high - low)
    return [
        "" if unclear else "F" if side == (difference > 0) else "M"
        for side, unclear in zip(upper, is_unclear, strict=True)
    ]
