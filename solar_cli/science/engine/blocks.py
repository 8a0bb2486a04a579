"""The one way in which the model reads X: blocks of CpGs, filled and centred."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.science.engine.blas import subtract_from_rows

# Small enough to stay in the processor's cache between being read, centred and multiplied.
BLOCK_BYTES = 4 << 20
ROW_MULTIPLE = 256


class CpgSource(Protocol):
    n_samples: int
    n_cpgs: int
    dtype: type[np.floating[Any]]

    def read(self, rows: Ints, out: Floats) -> None:
        """Fill ``out`` (CpGs × samples) with the given ascending rows."""


class ArraySource:
    """An array of samples × CpGs."""

    def __init__(self, values: Floats) -> None:
        self._values = values
        self.n_samples, self.n_cpgs = values.shape
        self.dtype: type[np.floating[Any]] = np.float32 if values.dtype == np.float32 else np.float64

    def read(self, rows: Ints, out: Floats) -> None:
        out[:] = self._values[:, rows].T


@dataclass(frozen=True)
class View:
    """A part of a source, and the samples whose values give each CpG its mean and scale."""

    cpgs: Ints
    samples: Ints
    learn_from: Bools
    standardize: bool = False

    @classmethod
    def whole(cls, source: CpgSource, *, standardize: bool = False) -> "View":
        everyone = np.ones(source.n_samples, bool)
        return cls(np.arange(source.n_cpgs, dtype=np.int32), np.arange(source.n_samples), everyone, standardize)

    def shards(self, rows: int) -> list["View"]:
        return [replace(self, cpgs=self.cpgs[start : start + rows]) for start in range(0, len(self.cpgs), rows)]

    def widened(self, n_samples: int) -> "View":
        """The same means and scales over all of a source's samples, which saves picking columns out of every block."""
        return replace(self, samples=np.arange(n_samples), learn_from=self.spread(self.learn_from, n_samples))

    def spread(self, values: np.ndarray, n_samples: int) -> np.ndarray:
        """Per-sample rows at their places among all of a source's samples, with zeros between."""
        wide = np.zeros((n_samples, *values.shape[1:]), values.dtype)
        wide[self.samples] = values
        return wide


@dataclass(frozen=True)
class Block:
    """``values`` is valid only until the next block is read."""

    cpgs: Ints
    values: Floats
    means: Floats
    """NaN for a CpG with no value to learn from; its row of ``values`` is zero."""
    incomplete: Bools
    missing: Ints
    """Where the gaps are in the flattened ``values``, ascending. They hold zero."""
    inverse_scales: Floats | None


def read_blocks(source: CpgSource, view: View, block_bytes: int = BLOCK_BYTES) -> Iterator[Block]:
    """Blocks with each missing value replaced by its CpG's mean, centred, and scaled if the view says so."""
    row_bytes = source.n_samples * np.dtype(source.dtype).itemsize
    rows = ROW_MULTIPLE * max(2, round(block_bytes / (ROW_MULTIPLE * row_bytes)))
    buffer = np.empty((min(rows, len(view.cpgs)), source.n_samples), source.dtype)
    weights = view.learn_from.astype(source.dtype)
    count = float(weights.sum())
    for start in range(0, len(view.cpgs), rows):
        cpgs = view.cpgs[start : start + rows]
        values = buffer[: len(cpgs)]
        source.read(cpgs, values)
        if len(view.samples) < source.n_samples:
            values = values.take(view.samples, axis=1)
        means, incomplete, missing = _centre(values, weights, count)
        inverse_scales = _scale(values, weights, means) if view.standardize else None
        yield Block(cpgs, values, means, incomplete, missing, inverse_scales)


def _centre(values: Floats, weights: Floats, count: float) -> tuple[Floats, Bools, Ints]:
    means = values @ weights / count
    incomplete = np.isnan(means)  # NaN spreads through the product, so a complete block needs no search for it
    if not incomplete.any():
        subtract_from_rows(values, means)
        return means, incomplete, np.empty(0, int)
    flat = values.reshape(-1)
    missing = np.flatnonzero(np.isnan(flat))
    rows, columns = np.divmod(missing, values.shape[1])
    flat[missing] = 0
    observed = count - np.bincount(rows, weights[columns], len(values))
    means = (values @ weights / np.where(observed > 0, observed, np.nan)).astype(values.dtype)
    subtract_from_rows(values, means)
    flat[missing] = 0
    values[observed == 0] = 0
    return means, incomplete, missing


def _scale(values: Floats, weights: Floats, means: Floats) -> Floats:
    deviations = np.sqrt(np.square(values) @ weights / max(float(weights.sum()) - 1, 1))
    # A constant CpG is left with rounding error alone, which must not be blown up.
    varies = deviations > 64 * np.finfo(values.dtype).eps * np.abs(means)
    inverse = np.divide(1, deviations, out=np.zeros_like(deviations), where=varies)
    values *= inverse[:, None]
    return inverse
