"""The bootstrap: ranks from the Gram matrix alone, and the top CpGs of all resamples from one more pass."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.errors import SolarError
from solar_cli.feedback import Advance, no_progress
from solar_cli.model.blocks import View, read_blocks
from solar_cli.model.compute import SHARD_CPGS, Compute
from solar_cli.model.loadings import GuidedScorer
from solar_cli.model.problem import Problem, has_variation
from solar_cli.model.ranking import supervised_contributions
from solar_cli.model.sample_map import SampleMap
from solar_cli.model.solver import Solution, solve
from solar_cli.settings.model import ModelSettings

_REDRAWS = 100
_BOUND_DIRECTIONS = 16


@dataclass(frozen=True)
class Resample:
    counts: Ints
    solution: Solution

    def samples(self, problem: Problem) -> SampleMap:
        return _sample_map(problem, self.counts)


def _sample_map(problem: Problem, counts: Ints) -> SampleMap:
    rows = np.flatnonzero(counts)
    return SampleMap(problem.covariates, rows, counts[rows])


def fit_resample(problem: Problem, groups: Ints, settings: ModelSettings, seed: Sequence[int]) -> Resample:
    """Draw as many groups as there are, with replacement. A draw that leaves nothing to fit is made again."""
    random = np.random.default_rng(seed)
    n_groups = int(groups.max()) + 1
    for _ in range(_REDRAWS):
        counts = np.bincount(random.integers(n_groups, size=n_groups), minlength=n_groups)[groups]
        samples = _sample_map(problem, counts)
        if samples.freedom >= 3 and has_variation(problem.outcome, samples):
            exact = replace(settings, solver="exact")
            return Resample(counts, solve(samples.kernel(problem.gram), samples.apply(problem.outcome), exact))
    raise SolarError("Resamples of so few samples leave nothing to fit. Use more samples or fewer covariates.")


class _Scorer(Protocol):
    def scores(self, values: Floats) -> Floats:
        """CpGs × resamples."""

    def contenders(self, values: Floats, thresholds: Floats) -> Floats:
        """The rows that may reach a threshold."""


class _ImportanceScorer:
    """The root of a CpG's importance in resample b is ‖W_bᵀ x‖."""

    def __init__(self, problem: Problem, resamples: Sequence[Resample]) -> None:
        each = []
        for resample in resamples:
            solution = resample.solution
            scale = np.sqrt(supervised_contributions(solution.strengths, solution.effects))
            each.append(problem.on_source(resample.samples(problem).back(solution.loading_weights * scale)))
        self._ranks = np.array([weights.shape[1] for weights in each])
        self._having = [np.flatnonzero(self._ranks > factor) for factor in range(self._ranks.max())]
        # Factor by factor, so that summing over factors adds whole rows.
        self._weights = np.array([each[index][:, factor] for factor, have in enumerate(self._having) for index in have])
        sketch = self._weights.T @ (self._weights @ self._weights[:: max(1, len(self._weights) // 64)].T)
        self._basis = np.linalg.svd(sketch, full_matrices=False)[0][:, :_BOUND_DIRECTIONS].copy()
        self._inside = self._weights @ self._basis
        outside = (weights - self._basis @ (self._basis.T @ weights) for weights in each)
        self._outside = np.array([np.linalg.norm(rest, 2) for rest in outside], self._weights.dtype)

    def _norms(self, products: Floats) -> Floats:
        np.square(products, out=products)
        total, start = products[: len(self._ranks)], len(self._ranks)
        for have in self._having[1:]:
            total[slice(None) if len(have) == len(total) else have] += products[start : start + len(have)]
            start += len(have)
        return np.sqrt(total, out=total).T

    def scores(self, values: Floats) -> Floats:
        return self._norms(self._weights @ values.T)

    def contenders(self, values: Floats, thresholds: Floats) -> Floats:
        """Split x into a few shared directions and a rest r: ‖Wᵀx‖ ≤ ‖Wᵀ(x − r)‖ + ‖W outside them‖ ‖r‖.

        The bound is rigorous, so skipping the CpGs under it changes no result.
        """
        inside = values @ self._basis
        total = np.einsum("ij,ij->i", values, values)
        rest = np.sqrt(np.maximum(1.0001 * total - np.einsum("ij,ij->i", inside, inside), 0))
        bounds = self._norms(self._inside @ inside.T) + np.outer(self._outside, rest).T
        return values[(bounds >= 0.999 * thresholds).any(axis=1)]


class _GuidedScorer:
    def __init__(self, problem: Problem, resamples: Sequence[Resample]) -> None:
        self._each = [GuidedScorer.of(problem, one.samples(problem), one.solution) for one in resamples]
        self._directions = np.hstack([scorer.directions for scorer in self._each]).T.copy()
        self._sample_weights = np.array([scorer.sample_weights for scorer in self._each])
        self._edges = np.cumsum([scorer.directions.shape[1] for scorer in self._each])[:-1]

    def scores(self, values: Floats) -> Floats:
        products = np.split(self._directions @ values.T, self._edges)
        parts = zip(self._each, products, self._sample_weights @ np.square(values).T, strict=True)
        return np.array([scorer.from_products(product.T, total) for scorer, product, total in parts]).T

    def contenders(self, values: Floats, thresholds: Floats) -> Floats:
        return values  # the score does not grow with a CpG's variance, so no CpG can be ruled out cheaply


def top_stability(
    problem: Problem,
    resamples: Sequence[Resample],
    ranked: Ints,
    top: int,
    compute: Compute,
    advance: Advance = no_progress,
    *,
    is_guided: bool,
) -> Floats:
    """For the first ``top`` of the ``ranked`` CpG rows, the share of resamples that have it among their own ``top``."""
    scorer: _Scorer = (_GuidedScorer if is_guided else _ImportanceScorer)(problem, resamples)
    view = problem.gram.view.widened(problem.source.n_samples)

    def blocks(shard: View) -> Iterator[Floats]:
        return (block.values for block in read_blocks(problem.source, shard))

    order = np.argsort(ranked[:top])
    own = np.concatenate([scorer.scores(values) for values in blocks(replace(view, cpgs=ranked[:top][order]))])
    best, thresholds = own, own.min(axis=0)
    advance(top)

    def challengers(shard: View) -> Floats:
        scores = np.concatenate([scorer.scores(scorer.contenders(values, thresholds)) for values in blocks(shard)])
        return scores[(scores > thresholds).any(axis=1)]

    # The runners-up go first: they raise the thresholds, and then most other CpGs need no scoring.
    for rows in np.split(ranked[top:], [4 * top]):
        shards = replace(view, cpgs=np.sort(rows)).shards(SHARD_CPGS)
        for scores, shard in zip(compute.in_threads(challengers, shards), shards, strict=True):
            if len(scores):
                best = np.partition(np.concatenate([best, scores]), -top, axis=0)[-top:]
                thresholds = best.min(axis=0)
            advance(len(shard.cpgs))
    return (own >= thresholds).mean(axis=1)[np.argsort(order)]
