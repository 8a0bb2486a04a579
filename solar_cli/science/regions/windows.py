"""A test of every run of 2 to 20 neighbouring CpGs, and one p-value for each cluster of them.

A window's statistic is the t test of the sum of its standardised CpGs. It is built from the CpGs' own p-values and the
correlations of their residuals, so moderation and the confirmation on ranks carry over. Cauchy's combination of a
cluster's windows (Liu and Xie 2020) pays for the choice of borders without permutations.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.special import stdtrit

from solar_cli.arrays import Floats, Ints
from solar_cli.feedback import Advance, no_progress
from solar_cli.science.association.design import Design
from solar_cli.science.association.ewas import as_tested
from solar_cli.science.association.questions import Question
from solar_cli.science.association.significance import false_discovery_rates, inflation_of, two_sided
from solar_cli.science.engine.blocks import CpgSource, View, read_blocks
from solar_cli.science.engine.compute import Compute
from solar_cli.science.regions.clusters import LONGEST_WINDOW, Clusters
from solar_cli.science.regions.residuals import Independent, OfSubjects

_VALUES_IN_A_PART = 2 << 20
_TILE = 32  # CpGs
_SMALLEST_P = 1e-290  # the sum of a cluster's cotangents must not overflow
_LARGEST_P = 0.99  # near 1, one window's cotangent would cancel all the others
_LARGEST_T = 1e30
_LEAST_VARIANCE = 1e-3  # of one CpG's. Two that mirror each other have a sum with no noise to test against


@dataclass(frozen=True)
class CpgTests:
    """What the EWAS found, in the order of its question's CpGs."""

    effect: Floats
    p_value: Floats
    icc: Floats | None = None


@dataclass(frozen=True)
class Regions:
    """A row for each cluster, which is shown by its best window."""

    first: Ints
    """Among the clusters' members."""
    n_cpgs: Ints
    p_value: Floats
    fdr: Floats
    inflation: float
    """Of all windows, before any correction."""


def find_regions(
    betas: CpgSource,
    question: Question,
    tests: CpgTests,
    clusters: Clusters,
    *,
    deflate: bool,
    advance: Advance = no_progress,
) -> Regions:
    """``question`` has any hidden factors among its covariates."""
    source, view = as_tested(betas, question)
    design = Design.of(question.outcome, question.covariates)
    residuals: Independent | OfSubjects = Independent(design)
    if question.groups is not None and tests.icc is not None:
        residuals = OfSubjects(design, question.groups, tests.icc)
    parts, found, done = clusters.in_parts(max(_VALUES_IN_A_PART // len(view.samples), 1)), [], 0
    work = partial(_windows_of, source, view, residuals, tests)
    for part, windows in zip(parts, Compute().in_threads(work, parts), strict=True):
        found.append(replace(windows, first=windows.first + done))
        done += len(part.members)
        advance(len(part.members))
    return _combined(_Windows.joined(found), clusters, residuals.freedom, deflate=deflate)


@dataclass(frozen=True)
class _Windows:
    first: Ints
    n_cpgs: Ints
    statistics: Floats

    @classmethod
    def joined(cls, parts: list["_Windows"]) -> "_Windows":
        return cls(*map(np.concatenate, zip(*((one.first, one.n_cpgs, one.statistics) for one in parts), strict=True)))


def _read(source: CpgSource, view: View, places: Ints) -> Floats:
    """The store is not in genomic order, and is read front to back."""
    order, done = np.argsort(view.cpgs[places]), 0
    values = np.empty((len(places), len(view.samples)), np.float32)
    for block in read_blocks(source, replace(view, cpgs=view.cpgs[places[order]])):
        values[order[done : done + len(block.cpgs)]] = block.values
        done += len(block.cpgs)
    return values


def _windows_of(
    source: CpgSource, view: View, residuals: Independent | OfSubjects, tests: CpgTests, part: Clusters
) -> _Windows:
    places, freedom = part.members, residuals.freedom
    units = residuals(_read(source, view, places), places)
    sizes = np.minimum(-stdtrit(freedom, np.maximum(tests.p_value[places], _SMALLEST_P) / 2), _LARGEST_T)
    weights = (1 + sizes**2 / freedom) ** -0.5
    terms = weights * sizes * np.sign(tests.effect[places])

    # Each window grows by one CpG at a time. ``links`` has each CpG's covariance with those before it in the window.
    room = part.edges[1:][part.numbers] - np.arange(len(places))
    sums, variances, links, found = terms.copy(), weights**2, np.zeros(len(places)), []
    for step, correlations in enumerate(_neighbours(units, int(min(room.max(), LONGEST_WINDOW))), 1):
        first = np.flatnonzero(room > step)
        last = first + step
        links[last] += weights[first] * weights[last] * correlations[first]
        sums[first] += terms[last]
        variances[first] += weights[last] ** 2 + 2 * links[last]
        noise = np.sqrt(np.maximum(variances[first], _LEAST_VARIANCE * weights[first] ** 2))
        found.append(_Windows(first.astype(np.int32), np.full(len(first), step + 1, np.int8), sums[first] / noise))
    return _Windows.joined(found)


def _neighbours(units: Floats, reach: int) -> Floats:
    """Row k has each CpG's product with the one k + 1 places on. Small tiles let BLAS compute just that band."""
    band = np.zeros((len(units), reach))
    for start in range(0, len(units), _TILE):
        products = np.zeros((_TILE, _TILE + reach), np.float32)
        own = units[start : start + _TILE] @ units[start : start + _TILE + reach].T
        products[: own.shape[0], : own.shape[1]] = own
        rows = np.arange(len(own))[:, None]
        band[start : start + _TILE] = products[rows, rows + np.arange(reach)]
    return band[:, 1:].T


def _combined(windows: _Windows, clusters: Clusters, freedom: float, *, deflate: bool) -> Regions:
    freedoms, sizes = np.broadcast_to(freedom, windows.statistics.shape), np.abs(windows.statistics)
    inflation = inflation_of(two_sided(np.array([np.median(sizes)]), freedoms[:1]))
    p_values = two_sided(sizes / np.sqrt(max(inflation, 1) if deflate else 1), freedoms).clip(_SMALLEST_P, _LARGEST_P)
    numbers = clusters.numbers[windows.first]
    cotangents = np.bincount(numbers, 1 / np.tan(np.pi * p_values)) / np.bincount(numbers)
    p_value = np.arctan2(1, cotangents) / np.pi

    largest = np.zeros(len(clusters))
    np.maximum.at(largest, numbers, sizes)
    tied = np.flatnonzero(sizes == largest[numbers])
    best = tied[np.unique(numbers[tied], return_index=True)[1]]
    # A long cluster is likelier to hold a region, and has paid for more windows.
    weighted = np.minimum(p_value * clusters.sizes.mean() / clusters.sizes, 1)
    return Regions(
        windows.first[best], windows.n_cpgs[best].astype(int), p_value, false_discovery_rates(weighted), inflation
    )
