"""A random intercept for each subject, with a variance of its own at every CpG: REML, and Satterthwaite's freedom.

With Z the subjects' indicators, the noise has covariance σ² (I + θ Z Zᵀ). Beyond the covariates, Z Zᵀ has eigenvectors
E and eigenvalues d, and at any θ the part of a CpG along E_i counts 1 / (1 + θ d_i). So one product with E gives the
likelihood on a whole grid of θ. A parabola through the best three points gives the optimum and its curvature.

A gap takes the value that the CpG's own model predicts for it. At that θ the effect and the residual are then exactly
those of leaving the sample out, and the freedom and the information are lowered to match. θ is then estimated again,
until it settles.
"""

from dataclasses import dataclass
from math import ceil, log1p
from typing import Any

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.science.association.design import Design
from solar_cli.science.association.estimates import LEAST_INFORMATION, LEAST_RESIDUAL_SHARE, Estimates, squared_lengths
from solar_cli.science.association.gaps import Gaps, count_gaps, gaps_in, with_padding_row
from solar_cli.science.engine.blocks import Block

MOST_MISSING = 0.5  # beyond this, the approximation for gaps has too little to stand on
_FEW_SUBJECTS = 50  # from here on, lmerTest's degrees of freedom at θ = 0 do little harm
_HIGHEST_RATIO = 2000  # an intraclass correlation of 0.9995
_GRID_STEP = 0.15  # in log(1 + θ × the size of the largest subject)
_FINE_GRID_STEP = 0.005  # for a few responses in double precision; it would be lost in single
_NULL_EIGENVALUE = 1e-8
_RIDGE = 1e-6
_SETTLED = 0.3  # two steps of the grid; a smaller move of θ leaves the fills as good as they are
_MOST_ROUNDS = 10
_OUTCOME, _CPG = 0, 1  # the two right-hand sides at the gaps


def subject_directions(design: Design, groups: Ints) -> tuple[Floats, Floats]:
    """E and d."""
    indicators = np.eye(groups.max() + 1)[groups]
    indicators -= design.basis @ (design.basis.T @ indicators)
    values, vectors = np.linalg.eigh(indicators.T @ indicators)
    kept = values > _NULL_EIGENVALUE * np.bincount(groups).max()
    return indicators @ (vectors[:, kept] / np.sqrt(values[kept])), values[kept]


@dataclass
class _Sums:
    """Of some CpGs. Filling a gap changes them."""

    products: Floats
    """With Q, with E, and with the outcome's part within subjects."""
    total: Floats
    freedom: Floats
    lost_determinant: Floats
    """What the gaps take from log |I + θ Z Zᵀ|, along the grid."""
    kept_information: Floats


@dataclass
class _Fits:
    ratio: Floats
    slope: Floats
    variance: Floats
    information: Floats
    freedom: Floats

    def update(self, rows: Ints, new: "_Fits") -> None:
        self.ratio[rows], self.slope[rows], self.variance[rows] = new.ratio, new.slope, new.variance
        self.information[rows], self.freedom[rows] = new.information, new.freedom


