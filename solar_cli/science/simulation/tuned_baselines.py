"""PCR, PLS and supervised principal components (Bair et al. 2006), each sized as the paper's supplement says."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.science.engine.blas import add_gram, mirror_lower
from solar_cli.science.engine.blocks import read_blocks
from solar_cli.science.engine.compute import Compute
from solar_cli.science.engine.gram import Gram
from solar_cli.science.engine.kernel import Kernel
from solar_cli.science.engine.problem import Problem
from solar_cli.science.engine.sample_map import SampleMap
from solar_cli.science.methods import baselines
from solar_cli.science.methods.ranking import top_rows

SCREENED_SHARES = (0.01, 0.025, 0.05, 0.10, 0.20)
_GATHERED_CPGS = 512
Method = Callable[[Kernel, Floats, int], baselines.Components]


@dataclass(frozen=True)
class Fitted:
    scores: Floats
    """Orthonormal, over the training samples."""
    effects: Floats
    predicted: Floats
    """For every sample, from X alone, as a difference from the training mean."""


def predict_all(gram: Gram, samples: SampleMap, weights: Floats) -> Floats:
    return samples.held_out(gram.matrix @ samples.back(weights), np.arange(len(gram.matrix)))


def _fitted(components: baselines.Components, size: int, gram: Gram, samples: SampleMap) -> Fitted:
    predicted = predict_all(gram, samples, components.weights_by_size(size)[:, -1:])[:, 0]
    return Fitted(components.scores[:, :size], components.effects[:size], predicted)


def _fold_errors(method: Method, problem: Problem, gram: Gram, fold: tuple[SampleMap, Ints], most: int) -> Floats:
    """The validation sum of squares for each number of components."""
    samples, test = fold
    components = method(samples.kernel(gram), samples.apply(problem.outcome), most)
    predicted = predict_all(gram, samples, components.weights_by_size(most))[test]
    return np.asarray(((predicted - samples.held_out(problem.outcome, test)[:, None]) ** 2).sum(axis=0))


def inner_folds(problem: Problem, training: Ints, random: np.random.Generator) -> list[tuple[SampleMap, Ints]]:
    tests = np.array_split(random.permutation(training), 5)
    return [(SampleMap(problem.covariates, np.setdiff1d(training, test)), test) for test in tests]


def tuned_pcr(problem: Problem, samples: SampleMap, kernel: Kernel, most: int) -> Fitted:
    """The size with the lowest training BIC."""
    outcome = samples.apply(problem.outcome)
    components = baselines.pcr(kernel, outcome, most)
    return _fitted(components, baselines.pcr_size_by_bic(components, outcome), problem.gram, samples)


def tuned_pls(
    problem: Problem, samples: SampleMap, kernel: Kernel, folds: Sequence[tuple[SampleMap, Ints]], most: int
) -> Fitted:
    """The size with the lowest cross-validated error."""
    errors = np.sum([_fold_errors(baselines.pls, problem, problem.gram, fold, most) for fold in folds], axis=0)
    size = int(errors.argmin()) + 1
    return _fitted(baselines.pls(kernel, samples.apply(problem.outcome), size), size, problem.gram, samples)


def tuned_spc(
    problem: Problem, samples: SampleMap, folds: Sequence[tuple[SampleMap, Ints]], most: int, compute: Compute
) -> Fitted:
    """Cross-validation chooses the number of screened CpGs and of components together; each fold screens for itself."""
    maps = [*(fold[0] for fold in folds), samples]
    grams = _screened_grams(problem, maps, compute)
    errors = np.sum(
        [
            [_fold_errors(baselines.pcr, problem, gram, fold, most) for gram in own]
            for fold, own in zip(folds, grams, strict=False)
        ],
        axis=0,
    )
    screen, index = np.unravel_index(errors.argmin(), errors.shape)
    gram, size = grams[-1][screen], int(index) + 1
    return _fitted(baselines.pcr(samples.kernel(gram), samples.apply(problem.outcome), size), size, gram, samples)


def _screened_grams(problem: Problem, maps: Sequence[SampleMap], compute: Compute) -> list[list[Gram]]:
    """For each map, the Gram matrices of its most associated CpGs. Two passes serve all maps and sizes."""
    source, view = problem.source, problem.gram.view
    weights = problem.on_source(np.hstack([one.back(one.apply(problem.outcome)[:, None]) for one in maps]))
    association = np.abs(compute.scan(source, view, lambda block: block.values @ weights))
    counts = sorted({max(1, round(len(view.cpgs) * share)) for share in SCREENED_SHARES})
    # The screens are nested, so each CpG is multiplied once, into the smallest screen that holds it.
    tiers = np.full((len(maps), source.n_cpgs), len(counts), np.int8)
    for own, scores in zip(tiers, association.T, strict=True):
        own[view.cpgs[top_rows(scores, counts[-1])]] = np.searchsorted(counts, np.arange(counts[-1]), side="right")
    n = len(view.samples)
    sums = np.zeros((len(maps), len(counts), n, n), source.dtype)
    waiting: dict[tuple[int, int], list[Floats]] = {(one, tier): [] for one, tier in np.ndindex(sums.shape[:2])}

    def flush(least: int) -> None:
        for key, rows in waiting.items():
            if sum(map(len, rows)) >= least:
                add_gram(sums[key], np.concatenate(rows))
                rows.clear()

    for block in read_blocks(source, view):
        for (one, tier), rows in waiting.items():
            rows.append(block.values[tiers[one, block.cpgs] == tier])
        flush(_GATHERED_CPGS)
    flush(1)

    def gram(one: int, tier: int) -> Gram:
        if tier:
            sums[one, tier] += sums[one, tier - 1]
        matrix = sums[one, tier].astype(float)
        mirror_lower(matrix)
        matrix -= matrix.mean(axis=0)
        matrix -= matrix.mean(axis=1, keepdims=True)
        return replace(problem.gram, matrix=matrix, view=replace(view, cpgs=np.flatnonzero(tiers[one] <= tier)))

    return [[gram(one, tier) for tier in range(len(counts))] for one in range(len(maps))]
