"""The Gram matrix of one problem (a subset, a fold, a resample), with what the solvers ask of it."""

import numpy as np
from scipy import linalg

from solar_cli.arrays import Floats
from solar_cli.science.engine.eigen import leading_eigenpairs

# Float32 products leave null eigenvalues near 1e-8 of the largest.
_NULL_EIGENVALUE = 1e-7


class Kernel:
    def __init__(self, matrix: Floats, *, n_samples: int, n_cpgs: int, freedom: int) -> None:
        """``n_samples`` counts a repeated sample each time; ``freedom`` is the dimension left after centring."""
        self.matrix = matrix
        self.n_samples = n_samples
        self.n_cpgs = n_cpgs
        self.freedom = freedom
        self.rank_limit = min(freedom, n_cpgs)
        self.trace = float(np.trace(matrix))
        self._leading: tuple[Floats, Floats] | None = None
        self._whole: tuple[Floats, Floats] | None = None

    def _decomposition(self) -> tuple[Floats, Floats]:
        if self._whole is None:
            driver = "evd" if len(self.matrix) <= 3000 else "evr"  # evd is faster, but takes two more n × n arrays
            values, vectors = linalg.eigh(self.matrix, driver=driver, check_finite=False)
            self._whole = values, vectors
        return self._whole

    def spectrum(self) -> tuple[Floats, Floats]:
        """All non-null eigenpairs, smallest first. Once known, they make every other question cheap."""
        values, vectors = self._decomposition()
        kept = min(self.rank_limit, count_non_null(values))
        return values[-kept:], vectors[:, -kept:]

    def leading(self, count: int) -> tuple[Floats, Floats]:
        """The principal components (λ, U), largest first."""
        if self._whole is not None:
            return self._whole[0][::-1][:count], self._whole[1][:, ::-1][:, :count]
        if self._leading is None or len(self._leading[0]) < count:
            self._leading = leading_eigenpairs(self.matrix, count)
        return self._leading[0][:count], self._leading[1][:, :count]

    def leading_with(self, direction: Floats, count: int) -> tuple[Floats, Floats]:
        """The leading eigenpairs of G + direction directionᵀ."""
        if self._whole is None:
            return leading_eigenpairs(self.matrix, count, direction)
        spectrum, basis = self._whole
        values, vectors = leading_eigenpairs(spectrum, count, basis.T @ direction)
        return values, basis @ vectors


def count_non_null(eigenvalues: Floats) -> int:
    return max(1, int(np.sum(eigenvalues > _NULL_EIGENVALUE * eigenvalues.max())))
