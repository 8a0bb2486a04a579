"""Whether two matrices measure the same samples, and whether a score has met a sample before."""

import hashlib

import numpy as np

from solar_cli.arrays import Floats

_FEWEST_CPGS, _FEWEST_SAMPLES = 20, 3
MARKED_CPGS, _MARKED_STEPS = 12, 1000  # two arrays never agree to three decimals at so many variable CpGs
_ALIKE = 0.5  # two normalisations of one array correlate far above this, and two people around 0


def are_the_same_samples(first: Floats, second: Floats) -> bool | None:
    """Both are CpGs × samples, in one order. ``None`` with too little to judge by.

    Everybody's methylation looks alike, so what counts is how a sample differs from each CpG's mean.
    """
    is_known = ~np.isnan(first + second)
    rows = is_known.sum(axis=1) >= _FEWEST_SAMPLES
    if rows.sum() < _FEWEST_CPGS:
        return None

    def deviations(values: Floats) -> Floats:
        values = np.where(is_known, values, np.nan)[rows]
        return np.asarray(np.nan_to_num(values - np.nanmean(values, axis=1, keepdims=True)))

    ours, theirs = deviations(first), deviations(second)
    lengths = np.linalg.norm(ours, axis=0) * np.linalg.norm(theirs, axis=0)
    varies = lengths > 0
    return not varies.any() or bool(np.median((ours * theirs).sum(axis=0)[varies] / lengths[varies]) > _ALIKE)


def sample_marks(betas: Floats) -> list[str]:
    """A short digest of each sample's betas at a few CpGs, which are in rows. Empty for one that lacks most of them.

    It finds a sample again under any name, and tells nothing of it to someone who does not have its betas.
    """
    rounded = np.nan_to_num(betas.astype(np.float32).astype(float) * _MARKED_STEPS, nan=-_MARKED_STEPS).round()
    has_values = 2 * np.isnan(betas).sum(axis=0) < len(betas)
    digests = (hashlib.blake2s(own.astype("<i4").tobytes(), digest_size=5).hexdigest() for own in rounded.T)
    return [digest if is_marked else "" for digest, is_marked in zip(digests, has_values, strict=True)]
