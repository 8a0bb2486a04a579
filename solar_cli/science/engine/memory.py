"""How much memory a fit needs, known before it starts, and how much there is."""

import os
from contextlib import suppress
from dataclasses import dataclass
from math import isqrt
from pathlib import Path

from solar_cli.errors import UsageError
from solar_cli.fields import number

_BASE_BYTES = 250e6


@dataclass(frozen=True, kw_only=True)
class Footprint:
    """What a computation holds beside the Gram matrix."""

    n_cpgs: int
    rank: int
    """How many numbers it keeps for each CpG."""
    copies: int
    """Of the Gram matrix."""
    whole_spectrum: bool

    @property
    def _bytes_per_sample_pair(self) -> int:
        """G is 8 bytes a pair, as is each copy; the pass adds 4, and a whole eigendecomposition 16."""
        return 8 + max(4, 8 * self.copies + (16 if self.whole_spectrum else 0))

    def needed_bytes(self, n_samples: int) -> int:
        for_cpgs = self.n_cpgs * (60 + 12 * self.rank)
        return int(_BASE_BYTES + for_cpgs + self._bytes_per_sample_pair * n_samples**2)

    def most_samples(self, available: int) -> int:
        return isqrt(max(0, available - self.needed_bytes(0)) // self._bytes_per_sample_pair)


def available_memory() -> int:
    """``SOLAR_MEMORY_GB``, or else what the machine and any container have free."""
    if stated := os.environ.get("SOLAR_MEMORY_GB"):
        gigabytes = number(stated)
        if gigabytes is None or not gigabytes > 0:
            raise UsageError(f"SOLAR_MEMORY_GB must be a number of gigabytes, not '{stated}'.")
        return int(gigabytes * 1e9)
    import psutil

    limits = [psutil.virtual_memory().available]
    with suppress(OSError, ValueError, IndexError):  # containers and batch jobs
        group = Path("/sys/fs/cgroup", Path("/proc/self/cgroup").read_text().split("0::/")[1].strip())
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):
                limits.append(int((folder / "memory.max").read_text()))
    return int(min(limits))
