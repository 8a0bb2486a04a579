"""The relative importance score under many fits at once, with a bound that spares most CpGs the work.

The root of CpG x's importance in a fit is ‖Wᵀx‖, where W has a column for each factor. Resamples find nearly the
same factors, so all their W lie close to a few shared directions. Split x into its part in those and a rest r:

    ‖Wᵀx‖ ≤ ‖Wᵀ(x − r)‖ + ‖W outside the shared directions‖ ‖r‖

The right side is cheap, and a CpG for which it stays under every threshold cannot be in any top list.
"""

from collections.abc import Sequence

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.science.engine.problem import Problem
from solar_cli.science.engine.sample_map import SampleMap
from solar_cli.science.methods.ranking import supervised_contributions
from solar_cli.science.methods.solution import Solution

_SHARED_DIRECTIONS = 16
_SKETCH_ROWS = 64
# Float32 rounding must never rule a CpG out, so the bound errs upwards and the threshold downwards.
_LENGTH_MARGIN = 1.0001
_THRESHOLD_MARGIN = 0.999


def _importance_weights(problem: Problem, samples: SampleMap, solution: Solution) -> Floats:
    """W."""
    scale = np.sqrt(supervised_contributions(solution.strengths, solution.effects))
    return problem.on_source(samples.back(solution.loading_weights * scale))


def _shared_directions(rows: Floats) -> Floats:
    """Close to the rows' leading singular vectors. Any orthonormal directions would keep the bound true."""
    some = rows[:: max(1, len(rows) // _SKETCH_ROWS)]
    sketch = rows.T @ (rows @ some.T)
    return np.linalg.svd(sketch, full_matrices=False)[0][:, :_SHARED_DIRECTIONS].copy()


def _squared_lengths(rows: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", rows, rows))


class ImportanceScorer:
    def __init__(self, problem: Problem, fits: Sequence[tuple[SampleMap, Solution]]) -> None:
        each = [_importance_weights(problem, samples, solution) for samples, solution in fits]
        ranks = np.array([weights.shape[1] for weights in each])
        self._n_fits = len(fits)
        self._fits_by_factor = [np.flatnonzero(ranks > factor) for factor in range(ranks.max())]
        # All first factors, then all second ones, and so on: summing over factors then adds whole slabs.
        self._weights = np.array(
            [each[fit][:, factor] for factor, having in enumerate(self._fits_by_factor) for fit in having]
        )
        self._shared = _shared_directions(self._weights)
        self._weights_inside = self._weights @ self._shared
        outside = (weights - self._shared @ (self._shared.T @ weights) for weights in each)
        self._norms_outside = np.array([np.linalg.norm(rest, 2) for rest in outside], self._weights.dtype)

    def _norms(self, products: Floats) -> Floats:
        """CpGs × fits, from products with a row for each factor of each fit. They are overwritten."""
        squares = np.square(products, out=products)
        total, start = squares[: self._n_fits], self._n_fits
        for having in self._fits_by_factor[1:]:
            fits = slice(None) if len(having) == self._n_fits else having  # a slice needs no copy
            total[fits] += squares[start : start + len(having)]
            start += len(having)
        return np.sqrt(total, out=total).T

    def scores(self, values: Floats) -> Floats:
        return self._norms(self._weights @ values.T)

    def contenders(self, values: Floats, thresholds: Floats) -> Floats:
        inside = values @ self._shared
        rest_squared = _LENGTH_MARGIN * _squared_lengths(values) - _squared_lengths(inside)
        rest = np.sqrt(np.maximum(rest_squared, 0))
        bounds = self._norms(self._weights_inside @ inside.T) + np.outer(self._norms_outside, rest).T
        return values[(bounds >= _THRESHOLD_MARGIN * thresholds).any(axis=1)]
