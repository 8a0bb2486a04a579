"""The guided fit: principal covariates regression (de Jong & Kiers 1992) on a ridge-smoothed outcome.

Its factors are the top eigenvectors of (1 − α) G / tr G + α t tᵀ / wᵀw, where t = G (G + aI)⁻¹ w.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import sqrt

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.feedback import Advance
from solar_cli.science.association.estimates import SUBTRACTION_ERROR
from solar_cli.science.engine.compute import Compute
from solar_cli.science.engine.kernel import Kernel
from solar_cli.science.engine.problem import Problem
from solar_cli.science.engine.sample_map import SampleMap
from solar_cli.science.methods.interface import FactorMethod, ResampleScorer, Score
from solar_cli.science.methods.loadings import CpgWeights, scan_cpgs
from solar_cli.science.methods.parameters import Parameters
from solar_cli.science.methods.rank_rules import choose_rank
from solar_cli.science.methods.ridge import ridge_weights
from solar_cli.science.methods.solution import Solution, canonical_factors

_CONSTANT_BELOW_SD = 1e-7


@dataclass(frozen=True)
class _Scorer:
    """A CpG's score under one solution: its coefficient, over the SD that the factors and covariates leave it."""

    directions: Floats
    """Weights on the samples: the coefficient's, then orthonormal ones for the factors and the covariates."""
    sample_weights: Floats
    freedom: int

    @classmethod
    def of(cls, problem: Problem, samples: SampleMap, solution: Solution) -> "_Scorer":
        fitted = np.column_stack([solution.score_weights @ solution.effects, solution.scores])
        directions = np.hstack([samples.back(fitted), samples.removed_directions()])
        freedom = samples.n_samples - directions.shape[1] + 1
        return cls(directions, problem.on_source(samples.sample_weights()), max(freedom, 1))

    def scores(self, products: Floats, total_squares: Floats) -> Floats:
        coefficients, removed = products[:, 0], products[:, 1:]
        left = total_squares - np.einsum("ij,ij->i", removed, removed)
        deviations = np.sqrt(np.maximum(left, SUBTRACTION_ERROR * total_squares) / self.freedom)
        varies = deviations > _CONSTANT_BELOW_SD
        return np.asarray(np.divide(np.abs(coefficients), deviations, out=np.zeros_like(deviations), where=varies))

    def finish(self, products: Floats, values: Floats) -> Floats:
        """Put the score in place of the last products, which are those with ``directions``."""
        others, own = np.split(products, [-self.directions.shape[1]], axis=1)
        return np.column_stack([others, self.scores(own, np.square(values, out=values) @ self.sample_weights)])


class _ManyScorers:
    def __init__(self, problem: Problem, fits: Sequence[tuple[SampleMap, Solution]]) -> None:
        self._each = [_Scorer.of(problem, samples, solution) for samples, solution in fits]
        self._directions = np.hstack([problem.on_source(scorer.directions) for scorer in self._each]).T.copy()
        self._sample_weights = np.array([scorer.sample_weights for scorer in self._each])
        self._edges = np.cumsum([scorer.directions.shape[1] for scorer in self._each])[:-1]

    def scores(self, values: Floats) -> Floats:
        products = np.split(self._directions @ values.T, self._edges)
        parts = zip(self._each, products, self._sample_weights @ np.square(values).T, strict=True)
        return np.array([scorer.scores(product.T, total) for scorer, product, total in parts]).T

    def contenders(self, values: Floats, thresholds: Floats) -> Floats:
        return values  # the score does not grow with a CpG's variance, so no CpG can be ruled out cheaply


class Guided(FactorMethod):
    title = "Guided"
    score = Score("guided_score", "Guided score", "their absolute coefficient over their residual standard deviation")
    follows_outcome = True
    needs_whole_spectrum = True
    gram_copies = 1
    extra_factors = 1

    def solve(self, kernel: Kernel, outcome: Floats, parameters: Parameters) -> Solution:
        values, vectors = kernel.spectrum()
        choice, _ = choose_rank(kernel, outcome, parameters)
        rank = min(parameters.rank or choice.rank + self.extra_factors, len(values))
        weight = sqrt(parameters.alpha * kernel.trace / ((1 - parameters.alpha) * float(outcome @ outcome)))
        smoothed = kernel.matrix @ ridge_weights(kernel, outcome)
        _, basis = kernel.leading_with(weight * smoothed, rank)
        scores, variances = canonical_factors(kernel, basis, outcome)
        lengths, effects = np.sqrt(variances), scores.T @ outcome
        return Solution(
            scores=scores,
            variances=variances,
            strengths=choice.objective.strength_shrinkage * lengths,
            effects=effects,
            score_weights=vectors @ (vectors.T @ scores / values[:, None]),  # G⁺ H
            value=choice.objective.at(lengths, effects),
            choice=choice,
        )

    def weigh(
        self, problem: Problem, samples: SampleMap, solution: Solution, compute: Compute, advance: Advance
    ) -> CpgWeights:
        scorer = _Scorer.of(problem, samples, solution)
        weights = [samples.back(solution.loading_weights), samples.back(solution.score_weights), scorer.directions]
        scan = scan_cpgs(problem, np.hstack(weights), compute, advance, scorer.finish)
        loadings, projection = np.split(scan.products[:, :-1], 2, axis=1)
        projection *= scan.inverse_scales[:, None]
        return CpgWeights(problem.gram.cpgs, scan.means, loadings, projection, scan.products[:, -1])

    def resample_scorer(self, problem: Problem, fits: Sequence[tuple[SampleMap, Solution]]) -> ResampleScorer:
        return _ManyScorers(problem, fits)

    def description(self, parameters: Parameters) -> str:
        return (
            "principal covariates regression (de Jong and Kiers 1992) "
            f"on a ridge-smoothed outcome (α = {parameters.alpha:g})"
        )


METHOD = Guided()
