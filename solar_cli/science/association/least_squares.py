"""Least squares for every CpG of a block, each on the samples that have a value for it.

All that a test needs is the 2 × 2 matrix of sums of products of the outcome u and the CpG x, after the covariates Q.
One product with [Q u] gives it for a complete CpG. For one with gaps it is corrected exactly, by a small solve.
"""

from functools import cached_property

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.science.association.design import Design
from solar_cli.science.association.estimates import LEAST_INFORMATION, LEAST_RESIDUAL_SHARE, Estimates, squared_lengths
from solar_cli.science.association.gaps import Gaps, count_gaps, gaps_in, with_padding_row
from solar_cli.science.engine.blas import times
from solar_cli.science.engine.blocks import Block

# Gaps can take away a whole level of a covariate. The ridge keeps the solve possible. A small pivot hints at such a
# loss, and only then are the eigenvalues worth their cost.
_RIDGE = 1e-8
_SMALL_PIVOT = 0.1
_NULL_EIGENVALUE = 1e-9


class LeastSquares:
    def __init__(self, design: Design) -> None:
        self._design = design
        self._columns = design.with_direction().astype(np.float32)
        self._thin_basis = with_padding_row(design.basis).astype(np.float32)
        self._basis, self._direction = with_padding_row(design.basis), with_padding_row(design.direction)

    @cached_property
    def _hat(self) -> Floats:
        """Q Qᵀ. Looking its entries up is quicker than a small product for each CpG."""
        return self._basis @ self._basis.T

    def __call__(self, block: Block) -> Floats:
        design, n = self._design, self._design.n_samples
        products, total = times(block.values, self._columns).astype(float), squared_lengths(block.values)
        on_basis, slope = products[:, :-1], products[:, -1]
        left = total - squared_lengths(on_basis)
        sums, freedom = _pairs(np.ones(len(slope)), slope, left), np.full(len(slope), design.freedom)

        for gaps in gaps_in(block, most=n - 1):
            rows = gaps.rows
            if gaps.width <= on_basis.shape[1]:
                sums[rows], freedom[rows] = self._with_few_gaps(gaps, on_basis[rows], sums[rows])
            else:
                sums[rows], freedom[rows] = self._with_many_gaps(gaps, on_basis[rows], slope[rows], total[rows])

        information = np.where(sums[:, 0, 0] > LEAST_INFORMATION, sums[:, 0, 0], np.nan)
        residual = np.maximum(sums[:, 1, 1] - sums[:, 0, 1] ** 2 / information, LEAST_RESIDUAL_SHARE * total)
        return Estimates(
            mean=block.means,
            n_samples=n - count_gaps(block).astype(float),
            total=total,
            unexplained=left - slope**2,
            effect=sums[:, 0, 1] / information / design.length,
            variance=residual / np.maximum(freedom, 1),
            leverage=1 / (information * design.length**2),
            freedom=freedom.astype(float),
            icc=np.zeros(len(slope)),
        ).as_table()

    def _with_few_gaps(self, gaps: Gaps, on_basis: Floats, sums: Floats) -> tuple[Floats, Ints]:
        """Leaving a sample out is the same as giving it a covariate of its own: one unknown for each gap."""
        samples = gaps.samples
        among_gaps = np.eye(gaps.width) - self._hat.take(samples[:, :, None] * len(self._hat) + samples[:, None, :])
        coefficients, parts = on_basis[:, :, None].astype(np.float32), gaps.cache_sized_parts(on_basis.shape[1])
        fitted = np.concatenate([self._thin_basis[samples[part]] @ coefficients[part] for part in parts])
        links = np.concatenate([self._direction[samples][:, :, None], -fitted], axis=2)  # a gap holds zero
        sums, n_null = _eliminate(among_gaps, links, sums)
        return sums, self._design.freedom - gaps.counts + n_null

    def _with_many_gaps(self, gaps: Gaps, on_basis: Floats, slope: Floats, total: Floats) -> tuple[Floats, Ints]:
        """The normal equations of the samples that are there: one unknown for each covariate."""
        basis, direction = self._basis[gaps.samples], self._direction[gaps.samples]
        among_covariates = np.eye(basis.shape[2]) - basis.mT @ basis
        links = np.concatenate([-basis.mT @ direction[:, :, None], on_basis[:, :, None]], axis=2)
        sums, n_null = _eliminate(among_covariates, links, _pairs(1 - squared_lengths(direction), slope, total))
        return sums, self._design.freedom - gaps.counts + n_null


def _pairs(of_outcome: Floats, of_both: Floats, of_cpg: Floats) -> Floats:
    return np.stack([of_outcome, of_both, of_both, of_cpg], axis=1).reshape(-1, 2, 2)


def _eliminate(matrix: Floats, links: Floats, sums: Floats) -> tuple[Floats, Ints]:
    """sums − linksᵀ matrix⁻¹ links, and how many dimensions ``matrix`` lacks, from one Cholesky factor of all three."""
    count, size = matrix.shape[:2]
    whole = np.zeros((count, size + 2, size + 2))
    whole[:, :size, :size] = matrix + _RIDGE * np.eye(size)
    whole[:, size:, :size] = links.mT
    whole[:, size:, size:] = np.eye(2) * np.finfo(np.float32).max  # this corner is not read, but must stay positive
    factor = np.linalg.cholesky(whole)
    solved, pivots = factor[:, size:, :size], np.diagonal(factor, axis1=1, axis2=2)[:, :size]
    n_null, is_doubtful = np.zeros(count, int), pivots.min(axis=1) < _SMALL_PIVOT
    n_null[is_doubtful] = (np.linalg.eigvalsh(matrix[is_doubtful]) < _NULL_EIGENVALUE).sum(axis=1)
    return sums - solved @ solved.mT, n_null
