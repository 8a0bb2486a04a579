"""Whether two matrices measure the same samples, and whether a score has met a sample before."""

import hashlib

import numpy as np

from solar_cli.arrays import Floats

_FEWEST_CPGS, _FEWEST_SAMPLES = 20, 3
_CPGS_IN_A_MARK, _MARKED_STEPS = 12, 200  # two arrays never agree within 0.005 at so many variable CpGs
MARKED_CPGS = 3 * _CPGS_IN_A_MARK  # a filter that removes a CpG spoils only one of the marks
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


def sample_marks(betas: Floats) -> list[set[str]]:
    """A few short digests of each sample's betas at some CpGs, which are in rows.

    They find a sample again under any name, and do not name it.
    """
    parts = np.array_split(betas, max(len(betas) // _CPGS_IN_A_MARK, 1))
    return [set(marks) - {""} for marks in zip(*map(_one_mark, parts), strict=True)]


def _one_mark(betas: Floats) -> list[str]:
    """Empty for a sample that lacks most of the CpGs."""
    rounded = np.nan_to_num(betas.astype(np.float32).astype(float) * _MARKED_STEPS, nan=-_MARKED_STEPS).round()
    has_values = 2 * np.isnan(betas).sum(axis=0) < len(betas)
    digests = (hashlib.blake2s(own.astype("<i4").tobytes(), digest_size=5).hexdigest() for own in rounded.T)
    return [digest if is_marked else "" for digest, is_marked in zip(digests, has_values, strict=True)]
