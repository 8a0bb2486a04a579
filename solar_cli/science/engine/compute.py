"""Where the passes over X run. This class uses the machine's cores; ``cluster`` has a version for Dask."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from solar_cli.arrays import Floats
from solar_cli.feedback import Advance, no_progress
from solar_cli.parallel import ordered_map, usable_cores
from solar_cli.science.engine.blocks import BLOCK_BYTES, Block, CpgSource, View, read_blocks
from solar_cli.science.engine.partial_gram import PartialGram, no_cpgs, shard_gram

Item = TypeVar("Item")
Result = TypeVar("Result")
Summarise = Callable[[Block], Floats]

SHARD_CPGS = 8192
_BYTES_PER_THREAD = 48 << 20


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def blas_threads(count: int) -> AbstractContextManager[Any]:
    return _blas().limit(limits=count, user_api="blas")


@dataclass(frozen=True)
class InLargeBlocks:
    """For work of many small steps. Each step holds the GIL for a moment, so fewer blocks keep more cores busy."""

    summarise: Summarise

    def __call__(self, block: Block) -> Floats:
        return self.summarise(block)


def summarise_shard(source: CpgSource, summarise: Summarise, shard: View) -> Floats:
    block_bytes = 4 * BLOCK_BYTES if isinstance(summarise, InLargeBlocks) else BLOCK_BYTES
    return np.concatenate([summarise(block) for block in read_blocks(source, shard, block_bytes)])


def weighted_sum(source: CpgSource, shard_and_weights: tuple[View, Floats]) -> tuple[int, Floats]:
    """How many CpGs the shard has, and X times their weights."""
    shard, weights = shard_and_weights
    total, done = np.zeros((weights.shape[1], len(shard.samples))), 0
    for block in read_blocks(source, shard):
        total += np.ascontiguousarray(weights[done : done + len(block.cpgs)].T, source.dtype) @ block.values
        done += len(block.cpgs)
    return done, total.T


class Compute:
    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or usable_cores()

    def in_threads(self, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """One item to a core, each with single-threaded BLAS, so that one's reading overlaps another's products."""
        threads = min(self.threads, len(items))
        with blas_threads(1) if threads > 1 else nullcontext():
            yield from ordered_map(work, items, threads)

    def sum_grams(self, source: CpgSource, view: View, advance: Advance = no_progress) -> PartialGram:
        """The first pass. Shards are added in order, so the sum does not depend on the threads' timing."""
        n = len(view.samples)
        total = no_cpgs(n)
        shards = view.shards(SHARD_CPGS)
        work = partial(shard_gram, source)
        # With many samples a sum for each core takes too much memory, and reading is negligible: BLAS gets the cores.
        parts = self.in_threads(work, shards) if 4 * n * n <= _BYTES_PER_THREAD else map(work, shards)
        sizes = (len(shard.cpgs) for shard in shards)
        for part in parts:
            total.absorb(part)
            del part
            advance(next(sizes))
        return total

    def summarise_shards(self, source: CpgSource, view: View, summarise: Summarise) -> Iterator[Floats]:
        return self.in_threads(partial(summarise_shard, source, summarise), view.shards(SHARD_CPGS))

    def scan(self, source: CpgSource, view: View, summarise: Summarise, advance: Advance = no_progress) -> Floats:
        """The second pass: a few numbers for each CpG."""
        table: Floats = np.empty((0, 0))
        done = 0
        for part in self.summarise_shards(source, view, summarise):
            if done == 0:
                table = np.empty((len(view.cpgs), *part.shape[1:]), part.dtype)
            table[done : done + len(part)] = part
            done += len(part)
            advance(len(part))
        return table

    def weighted_sums(self, source: CpgSource, view: View, weights: Floats, advance: Advance = no_progress) -> Floats:
        """X times ``weights``, which has a row for each of the view's CpGs."""
        parts = (weights[start : start + SHARD_CPGS] for start in range(0, len(weights), SHARD_CPGS))
        total = np.zeros((len(view.samples), weights.shape[1]))
        for count, part in self.tasks(
            partial(weighted_sum, source), list(zip(view.shards(SHARD_CPGS), parts, strict=True))
        ):
            total += part
            advance(count)
        return total

    def tasks(self, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """Small tasks of one core each, in order."""
        return self.in_threads(work, items)

    def jobs(self, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """Whole jobs, in any order. Here each has all the cores in turn."""
        return map(work, items)
