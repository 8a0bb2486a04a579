"""How much memory a fit needs, known before it starts."""

from math import isqrt

_BASE_BYTES = 250e6


def bytes_per_sample_pair(*, copies: int, whole_spectrum: bool) -> int:
    """G is 8 bytes a pair, as is each mapped copy; the pass adds 4, and a whole eigendecomposition 16."""
    return 8 + max(4, 8 * copies + (16 if whole_spectrum else 0))


def _per_cpg_bytes(n_cpgs: int, rank: int) -> float:
    return _BASE_BYTES + n_cpgs * (60 + 12 * rank)


def needed_bytes(n_samples: int, n_cpgs: int, rank: int, per_pair: int) -> int:
    return int(_per_cpg_bytes(n_cpgs, rank) + per_pair * n_samples**2)


def most_samples(available: int, n_cpgs: int, rank: int, per_pair: int) -> int:
    return isqrt(int(max(0, available - _per_cpg_bytes(n_cpgs, rank)) / per_pair))
