"""The paper's fit (Das et al. 2026): the top eigenvectors of M = (s/σ²) G + (b/τ²) w wᵀ maximise its objective."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.feedback import Advance
from solar_cli.science.engine.compute import Compute
from solar_cli.science.engine.kernel import Kernel
from solar_cli.science.engine.problem import Problem
from solar_cli.science.engine.sample_map import SampleMap
from solar_cli.science.methods.annealer import anneal
from solar_cli.science.methods.importance_bound import ImportanceScorer
from solar_cli.science.methods.interface import FactorMethod, ResampleScorer
from solar_cli.science.methods.loadings import CpgWeights, recall_or_scan
from solar_cli.science.methods.objective import EFFECT_PRIOR, STRENGTH_PRIOR, effect_shrinkage
from solar_cli.science.methods.parameters import Parameters
from solar_cli.science.methods.rank_rules import choose_rank
from solar_cli.science.methods.solution import Solution, canonical_factors


def _for_new_samples(lengths: Floats, strengths: Floats, *, standardize: bool) -> Floats:
    """The paper scores new samples as X V / d, with d shrunk by its prior.

    For betas that shrinks by under 1 %. For standardised CpGs it is about fivefold, and so would the scores grow.
    """
    return lengths if standardize else strengths


class Solar(FactorMethod):
    title = "SOLAR"

    def solve(self, kernel: Kernel, outcome: Floats, parameters: Parameters) -> Solution:
        choice, basis = choose_rank(kernel, outcome, parameters)
        objective, annealing = choice.objective, None
        if parameters.solver == "anneal":
            ranks = (1, choice.cap) if choice.is_by_penalty else (choice.rank, choice.rank)
            basis, annealing = anneal(kernel, outcome, objective, ranks, parameters)
            choice = replace(choice, rank=basis.shape[1])
        scores, variances = canonical_factors(kernel, basis, outcome)
        lengths, projections = np.sqrt(variances), scores.T @ outcome
        strengths = objective.strength_shrinkage * lengths
        return Solution(
            scores=scores,
            variances=variances,
            strengths=strengths,
            effects=objective.effect_shrinkage * projections,
            score_weights=scores / (lengths * _for_new_samples(lengths, strengths, standardize=parameters.standardize)),
            value=objective.at(lengths, projections),
            choice=choice,
            annealing=annealing,
        )

    def weigh(
        self, problem: Problem, samples: SampleMap, solution: Solution, compute: Compute, advance: Advance
    ) -> CpgWeights:
        scan = recall_or_scan(problem, samples.back(solution.loading_weights), compute, advance)
        lengths, standardize = np.sqrt(solution.variances), problem.gram.view.standardize
        divisors = _for_new_samples(lengths, solution.strengths, standardize=standardize)
        projection = scan.products / divisors.astype(scan.products.dtype)
        projection *= scan.inverse_scales[:, None]
        return CpgWeights(problem.gram.cpgs, scan.means, scan.products, projection, None)

    def resample_scorer(self, problem: Problem, fits: Sequence[tuple[SampleMap, Solution]]) -> ResampleScorer:
        return ImportanceScorer(problem, fits)

    def description(self, parameters: Parameters) -> str:
        priors = f"ρ² = {STRENGTH_PRIOR:g}, g² = {EFFECT_PRIOR:g}"
        return f"supervised low-rank regression (SOLAR; Das et al. 2026; {priors})"

    def shrinkage(self, outcome_variance: float) -> float:
        return effect_shrinkage(outcome_variance)


METHOD = Solar()
