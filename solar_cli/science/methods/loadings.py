"""The second pass: from weights on the samples to numbers for each CpG."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.feedback import Advance
from solar_cli.science.engine.blas import times
from solar_cli.science.engine.blocks import Block
from solar_cli.science.engine.compute import Compute
from solar_cli.science.engine.kept_products import CpgProducts
from solar_cli.science.engine.problem import Problem

Finish = Callable[[Floats, Floats], Floats]
"""From a block's products and its values, which it may overwrite, to the columns to keep."""


@dataclass(frozen=True)
class CpgWeights:
    rows: Ints
    means: Floats
    loadings: Floats
    """V."""
    projection: Floats
    """A sample's factor scores are (betas − means) times this."""
    own_scores: Floats | None
    """For a method that does not rank by the relative importance score."""


@dataclass(frozen=True)
class _Columns:
    """A class and not a closure, because cluster workers receive it."""

    weights: Floats
    finish: Finish | None

    def __call__(self, block: Block) -> Floats:
        scales = np.ones_like(block.means) if block.inverse_scales is None else block.inverse_scales
        products = times(block.values, self.weights)
        if self.finish:
            products = self.finish(products, block.values)
        return np.column_stack([block.means, scales, products])


def scan_cpgs(
    problem: Problem, weights: Floats, compute: Compute, advance: Advance, finish: Finish | None = None
) -> CpgProducts:
    """Xᵀ weights, for the CpGs that have any value."""
    view = replace(problem.gram.view.widened(problem.source.n_samples), cpgs=problem.gram.cpgs)
    table = compute.scan(problem.source, view, _Columns(problem.on_source(weights), finish), advance)
    return CpgProducts(weights, table[:, 0], table[:, 1], table[:, 2:])


def recall_or_scan(problem: Problem, weights: Floats, compute: Compute, advance: Advance) -> CpgProducts:
    if problem.keeper is None:
        return scan_cpgs(problem, weights, compute, advance)
    kept = problem.keeper.load()
    if kept and (recalled := kept.for_weights(weights, problem.gram.matrix)):
        return recalled
    del kept
    scan = scan_cpgs(problem, weights, compute, advance)
    problem.keeper.keep(scan)
    return scan
