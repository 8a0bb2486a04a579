"""The second pass: from factors in sample space to numbers for each CpG."""

from dataclasses import dataclass, replace

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.feedback import Advance, no_progress
from solar_cli.model import guided
from solar_cli.model.blocks import Block
from solar_cli.model.compute import Compute
from solar_cli.model.problem import Problem
from solar_cli.model.sample_map import SampleMap
from solar_cli.model.solver import Solution


@dataclass(frozen=True)
class CpgWeights:
    rows: Ints
    means: Floats
    loadings: Floats
    """V."""
    projection: Floats
    """A sample's factor scores are (betas − means) times this."""
    guided_scores: Floats | None


@dataclass(frozen=True)
class GuidedScorer:
    """Scores CpGs for one guided solution."""

    directions: Floats
    """The coefficients' weights, then orthonormal directions for the factors and the covariates."""
    sample_weights: Floats
    freedom: int

    @classmethod
    def of(cls, problem: Problem, samples: SampleMap, solution: Solution) -> "GuidedScorer":
        fitted = np.column_stack([solution.score_weights @ solution.effects, solution.scores])
        directions = np.hstack([samples.back(fitted), samples.removed_directions()])
        freedom = samples.n_samples - directions.shape[1] + 1
        return cls(problem.on_source(directions), problem.on_source(samples.sample_weights()), freedom)

    def from_products(self, products: Floats, total: Floats) -> Floats:
        explained = np.einsum("ij,ij->i", products[:, 1:], products[:, 1:])
        return guided.cpg_scores(products[:, 0], total, explained, self.freedom)


@dataclass(frozen=True)
class _Columns:
    """A class and not a closure, because cluster workers receive it."""

    weights: Floats
    scorer: GuidedScorer | None

    def __call__(self, block: Block) -> Floats:
        scales = np.ones_like(block.means) if block.inverse_scales is None else block.inverse_scales
        products = block.values @ self.weights
        if self.scorer is None:
            return np.column_stack([block.means, scales, products])
        ours = products.shape[1] - self.scorer.directions.shape[1]
        total = np.square(block.values, out=block.values) @ self.scorer.sample_weights
        return np.column_stack(
            [block.means, scales, products[:, :ours], self.scorer.from_products(products[:, ours:], total)]
        )


def cpg_weights(
    problem: Problem,
    samples: SampleMap,
    solution: Solution,
    compute: Compute,
    advance: Advance = no_progress,
    *,
    is_guided: bool,
) -> CpgWeights:
    rank, rows = solution.rank, problem.gram.cpgs
    weights = problem.on_source(samples.back(solution.loading_weights))
    scorer = GuidedScorer.of(problem, samples, solution) if is_guided else None
    if scorer:
        weights = np.hstack([weights, problem.on_source(samples.back(solution.score_weights)), scorer.directions])
    view = replace(problem.gram.view.widened(problem.source.n_samples), cpgs=rows)
    table = compute.scan(problem.source, view, _Columns(weights, scorer), advance)
    loadings = table[:, 2 : 2 + rank]
    if scorer:
        projection = table[:, 2 + rank : 2 + 2 * rank]
    else:
        projection = loadings / solution.strengths.astype(table.dtype)
    projection *= table[:, 1:2]
    return CpgWeights(rows, table[:, 0], loadings, projection, table[:, -1] if scorer else None)
