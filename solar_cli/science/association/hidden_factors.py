"""Hidden factors that spare the signal, after Wang, Zhao, Hastie and Owen (2017).

The principal components U of what the outcome and the covariates leave cannot hold any of the outcome's effect. But
they are orthogonal to the outcome u, and the true factors are not. Most CpGs have no effect of their own, so their
slope on u is all through the factors, and a robust regression of slopes on loadings gives that link: F = U + u aᵀ.

A factor that lives on a few CpGs, all of which that regression takes for outliers, has no link that could be measured.
It may be the signal itself. Adjusting for it would take away their noise and leave their slopes, so it stays in.
"""

from dataclasses import dataclass, replace
from math import ceil, sqrt

import numpy as np
from scipy import linalg, sparse

from solar_cli.arrays import Floats, Ints
from solar_cli.feedback import Advance
from solar_cli.science.association.design import Design, with_intercept
from solar_cli.science.association.estimates import LEAST_RESIDUAL_SHARE, squared_lengths
from solar_cli.science.engine.blocks import Block, CpgSource, View
from solar_cli.science.engine.compute import Compute
from solar_cli.science.engine.eigen import leading_eigenpairs
from solar_cli.science.engine.gram import compute_gram
from solar_cli.science.engine.kernel import count_non_null

_ABOVE_THE_EDGE = 1.03  # CpGs keep unequal noise even after scaling, which lifts the edge a little
_MOST_FACTORS = 50
_SAMPLES_PER_FACTOR = 10  # with more factors than this allows, noise gives hits
LINK_CPGS = 50_000  # the link's error moves a test statistic by about √(factors / this)
_BISQUARE_REACH = 4.685
_MAD_TO_SD = 1.4826
_MOST_ROUNDS, _SETTLED = 200, 1e-4
_RIDGE = 1e-12
_LEAST_SHARE_OF_INLIERS = 0.5
_SPARE_COMPONENTS = 5  # to make up a number that was asked for


@dataclass(frozen=True)
class HiddenFactors:
    scores: Floats
    """F, samples × factors."""
    outcome_r2: float
    """How much of the outcome, after the covariates, they explain."""
    n_left_in: int = 0
    """Further factors, which belong to a few CpGs alone."""


