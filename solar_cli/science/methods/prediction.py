"""Factor scores for samples that the model has not seen, and how much of the model their study covers."""

from dataclasses import dataclass

import numpy as np

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.feedback import Advance, no_progress
from solar_cli.science.engine.blocks import CpgSource

_BLOCK_VALUES = 1 << 20
_ROUNDING = 1e-6


@dataclass(frozen=True, kw_only=True)
class Coverage:
    """Few CpGs can carry most of a model, so their weight counts as well as their number."""

    found: int
    total: int
    weight: float

    @classmethod
    def of(cls, is_present: Bools, coefficients: Floats, signal: Floats) -> "Coverage":
        """``signal`` is how far each CpG moves with the prediction. Times the coefficient, it is the CpG's part."""
        parts = np.abs(coefficients * signal)
        weight = float(parts[is_present].sum() / (parts.sum() or 1))
        return cls(found=int(is_present.sum()), total=len(is_present), weight=weight)

    @property
    def share(self) -> float:
        return self.found / self.total

    def reaches(self, least: float) -> bool:
        return self.found > 0 and min(self.share, self.weight) >= least - _ROUNDING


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
