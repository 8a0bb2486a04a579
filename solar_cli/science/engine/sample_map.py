"""Subsetting, resampling, centring and regressing out covariates: all one linear map L on the samples."""

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.science.engine.gram import Gram
from solar_cli.science.engine.kernel import Kernel

COLLINEAR = 1e-8
_TILE = 512


class SampleMap:
    """L = (I − Q Qᵀ) diag(√counts) S, where S picks ``rows`` and Q spans the intercept and the covariates.

    A sample drawn k times is one row of weight √k: every sum of squares is the same, and the problem is smaller.
    """

    def __init__(self, covariates: Floats, rows: Ints | None = None, counts: Ints | None = None) -> None:
        """``covariates`` has a row for every sample, and may have no column."""
        self.rows = np.arange(len(covariates)) if rows is None else rows
        self._weights = np.ones(len(self.rows)) if counts is None else counts.astype(float)
        self._roots = np.sqrt(self._weights)[:, None]
        self.n_samples = int(self._weights.sum())
        # Centred, so that a level which the training samples lack gets the average effect.
        self.covariate_means = self._weights @ covariates[self.rows] / self.n_samples
        self._design = np.column_stack([np.ones(len(covariates)), covariates - self.covariate_means])
        left, singular, right = np.linalg.svd(self._roots * self._design[self.rows], full_matrices=False)
        kept = singular > COLLINEAR * singular[0]
        self._basis = left[:, kept]
        self._from_basis = right[kept].T / singular[kept]
        self.freedom = len(self.rows) - int(kept.sum())
        self._is_plain = counts is None and len(self.rows) == len(covariates) and covariates.shape[1] == 0

    def _picked(self, values: Floats) -> Floats:
        return values[self.rows] * (self._roots if values.ndim == 2 else self._roots[:, 0])

    def _pushed(self, values: Floats) -> Floats:
        spread = np.zeros((len(self._design), values.shape[1]))
        spread[self.rows] = self._roots * values
        return spread

    def apply(self, values: Floats) -> Floats:
        """L values."""
        picked = self._picked(values)
        return picked - self._basis @ (self._basis.T @ picked)

    def back(self, weights: Floats) -> Floats:
        """Lᵀ weights: what to multiply the untouched X by, to get (L X)ᵀ weights."""
        return self._pushed(weights - self._basis @ (self._basis.T @ weights))

    def removed_directions(self) -> Floats:
        """Weights on the untouched X for the part of a CpG that L removes."""
        return self._pushed(self._basis)

    def sample_weights(self) -> Floats:
        return self._pushed(self._roots)[:, 0]

    def effects(self, values: Floats) -> Floats:
        """Least-squares coefficients of the intercept and the centred covariates."""
        return self._from_basis @ (self._basis.T @ self._picked(values))

    def held_out(self, values: Floats, rows: Ints) -> Floats:
        """Other samples' values, less what this map's samples taught about the mean and the covariates."""
        return values[rows] - self._design[rows] @ self.effects(values)

    def kernel(self, gram: Gram) -> Kernel:
        """L G Lᵀ, in one new array, or none when G is already that."""
        matrix = gram.matrix
        if not self._is_plain:
            matrix = matrix[np.ix_(self.rows, self.rows)]
            matrix *= self._roots
            matrix *= self._roots.T
            product = matrix @ self._basis
            product -= self._basis @ (self._basis.T @ product) / 2
            left, right = np.hstack([self._basis, product]), np.hstack([product, self._basis])
            for start in range(0, len(matrix), _TILE):
                matrix[start : start + _TILE] -= left[start : start + _TILE] @ right.T
        return Kernel(matrix, n_samples=self.n_samples, n_cpgs=gram.n_cpgs, freedom=self.freedom)
