"""The part of the Gram matrix that some CpGs contribute. Threads and cluster workers each sum their own."""

from dataclasses import dataclass

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.science.engine.blas import add_gram
from solar_cli.science.engine.blocks import CpgSource, View, read_blocks


@dataclass
class PartialGram:
    """The lower triangle of a sum over some CpGs."""

    lower: Floats
    incomplete: Ints
    empty: Ints

    def absorb(self, other: "PartialGram") -> None:
        self.lower += other.lower
        self.incomplete = np.concatenate([self.incomplete, other.incomplete])
        self.empty = np.concatenate([self.empty, other.empty])


def no_cpgs(n_samples: int, dtype: type = np.float64) -> PartialGram:
    return PartialGram(np.zeros((n_samples, n_samples), dtype), np.empty(0, np.int32), np.empty(0, np.int32))


def shard_gram(source: CpgSource, shard: View) -> PartialGram:
    """One shard's sum, in the source's precision. Shards are short, so float32 rounding does not build up."""
    part = no_cpgs(len(shard.samples), source.dtype)
    for block in read_blocks(source, shard):
        add_gram(part.lower, block.values)
        part.incomplete = np.concatenate([part.incomplete, block.cpgs[block.incomplete]])
        part.empty = np.concatenate([part.empty, block.cpgs[np.isnan(block.means)]])
    return part
