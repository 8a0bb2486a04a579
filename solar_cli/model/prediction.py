"""Factor scores for samples that the model has not seen."""

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.feedback import Advance, no_progress
from solar_cli.model.blocks import CpgSource

_BLOCK_VALUES = 1 << 20


def project_samples(
    source: CpgSource, rows: Ints, means: Floats, projection: Floats, advance: Advance = no_progress
) -> tuple[Floats, Ints]:
    """Scores, and how many of the model's CpGs each sample has.

    ``rows`` places the model's CpGs in the source, -1 for absent. What is absent or missing takes the training mean.
    """
    present = np.flatnonzero(rows >= 0)
    present = present[np.argsort(rows[present], kind="stable")]
    scores = np.zeros((source.n_samples, projection.shape[1]))
    observed = np.full(source.n_samples, len(present))
    step = max(1, _BLOCK_VALUES // source.n_samples)
    for start in range(0, len(present), step):
        cpgs = present[start : start + step]
        values = np.empty((len(cpgs), source.n_samples), source.dtype)
        source.read(rows[cpgs], values)
        values -= means[cpgs, None]
        missing = np.isnan(values)
        if missing.any():
            values[missing] = 0
            observed -= missing.sum(axis=0)
        scores += values.T @ projection[cpgs]
        advance(len(cpgs))
    return scores, observed
