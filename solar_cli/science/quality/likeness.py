"""Samples of one person, where there are no genotypes: they are far more alike than either is with the others.

The first look is strict: correlation beyond the leading components. It misses some pairs in a study of many repeats,
whose components are partly people. So where it finds any, a second look adds the pairs whose partial correlation,
given all other samples, stands out about as much as theirs. Likeness never shows that two samples are two people.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh

from solar_cli.arrays import Floats, Ints
from solar_cli.science.quality.failure import centred_rows
from solar_cli.science.quality.pairs import Comparer, Comparison, in_parts

ALIKE_FROM = 8.0  # robust SDs. In twelve real cohorts without repeats, four pairs passed it
FEWEST_FOR_LIKENESS, _FEWEST_CPGS = 12, 200
_MOST_COMPONENTS, _SAMPLES_FOR_A_COMPONENT = 20, 10
_AS_ALIKE = 0.8  # of the median pair of the first look
_MAD_TO_SD = 1.4826

Look = Callable[[Ints], tuple[Floats, Floats]]
"""Some samples against all: their correlations, and how many robust SDs those lie above the usual."""


def by_likeness(betas: Floats) -> Comparer | None:
    """``betas`` has CpGs in rows."""
    n = betas.shape[1]
    if n < FEWEST_FOR_LIKENESS or len(betas) < _FEWEST_CPGS:
        return None
    scores = _component_scores(centred_rows(betas))
    first = _look(_beyond_leading(scores))
    found = [(first(rows)[1] > ALIKE_FROM) & (rows[:, None] < np.arange(n)) for rows in in_parts(n)]
    second, limit = None, ALIKE_FROM
    if any(part.any() for part in found):
        second = _look(_for_partial_correlations(scores))
        theirs = np.concatenate([second(rows)[1][part] for rows, part in zip(in_parts(n), found, strict=True)])
        limit = max(_AS_ALIKE * float(np.median(theirs)), ALIKE_FROM)

    def compare(rows: Ints) -> Comparison:
        correlations, evidence = first(rows)
        if second:
            evidence = np.maximum(evidence, second(rows)[1] * ALIKE_FROM / limit)
        return Comparison(rows, correlations, evidence, evidence > ALIKE_FROM, np.zeros(evidence.shape, bool))

    return compare


def nearest_neighbours(betas: Floats, count: int) -> Ints:
    """Samples × neighbours, the nearest first: by correlation beyond the leading components."""
    n = betas.shape[1]
    rest = _beyond_leading(_component_scores(centred_rows(betas)))
    found = []
    for rows in in_parts(n):
        correlations = rest[:, rows].T @ rest
        correlations[np.arange(len(rows)), rows] = -np.inf
        found.append(np.argsort(-correlations, axis=1)[:, : min(count, n - 1)])
    return np.vstack(found)


def share_of_near_mates(groups: Ints, neighbours: Ints) -> float:
    """Of a sample's mates in its group, how many are also its nearest neighbours; over all samples."""
    n_mates = np.bincount(groups)[groups] - 1
    is_near = np.arange(neighbours.shape[1]) < n_mates[:, None]
    return float(np.sum(is_near & (groups[neighbours] == groups[:, None])) / max(n_mates.sum(), 1))


def _beyond_leading(scores: Floats) -> Floats:
    rest = scores[min(_MOST_COMPONENTS, scores.shape[1] // _SAMPLES_FOR_A_COMPONENT, len(scores) - 1) :]
    return np.asarray(rest / np.maximum(np.linalg.norm(rest, axis=0), 1e-12))


def _component_scores(centred: Floats) -> Floats:
    """Components × samples, the strongest first. They come from the shorter side, which keeps the memory small."""
    if len(centred) < centred.shape[1]:
        return np.asarray(eigh(centred @ centred.T, driver="evd", overwrite_a=True)[1].T @ centred)[::-1]
    values, vectors = eigh(centred.T @ centred, driver="evd", overwrite_a=True)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0))).T[::-1])


def _for_partial_correlations(scores: Floats) -> Floats:
    """Columns whose products are those of a ridge regression of each sample on the others."""
    squares, n = np.einsum("ij,ij->i", scores, scores), scores.shape[1]
    shrunk = scores / np.sqrt(squares + np.median(squares) + 1e-12)[:, None]
    with_mean = np.vstack([shrunk, np.full(n, n**-0.5, scores.dtype)])
    leverages = np.einsum("ij,ij->j", with_mean, with_mean)
    return np.asarray(with_mean / np.sqrt(np.maximum(1 - leverages, 1e-6)))


def _look(columns: Floats) -> Look:
    """The products of ``columns`` are correlations. A pair must stand out in the rows of both its samples."""

    def fishers_z(rows: Ints) -> Floats:
        return np.asarray(np.arctanh(np.clip(columns[:, rows].T @ columns, -0.9999, 0.9999)))

    medians, spreads = np.empty((2, columns.shape[1]), np.float32)
    for rows in in_parts(columns.shape[1]):
        values = fishers_z(rows)
        medians[rows] = np.median(values, axis=1)
        spreads[rows] = np.maximum(_MAD_TO_SD * np.median(np.abs(values - medians[rows, None]), axis=1), 1e-3)

    def look(rows: Ints) -> tuple[Floats, Floats]:
        values = fishers_z(rows)
        sds = np.minimum((values - medians[rows, None]) / spreads[rows, None], (values - medians) / spreads)
        return np.tanh(values), sds

    return look
