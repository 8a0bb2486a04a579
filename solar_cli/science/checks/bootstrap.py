"""The bootstrap: ranks from the Gram matrix alone, and the top CpGs of all resamples from one more pass."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.errors import SolarError
from solar_cli.feedback import Advance, no_progress
from solar_cli.science.engine.blocks import View, read_blocks
from solar_cli.science.engine.compute import SHARD_CPGS, Compute
from solar_cli.science.engine.problem import Problem, has_variation
from solar_cli.science.engine.sample_map import SampleMap
from solar_cli.science.methods.interface import FactorMethod, find_factor_method
from solar_cli.science.methods.parameters import Parameters
from solar_cli.science.methods.solution import Solution

_REDRAWS = 100
_FEWEST_DIMENSIONS = 3
_THREADED_UP_TO_SAMPLES = 1500  # each thread holds its own n × n arrays
_RUNNERS_UP = 4  # times the length of the top list


@dataclass(frozen=True)
class Resample:
    counts: Ints
    """How often each sample was drawn."""
    solution: Solution


def _sample_map(problem: Problem, counts: Ints) -> SampleMap:
    rows = np.flatnonzero(counts)
    return SampleMap(problem.covariates, rows, counts[rows])


def fit_resample(problem: Problem, groups: Ints, parameters: Parameters, seed: Sequence[int]) -> Resample:
    """Draw as many groups as there are, with replacement. A draw that leaves nothing to fit is made again."""
    method, random = find_factor_method(parameters.method), np.random.default_rng(seed)
    n_groups = int(groups.max()) + 1
    for _ in range(_REDRAWS):
        counts = np.bincount(random.integers(n_groups, size=n_groups), minlength=n_groups)[groups]
        samples = _sample_map(problem, counts)
        if samples.freedom >= _FEWEST_DIMENSIONS and has_variation(problem.outcome, samples):
            kernel, outcome = samples.kernel(problem.gram), samples.apply(problem.outcome)
            return Resample(counts, method.solve(kernel, outcome, parameters.for_refits()))
    raise SolarError("Resamples of so few samples leave nothing to fit. Use more samples or fewer covariates.")


def fit_resamples(
    problem: Problem, groups: Ints, parameters: Parameters, advance: Advance, *, count: int, seed: int
) -> list[Resample]:
    def fit_one(number: int) -> Resample:
        resample = fit_resample(problem, groups, parameters, (seed, number))
        advance(1)
        return resample

    compute = Compute(None if len(groups) <= _THREADED_UP_TO_SAMPLES else 1)
    return list(compute.in_threads(fit_one, range(count)))


def top_stability(
    problem: Problem,
    method: FactorMethod,
    resamples: Sequence[Resample],
    ranked: Ints,
    top: int,
    advance: Advance = no_progress,
) -> Floats:
    """For the first ``top`` of the ``ranked`` CpG rows, the share of resamples that have it among their own ``top``.

    A resample's threshold is the score of its ``top``-th CpG. It starts from the fit's own top CpGs, and rises as
    other CpGs beat it.
    """
    scorer = method.resample_scorer(problem, [(_sample_map(problem, one.counts), one.solution) for one in resamples])
    view = problem.gram.view.widened(problem.source.n_samples)

    def blocks(shard: View) -> Iterator[Floats]:
        return (block.values for block in read_blocks(problem.source, shard))

    def challengers(shard: View) -> Floats:
        scores = np.concatenate([scorer.scores(scorer.contenders(values, thresholds)) for values in blocks(shard)])
        return scores[(scores > thresholds).any(axis=1)]

    top_in_store_order = np.sort(ranked[:top])
    own = np.concatenate([scorer.scores(values) for values in blocks(replace(view, cpgs=top_in_store_order))])
    best, thresholds = own, own.min(axis=0)
    advance(top)

    # The runners-up go first: they raise the thresholds, and then most other CpGs need no scoring.
    for rows in np.split(ranked[top:], [_RUNNERS_UP * top]):
        shards = replace(view, cpgs=np.sort(rows)).shards(SHARD_CPGS)
        for scores, shard in zip(Compute().in_threads(challengers, shards), shards, strict=True):
            if len(scores):
                best = np.partition(np.concatenate([best, scores]), -top, axis=0)[-top:]
                thresholds = best.min(axis=0)
            advance(len(shard.cpgs))
    stability = (own >= thresholds).mean(axis=1)
    return np.asarray(stability[np.searchsorted(top_in_store_order, ranked[:top])])
