"""A fit's factors, in sample space."""

from dataclasses import dataclass
from math import asin, degrees

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.science.engine.kernel import Kernel
from solar_cli.science.methods.annealer import Annealing
from solar_cli.science.methods.rank_rules import RankChoice

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Solution:
    scores: Floats
    """H."""
    variances: Floats
    """ℓ, the diagonal of Hᵀ G H."""
    strengths: Floats
    """d."""
    effects: Floats
    """β."""
    score_weights: Floats
    """New samples score X_new Xᵀ times this."""
    value: float
    """The paper's objective, J."""
    choice: RankChoice
    annealing: Annealing | None = None

    @property
    def rank(self) -> int:
        return len(self.effects)

    @property
    def loading_weights(self) -> Floats:
        """V is Xᵀ times this."""
        return self.scores / np.sqrt(self.variances)


def canonical_factors(kernel: Kernel, basis: Floats, outcome: Floats) -> tuple[Floats, Floats]:
    """H and ℓ: rotated so that Hᵀ G H is diagonal and descending, with signs that make β ≥ 0."""
    variances, rotation = np.linalg.eigh(basis.T @ (kernel.matrix @ basis))
    scores = basis @ rotation[:, ::-1]
    projections = scores.T @ outcome
    largest_entries = scores[np.abs(scores).argmax(axis=0), np.arange(scores.shape[1])]
    is_unrelated = np.abs(projections) <= _ROUNDING * np.linalg.norm(outcome)
    signs = np.sign(np.where(is_unrelated, largest_entries, projections))
    return scores * signs, np.maximum(variances[::-1], _ROUNDING * kernel.trace)


def angle_to_principal_components(kernel: Kernel, scores: Floats) -> float:
    """The largest principal angle, in degrees, between H and as many principal components."""
    components = kernel.leading(scores.shape[1])[1]
    outside = scores - components @ (components.T @ scores)
    return degrees(asin(min(1.0, float(np.linalg.norm(outside, 2)))))