def factor_cap(design: Design, n_cpgs: int) -> int:
    return min(_MOST_FACTORS, (design.freedom + 2) // _SAMPLES_PER_FACTOR, n_cpgs // _SAMPLES_PER_FACTOR)


class Whitening:
    """The map on the samples that undoes one correlation within subjects. Without it, every subject is a factor."""

    def __init__(self, groups: Ints, icc: float) -> None:
        sizes = np.bincount(groups)
        self._groups, self._is_needed = groups, sizes.max() > 1
        self._means = sparse.csr_array((1 / sizes[groups], (groups, np.arange(len(groups)))))
        self._stretch = np.sqrt(1 + sizes * icc / (1 - icc))

    def _scale_subject_means(self, values: Floats, factors: Floats) -> Floats:
        if not self._is_needed:
            return values
        changes = (self._means @ values) * (factors - 1)[:, None]
        return np.asarray(values + changes.astype(values.dtype)[self._groups])

    def apply(self, values: Floats) -> Floats:
        return self._scale_subject_means(values, 1 / self._stretch)

    def undo(self, values: Floats) -> Floats:
        return self._scale_subject_means(values, self._stretch)


def find_factors(
    scaled: CpgSource,
    view: View,
    outcome: Floats,
    covariates: Floats,
    whitening: Whitening,
    compute: Compute,
    advance: Advance,
    *,
    count: int | None,
) -> HiddenFactors:
    """``scaled`` gives CpGs whose residuals have equal variance. Without ``count``, the noise edge decides."""
    design = Design.spanning(whitening.apply(outcome[:, None])[:, 0], whitening.apply(with_intercept(covariates)))
    cap = factor_cap(design, len(view.cpgs)) if count is None else count
    if cap == 0:
        return HiddenFactors(np.empty((len(outcome), 0)), 0.0)
    gram = compute_gram(scaled, view, compute, advance).matrix
    gram = _residual_gram(whitening.apply(whitening.apply(gram).T), design)
    values, components = leading_eigenpairs(gram, min(cap + _SPARE_COMPONENTS, design.freedom))
    values = values[: count_non_null(values)]
    some = replace(view, cpgs=view.cpgs[:: ceil(len(view.cpgs) / LINK_CPGS)])

    def link_of(factors: Floats) -> Link:
        table = compute.scan(scaled, some, _SlopesAndLoadings(design, factors, whitening)).astype(float)
        return robust_link(table[:, 1:], table[:, 0])

    def broad_factors(size: int) -> tuple[Floats, Link, int]:
        leading = components[:, : min(size, len(values))]
        link = link_of(leading)
        kept = link.measurable_directions(values[: leading.shape[1]])
        n_left_in = leading.shape[1] - kept.shape[1]
        return (leading @ kept, link_of(leading @ kept), n_left_in) if n_left_in else (leading, link, 0)

    above_noise = _count_above_the_noise(values[:cap], float(np.trace(gram)), design.freedom, len(view.cpgs))
    factors, link, n_left_in = broad_factors(count or above_noise)
    if count and n_left_in:
        factors, link, n_left_in = broad_factors(count + n_left_in)
    scores = whitening.undo(factors + np.outer(design.direction, link.coefficients))
    return HiddenFactors(scores, share_of_outcome(link.coefficients), n_left_in)


def share_of_outcome(link: Floats) -> float:
    """How much of the outcome factors with this link explain."""
    strength = float(link @ link)
    return strength / (1 + strength)


def components_above_noise(gram: Floats, design: Design, n_cpgs: int) -> tuple[Floats, Floats]:
    """The eigenvalues and U, from the Gram matrix of CpGs on one scale. It overwrites ``gram``."""
    cap = factor_cap(design, n_cpgs)
    if cap == 0:
        return np.empty(0), np.empty((len(gram), 0))
    gram = _residual_gram(gram, design)
    values, components = leading_eigenpairs(gram, cap)
    count = _count_above_the_noise(values[: count_non_null(values)], float(np.trace(gram)), design.freedom, n_cpgs)
    return values[:count], components[:, :count]


def _residual_gram(gram: Floats, design: Design) -> Floats:
    removed = design.with_direction()
    gram -= removed @ (removed.T @ gram)
    gram -= (gram @ removed) @ removed.T
    return gram


def _count_above_the_noise(eigenvalues: Floats, trace: float, n: int, p: int) -> int:
    """The noise level comes from the eigenvalues below each one."""
    below = trace - np.cumsum(eigenvalues)
    for accepted, value in enumerate(eigenvalues):
        noise = below[accepted] / max((n - accepted - 1) * (p - accepted - 1), 1)
        if value < _ABOVE_THE_EDGE * noise * (sqrt(n - accepted) + sqrt(p - accepted)) ** 2:
            return accepted
    return len(eigenvalues)


class _SlopesAndLoadings:
    """Each over what is left of its CpG, so that all CpGs' slopes have the same noise."""

    def __init__(self, design: Design, components: Floats, whitening: Whitening) -> None:
        self._columns = np.column_stack([design.direction, components, design.basis]).astype(np.float32)
        self._n_kept, self._whitening = 1 + components.shape[1], whitening

    def __call__(self, block: Block) -> Floats:
        values = self._whitening.apply(block.values.T).T
        products, total = values @ self._columns, squared_lengths(values)
        left = np.maximum(total - squared_lengths(products), LEAST_RESIDUAL_SHARE * total)
        return np.asarray(products[:, : self._n_kept] / np.sqrt(left)[:, None])


@dataclass(frozen=True)
class Link:
    coefficients: Floats
    """a."""
    of_all: Floats
    """The loadings' sums of products."""
    of_inliers: Floats

    def measurable_directions(self, variances: Floats) -> Floats:
        """Orthonormal combinations of the factors, strongest first, without those on which mostly outliers load."""
        if len(variances) == 0:
            return np.empty((0, 0))
        shares, directions = linalg.eigh(self.of_inliers, self.of_all + _RIDGE * np.eye(len(variances)))
        narrow = directions[:, shares < _LEAST_SHARE_OF_INLIERS]
        kept = np.linalg.svd(narrow)[0][:, narrow.shape[1] :] if narrow.size else np.eye(len(variances))
        return np.asarray(kept @ np.linalg.eigh(kept.T @ (variances[:, None] * kept))[1][:, ::-1])


def robust_link(loadings: Floats, slopes: Floats) -> Link:
    """Tukey's bisquare, from no link at all: CpGs whose slope stands far out then have no say in it."""
    link = np.zeros(loadings.shape[1])
    for _ in range(_MOST_ROUNDS):
        residuals = slopes - loadings @ link
        reach = _BISQUARE_REACH * _MAD_TO_SD * max(float(np.median(np.abs(residuals))), _RIDGE)
        roots = np.maximum(1 - (residuals / reach) ** 2, 0)
        weighted = loadings * roots[:, None]
        of_inliers = weighted.T @ weighted
        step = np.linalg.lstsq(of_inliers, weighted.T @ (roots * residuals), rcond=None)[0]
        link += step
        if np.abs(step).max(initial=0) < _SETTLED:
            break
    return Link(link, loadings.T @ loadings, of_inliers)
