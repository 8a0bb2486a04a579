"""A block's missing values, in batches of CpGs that lack about as many samples, for NumPy to solve at once."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.science.engine.blocks import Block

_WIDTH_STEP = 2
_VALUES_PER_BATCH = 1 << 20
_VALUES_IN_CACHE = 1 << 18


@dataclass(frozen=True)
class Gaps:
    rows: Ints
    """In the block."""
    samples: Ints
    """For each row, those that it lacks; then n, one past the last sample, to make the rows equally long."""
    counts: Ints

    @property
    def width(self) -> int:
        return int(self.samples.shape[1])

    def cache_sized_parts(self, n_columns: int) -> Iterator[slice]:
        """For work that gathers ``n_columns`` numbers at each gap."""
        size = max(1, _VALUES_IN_CACHE // (self.width * n_columns))
        return (slice(start, start + size) for start in range(0, len(self.rows), size))

    def as_matrix(self, values: Floats, n_columns: int) -> sparse.csr_array:
        """A value for each gap, as a row of samples for each CpG."""
        starts = self.width * np.arange(len(self.rows) + 1)
        entries = values.astype(np.float32).ravel(), self.samples.ravel(), starts
        return sparse.csr_array(entries, shape=(len(self.rows), n_columns))

    def of(self, chosen: Bools) -> "Gaps":
        return Gaps(self.rows[chosen], self.samples[chosen], self.counts[chosen])


def with_padding_row(values: Floats) -> Floats:
    """The padding in ``Gaps.samples`` then picks zeros, which change no sum."""
    return np.concatenate([values, np.zeros_like(values[:1])])


def count_gaps(block: Block) -> Ints:
    return np.bincount(block.missing // block.values.shape[1], minlength=len(block.values))


def gaps_in(block: Block, most: int) -> Iterator[Gaps]:
    """Of the rows that lack from one to ``most`` samples."""
    n, counts = block.values.shape[1], count_gaps(block)
    starts, samples = np.cumsum(counts) - counts, np.append(block.missing % n, n)
    widths = np.where(counts <= most, _WIDTH_STEP * np.ceil(counts / _WIDTH_STEP), 0).astype(int)
    for width in np.unique(widths[widths > 0]):
        alike, places = np.flatnonzero(widths == width), np.arange(width)
        size = max(1, _VALUES_PER_BATCH // width**2)
        for rows in (alike[start : start + size] for start in range(0, len(alike), size)):
            positions = np.where(places < counts[rows, None], starts[rows, None] + places, -1)
            yield Gaps(rows, samples[positions], counts[rows])
