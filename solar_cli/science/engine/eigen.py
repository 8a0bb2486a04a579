"""The leading eigenpairs of a symmetric matrix plus a rank-one term, without forming the sum when it is large."""

import numpy as np
from scipy import linalg

from solar_cli.arrays import Floats

_DENSE_UP_TO = 500
_DIAGONAL_DENSE_UP_TO = 150
_DENSE_FROM_SHARE = 0.04  # so many eigenvalues reach into the noise, where Lanczos is slow


def leading_eigenpairs(matrix: Floats, count: int, direction: Floats | None = None) -> tuple[Floats, Floats]:
    """Of ``matrix + direction directionᵀ``, largest first. A one-dimensional ``matrix`` is a diagonal."""
    size = len(matrix)
    is_small = size <= (_DENSE_UP_TO if matrix.ndim == 2 else _DIAGONAL_DENSE_UP_TO) or _DENSE_FROM_SHARE * size < count
    found = None if is_small else _lanczos(matrix, count, direction)
    values, vectors = found or _dense(matrix, count, direction)
    return values[::-1], vectors[:, ::-1]


def _dense(matrix: Floats, count: int, direction: Floats | None) -> tuple[Floats, Floats]:
    whole = matrix.copy() if matrix.ndim == 2 else np.diag(matrix)
    if direction is not None:
        whole += np.outer(direction, direction)
    wanted = (len(whole) - count, len(whole) - 1)
    values, vectors = linalg.eigh(whole.T, subset_by_index=wanted, overwrite_a=True, check_finite=False)
    return values, vectors


def _lanczos(matrix: Floats, count: int, direction: Floats | None) -> tuple[Floats, Floats] | None:
    """``None`` if it does not converge, as when the matrix has fewer dimensions than are asked for."""
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

    def times(vector: Floats) -> Floats:
        # symv reads one triangle, and this product is bound by memory.
        product = linalg.blas.dsymv(1.0, matrix.T, vector) if matrix.ndim == 2 else matrix * vector
        return product if direction is None else product + direction * np.sum(direction * vector)

    size = len(matrix)
    start = np.random.default_rng(0).standard_normal(size)
    operator = LinearOperator((size, size), matvec=times, dtype=np.float64)
    try:
        width = min(size, max(4 * count, 20))
        values, vectors = eigsh(operator, count, which="LA", v0=start, ncv=width, tol=1e-12, maxiter=300)
    except ArpackError:
        return None
    order = np.argsort(values)
    return values[order], vectors[:, order]
