"""From a Gram matrix and an outcome to factors. Nothing here reads X."""

from dataclasses import dataclass
from math import asin, degrees, sqrt

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError
from solar_cli.model import guided
from solar_cli.model.annealer import Annealing, anneal
from solar_cli.model.kernel import Kernel, count_non_null
from solar_cli.model.objective import Objective
from solar_cli.model.rank_rules import edge_rank
from solar_cli.settings.model import ModelSettings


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
    objective: Objective
    value: float
    by_rank: Floats
    """The paper's objective at its maximiser for each rank from 1."""
    selected_rank: int
    """What the rank rule chose; a guided fit adds one to it."""
    annealing: Annealing | None

    @property
    def rank(self) -> int:
        return len(self.effects)

    @property
    def loading_weights(self) -> Floats:
        """V is Xᵀ times this."""
        return self.scores / np.sqrt(self.variances)


def solve(kernel: Kernel, outcome: Floats, settings: ModelSettings) -> Solution:
    """``outcome`` is centred. M = (s/σ²) G + (b/τ²) w wᵀ, and its top q eigenvectors maximise J at rank q."""
    if not kernel.trace > 0:
        raise SolarError("No CpG varies between these samples, so there is nothing to fit. Check the imported values.")
    if settings.method == "guided":
        kernel.spectrum()
    objective = Objective.of(kernel, outcome, settings.c_kappa)
    cap = min(settings.rank or settings.max_rank, kernel.rank_limit)
    values, vectors = kernel.leading_with(outcome * sqrt(objective.outcome_weight / objective.gram_weight), cap)
    cap = count_non_null(values)
    gains = objective.gram_weight * np.cumsum(values[:cap]) / 2
    by_rank = objective.baseline + gains - objective.penalty(np.arange(1, cap + 1))

    searches = settings.rank is None and settings.rank_rule == "bic"
    rank = int(np.argmax(by_rank)) + 1 if searches else cap if settings.rank else edge_rank(kernel, cap)
    basis, annealing = vectors[:, :rank], None
    if settings.solver == "anneal":
        basis, annealing = anneal(kernel, outcome, objective, (1, cap) if searches else (rank, rank), settings)
        rank = basis.shape[1]
    if settings.method == "guided":
        basis = guided.subspace(kernel, outcome, settings.rank or rank + 1, settings.alpha)

    scores, variances = _canonical(kernel, basis, outcome)
    strengths = objective.strength_shrinkage * np.sqrt(variances)
    projections = scores.T @ outcome
    if settings.method == "guided":
        effects, score_weights = projections, guided.score_weights(kernel, scores)
    else:
        effects, score_weights = objective.effect_shrinkage * projections, scores / (np.sqrt(variances) * strengths)
    value = objective.at(np.sqrt(variances), projections)
    return Solution(scores, variances, strengths, effects, score_weights, objective, value, by_rank, rank, annealing)


def _canonical(kernel: Kernel, basis: Floats, outcome: Floats) -> tuple[Floats, Floats]:
    """Rotate so that Hᵀ G H is diagonal and descending, and choose signs so that β ≥ 0."""
    variances, rotation = np.linalg.eigh(basis.T @ (kernel.matrix @ basis))
    scores = basis @ rotation[:, ::-1]
    projections = scores.T @ outcome
    largest = scores[np.abs(scores).argmax(axis=0), np.arange(scores.shape[1])]
    unrelated = np.abs(projections) <= 1e-12 * np.linalg.norm(outcome)
    return scores * np.sign(np.where(unrelated, largest, projections)), np.maximum(
        variances[::-1], 1e-12 * kernel.trace
    )


def angle_to_principal_components(kernel: Kernel, scores: Floats) -> float:
    """The largest principal angle, in degrees, between H and as many principal components."""
    components = kernel.leading(scores.shape[1])[1]
    return degrees(asin(min(1.0, float(np.linalg.norm(scores - components @ (components.T @ scores), 2)))))
