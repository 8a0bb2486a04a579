"""BLAS that works in place and releases the GIL. NumPy and SciPy each do only one of these."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import cython_blas

from solar_cli.arrays import Floats

_TILE = 256
_THIN_TILE, _MOST_THIN_COLUMNS = 64, 14


@cache
def _routine(name: str, n_arguments: int) -> Any:
    capsule = cython_blas.__pyx_capi__[name]
    get_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    get_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * n_arguments)(get_pointer(capsule, get_name(capsule)))


def add_gram(total: Floats, block: Floats) -> None:
    """Add blockᵀ block to the lower triangle of ``total``."""
    rows, n = block.shape
    if total.shape != (n, n) or total.dtype != block.dtype or not total.flags.c_contiguous:
        raise TypeError("The total must be a contiguous square array of the block's type and width.")
    if rows == 0:
        return
    block = np.ascontiguousarray(block)
    name, one = ("ssyrk", ctypes.c_float(1)) if block.dtype == np.float32 else ("dsyrk", ctypes.c_double(1))
    size, depth, unit = ctypes.byref(ctypes.c_int(n)), ctypes.byref(ctypes.c_int(rows)), ctypes.byref(one)
    # Fortran sees both arrays transposed, so its upper triangle is our lower one.
    _routine(name, 10)(b"U", b"N", size, depth, unit, block.ctypes.data, size, unit, total.ctypes.data, size)


def subtract_from_rows(block: Floats, amounts: Floats) -> None:
    """One amount for each row. As a rank-one update it gives the same bits as NumPy's subtraction, sooner."""
    if not (block.size and block.flags.c_contiguous):
        block -= amounts[:, None]
        return
    rows, n = block.shape
    name, minus_one = ("sger", ctypes.c_float(-1)) if block.dtype == np.float32 else ("dger", ctypes.c_double(-1))
    ones, amounts = np.ones(n, block.dtype), np.ascontiguousarray(amounts, block.dtype)
    width, height, step = (ctypes.byref(ctypes.c_int(value)) for value in (n, rows, 1))
    vectors = ones.ctypes.data, step, amounts.ctypes.data, step
    _routine(name, 9)(width, height, ctypes.byref(minus_one), *vectors, block.ctypes.data, width)


def times(block: Floats, weights: Floats) -> Floats:
    """``block @ weights``. BLAS first copies a large block, which takes longer than a product with a few columns."""
    if weights.shape[1] > _MOST_THIN_COLUMNS or len(block) % _THIN_TILE:
        return block @ weights
    tiles = block.reshape(-1, _THIN_TILE, block.shape[1])
    return (tiles @ weights).reshape(len(block), weights.shape[1])


def mirror_lower(matrix: Floats) -> None:
    """Fill the upper triangle from the lower, in place."""
    for start in range(0, len(matrix), _TILE):
        stop = start + _TILE
        corner = matrix[start:stop, start:stop]
        corner[:] = np.tril(corner) + np.tril(corner, -1).T
        matrix[start:stop, stop:] = matrix[stop:, start:stop].T