class MixedModel:
    def __init__(self, design: Design, groups: Ints, *, is_precise: bool = False) -> None:
        dtype: type[np.floating[Any]] = np.float64 if is_precise else np.float32
        self._step = _FINE_GRID_STEP if is_precise else _GRID_STEP
        between, self._eigenvalues = subject_directions(design, groups)
        self._design, sizes = design, np.bincount(groups)
        self._outcome_between = between.T @ design.direction
        outcome_within = design.direction - between @ self._outcome_between
        self._outcome_within = float(outcome_within @ outcome_within)
        self._columns = with_padding_row(np.column_stack([design.basis, between, outcome_within])).astype(dtype)
        self._between = slice(design.basis.shape[1], -1)
        self._groups, self._sizes = groups, sizes

        # One point lies just under zero, so that the optimum has a neighbour on each side even at the boundary.
        self._largest = int(sizes.max())
        self._grid = self._step * np.arange(-1, ceil(log1p(self._largest * _HIGHEST_RATIO) / self._step) + 1)
        ratios = np.expm1(self._grid) / self._largest
        shrinkage = self._shrinkage(ratios).T
        self._information = self._outcome_within + self._outcome_between**2 @ shrinkage
        self._log_determinant = np.log(self._information) - np.log(shrinkage).sum(axis=0)
        self._square_weights = shrinkage.astype(dtype)
        self._cross_weights = (self._outcome_between[:, None] * shrinkage).astype(dtype)
        self._through_zero_ratio = self._uncertainty_at_zero() if len(sizes) < _FEW_SUBJECTS else 0.0
        self._outcome_between = self._outcome_between.astype(dtype)
        self._determinant_by_size = np.log1p(np.arange(self._largest + 1)[:, None] * ratios)

    def _uncertainty_at_zero(self) -> float:
        """Satterthwaite's term for θ when it is estimated as zero, from the expected information.

        lmerTest leaves it out, and so counts such a CpG's samples as independent. With few subjects a zero is often
        mere chance, and noise then gives hits.
        """
        values, shares, freedom = self._eigenvalues, self._outcome_between**2, self._design.freedom
        along_outcome = shares @ values
        trace = values.sum() - along_outcome
        squares = values @ values - 2 * shares @ values**2 + along_outcome**2
        return float((along_outcome - trace / freedom) ** 2 / max(squares - trace**2 / freedom, _NULL_EIGENVALUE))

    def _shrinkage(self, ratios: Floats) -> Floats:
        return np.asarray(1 / (1 + ratios[:, None] * self._eigenvalues.astype(ratios.dtype)))

    def __call__(self, block: Block) -> Floats:
        design, n, count = self._design, self._design.n_samples, len(block.values)
        n_missing, total = count_gaps(block), squared_lengths(block.values)
        products = block.values @ self._columns[:-1]
        slope = products[:, -1] + products[:, self._between] @ self._outcome_between
        unexplained = total - squared_lengths(products[:, : self._between.start]) - slope**2
        freedom = np.maximum(design.freedom - n_missing, 0.0)
        sums = _Sums(products, total.copy(), freedom, self._lost_determinant(block), np.ones(count))
        fits = self._fit_around_gaps(block, sums) if len(block.missing) else self._fit(sums, slice(None))

        is_testable = (n_missing <= MOST_MISSING * n) & (sums.kept_information > LEAST_INFORMATION)
        information = np.where(is_testable, fits.information * sums.kept_information, np.nan)
        return Estimates(
            mean=block.means,
            n_samples=n - n_missing.astype(float),
            total=total,
            unexplained=unexplained,
            effect=fits.slope / design.length,
            variance=fits.variance,
            leverage=1 / (information * design.length**2),
            freedom=fits.freedom,
            icc=fits.ratio / (1 + fits.ratio),
        ).as_table()

    def _fit(self, sums: _Sums, rows: Ints | slice) -> _Fits:
        products, total, freedom = sums.products[rows], sums.total[rows], sums.freedom[rows]
        between = products[:, self._between]
        within = total - squared_lengths(products[:, :-1])
        cross = products[:, -1:] + between @ self._cross_weights
        slopes = cross / self._information
        residuals = within[:, None] + np.square(between) @ self._square_weights - cross * slopes
        least = np.maximum(LEAST_RESIDUAL_SHARE * total, np.finfo(np.float32).tiny)
        log_residuals = np.log(np.maximum(residuals, least[:, None]))
        deviances = freedom[:, None] * log_residuals + self._log_determinant - sums.lost_determinant[rows]

        optimum = _Optimum(deviances)
        log_residual, residual_trend = optimum.read(log_residuals)
        log_information, information_trend = optimum.read(np.broadcast_to(np.log(self._information), deviances.shape))
        # Satterthwaite: the effect's variance is uncertain through σ² and through θ.
        through_sigma = 1 / np.maximum(freedom, 1)
        through_ratio = (residual_trend - information_trend) ** 2 / optimum.curvature
        through_ratio[optimum.place <= 0] = self._through_zero_ratio
        return _Fits(
            ratio=np.expm1(self._step * optimum.place) / self._largest,
            slope=optimum.read(slopes)[0],
            variance=np.exp(log_residual) * through_sigma,
            information=np.exp(log_information),
            freedom=np.minimum(np.maximum(1 / (through_sigma + through_ratio), 1), freedom),
        )

    def _fit_around_gaps(self, block: Block, sums: _Sums) -> _Fits:
        n = self._design.n_samples
        batches = list(gaps_in(block, most=int(MOST_MISSING * n)))
        fits = self._fit(sums, slice(None))
        waiting = [(gaps, np.zeros(gaps.samples.shape)) for gaps in batches]
        for _ in range(_MOST_ROUNDS):
            if not waiting:
                break
            before = fits.ratio.copy()
            for gaps, fills in waiting:
                self._improve_fills(gaps, fills, sums, before[gaps.rows])
            rows = np.concatenate([gaps.rows for gaps, _ in waiting])
            fits.update(rows, self._fit(sums, rows))
            moves = np.abs(np.log1p(self._largest * fits.ratio) - np.log1p(self._largest * before)) > _SETTLED
            waiting = [(gaps.of(own), fills[own]) for gaps, fills in waiting if (own := moves[gaps.rows]).any()]
        return fits

    def _lost_determinant(self, block: Block) -> Floats:
        """It depends on a subject only through their number of samples, which the gaps lower."""
        rows, samples = np.divmod(block.missing, block.values.shape[1])
        pairs, n_lost = np.unique(rows * len(self._sizes) + self._groups[samples], return_counts=True)
        rows, subjects = np.divmod(pairs, len(self._sizes))
        fewer_of_size = np.zeros((len(block.values), self._largest + 1))
        np.add.at(fewer_of_size, (rows, self._sizes[subjects]), 1.0)
        np.add.at(fewer_of_size, (rows, self._sizes[subjects] - n_lost), -1.0)
        return fewer_of_size @ self._determinant_by_size

    def _improve_fills(self, gaps: Gaps, fills: Floats, sums: _Sums, ratios: Floats) -> None:
        """P = I − Q Qᵀ − E diag(1 − shrinkage) Eᵀ is the precision beyond the covariates. This needs it at the gaps."""
        rows, between = gaps.rows, self._between
        products, shrinkage = sums.products[rows], self._shrinkage(ratios.astype(np.float32))
        removed, outcome = np.ones(products.shape, np.float32), np.zeros(products.shape, np.float32)
        removed[:, between], removed[:, -1] = 1 - shrinkage, 0
        outcome[:, between], outcome[:, -1] = shrinkage * self._outcome_between, 1  # P u, in terms of the columns
        overlaps, links = self._at_gaps(gaps, removed, np.stack([outcome, -removed * products], axis=1))
        among_gaps = (1 + _RIDGE) * np.eye(gaps.width) - overlaps
        links[:, :, _CPG] += fills
        solved = np.linalg.solve(among_gaps, links)
        lost = np.einsum("ij,ijk->ik", links[:, :, _OUTCOME], solved)

        whole_information = self._outcome_within + shrinkage @ self._outcome_between**2
        information = np.maximum(whole_information - lost[:, _OUTCOME], 0.1 * LEAST_INFORMATION * whole_information)
        slope = (np.einsum("ij,ij->i", outcome, products) - lost[:, _CPG]) / information
        change = slope[:, None] * solved[:, :, _OUTCOME] - solved[:, :, _CPG]

        sums.kept_information[rows] = information / whole_information
        sums.total[rows] += np.einsum("ij,ij->i", change, 2 * fills + change)
        sums.products[rows] = products + gaps.as_matrix(change, len(self._columns)) @ self._columns
        fills += change

    def _at_gaps(self, gaps: Gaps, weights: Floats, combinations: Floats) -> tuple[Floats, Floats]:
        """With B the columns' rows at a CpG's gaps: B diag(weights) Bᵀ, and B times each of its combinations."""
        count = len(gaps.rows)
        overlaps, values = np.empty((count, gaps.width, gaps.width)), np.empty((count, gaps.width, 2))
        for part in gaps.cache_sized_parts(self._columns.shape[1]):
            columns = self._columns[gaps.samples[part]]
            values[part] = columns @ combinations[part].mT
            overlaps[part] = (columns * weights[part, None, :]) @ columns.mT
        return overlaps, values


class _Optimum:
    """The lowest point of each row's curve, between the points of the grid. Its unit is the grid's step."""

    def __init__(self, curves: Floats) -> None:
        self._nearest = curves[:, 1:-1].argmin(axis=1) + 1
        _, trend, curvature = self._parabola(curves)
        self.curvature = np.maximum(curvature, 1e-9)
        zero_at = self._nearest - 1
        self._offset = np.clip(-trend / self.curvature, -np.minimum(zero_at, 1), 1)
        self.place = zero_at + self._offset
        """From θ = 0."""

    def _parabola(self, curves: Floats) -> tuple[Floats, Floats, Floats]:
        before, at, after = np.take_along_axis(curves, self._nearest[:, None] + [-1, 0, 1], axis=1).T
        return at, (after - before) / 2, after - 2 * at + before

    def read(self, curves: Floats) -> tuple[Floats, Floats]:
        """Other curves' values and slopes at the optimum."""
        value, trend, curvature = self._parabola(curves)
        return value + self._offset * (trend + self._offset * curvature / 2), trend + self._offset * curvature
