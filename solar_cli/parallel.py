"""Threads for work that releases the GIL."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_SAMPLES_THAT_REPAY_THREADS = (
    1000  # on two idle cores, eigenpairs and products of 800 samples were still slower with two
)


def usable_cores() -> int:
    """The cores that this process may use; ``SOLAR_THREADS`` or ``OMP_NUM_THREADS`` lowers the number."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for variable in ("SOLAR_THREADS", "OMP_NUM_THREADS"):
        wanted = os.environ.get(variable, "")
        if wanted.isdecimal() and int(wanted) > 0:
            return min(cores, int(wanted))
    return cores


def blas_threads_for(n_samples: int) -> AbstractContextManager[Any]:
    """BLAS's own threads wait for each other, which costs most on a busy machine. Only large matrices repay that.

    The passes over the CpGs are not affected: they share out whole blocks.
    """
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas") if n_samples < _SAMPLES_THAT_REPAY_THREADS else nullcontext()


def ordered_map(work: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Iterator[Result]:
    """``map`` on threads. Unlike ``Executor.map`` it runs only a little ahead, so memory stays bounded."""
    if threads <= 1:
        yield from map(work, items)
        return
    pending: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > threads + 1:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
