"""The passes over X on a Dask cluster. Workers read their own blocks; only sums and per-CpG numbers travel."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from math import ceil
from typing import Any

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError, UsageError
from solar_cli.feedback import Advance, no_progress
from solar_cli.science.engine.blocks import CpgSource, View
from solar_cli.science.engine.compute import SHARD_CPGS, Compute, Item, Result, Summarise
from solar_cli.science.engine.partial_gram import PartialGram

_CONNECT_SECONDS = 10
_WORKER_WAIT_SECONDS = 600
_TASKS_PER_THREAD = 4


def _gram_task(source: CpgSource, shard: View) -> PartialGram:
    return Compute(threads=1).sum_grams(source, shard)


def _scan_task(source: CpgSource, summarise: Summarise, shard: View) -> Floats:
    return Compute(threads=1).scan(source, shard, summarise)


def _sum_task(left: PartialGram, right: PartialGram) -> PartialGram:
    total = replace(left, lower=left.lower.copy())  # Dask may use a task's inputs again after losing a worker
    total.absorb(right)
    return total


class ClusterCompute(Compute):
    def __init__(self, client: Any) -> None:
        super().__init__()
        self._client = client

    def _shards(self, view: View) -> list[View]:
        """A few tasks a thread: enough to balance the load, and few n × n sums to move."""
        tasks = _TASKS_PER_THREAD * max(1, sum(self._client.nthreads().values()))
        return view.shards(SHARD_CPGS * max(1, ceil(len(view.cpgs) / (tasks * SHARD_CPGS))))

    def _submit(self, work: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        return self._client.submit(work, *arguments, pure=False, **options)

    def sum_grams(self, source: CpgSource, view: View, advance: Advance = no_progress) -> PartialGram:
        shards = self._shards(view)
        if not shards:
            return super().sum_grams(source, view)

        def tree(part: list[View]) -> Any:
            if len(part) == 1:
                leaf = self._submit(_gram_task, source, part[0])
                leaf.add_done_callback(lambda _: advance(len(part[0].cpgs)))
                return leaf
            half = len(part) // 2
            # Sums go before new leaves, so that workers hold few matrices at a time.
            return self._submit(_sum_task, tree(part[:half]), tree(part[half:]), priority=1)

        total: PartialGram = tree(shards).result()
        return replace(total, lower=total.lower.copy())  # what arrives over the wire is read-only

    def summarise_shards(self, source: CpgSource, view: View, summarise: Summarise) -> Iterator[Floats]:
        futures = [self._submit(_scan_task, source, summarise, shard) for shard in self._shards(view)]
        while futures:
            yield futures.pop(0).result()

    def tasks(self, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        futures = [self._submit(work, item) for item in items]
        return (future.result() for future in futures)

    def jobs(self, work: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        from distributed import as_completed

        return (
            future.result() for future in as_completed([self._submit(work, item) for item in items], self._client.loop)
        )


@contextmanager
def computing_on(scheduler: str | None, note: Callable[[str], None]) -> Iterator[Compute]:
    """The cluster behind a scheduler's address, or this machine."""
    if scheduler is None:
        yield Compute()
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise UsageError('A scheduler needs Dask. From the source folder, run: pip install ".[cluster]"') from None
    logging.getLogger("distributed").setLevel(logging.ERROR)
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SolarError(f"No Dask scheduler answers at {scheduler} ({error}). Check the address and port.") from None
    with client:
        try:
            if not client.nthreads():
                note(f"Waiting up to {_WORKER_WAIT_SECONDS // 60} minutes for a worker to join {scheduler}.")
                client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
            yield ClusterCompute(client)
        except TimeoutError:
            raise SolarError(f"No worker joined {scheduler}. Start workers, and run the command again.") from None
        except KilledWorker:
            raise SolarError(
                "Workers keep dying on one task, most likely for want of memory. Give them more."
            ) from None
        except (FileNotFoundError, ModuleNotFoundError) as error:
            raise SolarError(
                f"A worker failed ({error}). Every worker needs solar installed, and the study at the same path."
            ) from None
