"""Numbers that stand for "unknown", such as 999 or −9, among the numbers of a column.

Such a value both looks like a code and stands apart from the rest. A skewed column has only the second.
"""

import re

import numpy as np

from solar_cli.arrays import Floats

# 9, 99, 7777, 99.9, 98, 997; and in surveys any small negative number.
_LIKE_A_CODE = re.compile(r"-?([6-9])\1*(\.\1+)?|-?9+[5-8]|-[1-9]")
_FEWEST_OTHERS = 4
# The gap to the other values, over their range. A code that comes several times needs less.
_APART, _APART_IF_REPEATED = 1.0, 0.4
_COMMON = 0.15  # of the samples
_RARE_THIRD = 0.02  # of the samples. More 2s beside 0 and 1 are a genotype or a scale


def suspected_codes(values: Floats) -> list[float]:
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    shares = dict(zip(distinct.tolist(), counts / max(counts.sum(), 1), strict=True))

    def could_be_a_level(value: float) -> bool:
        """As a last visit at 6 years is."""
        return 0 < value <= 9 and (bool((distinct % 1).any()) or (value < 9 and shares[value] > _COMMON))

    return [value for value in _standing_apart(distinct, counts) if not could_be_a_level(value)]


def _standing_apart(distinct: Floats, counts: np.ndarray) -> list[float]:
    if len(distinct) == 3 and (third := _third_code(distinct, counts)) is not None:
        return [third]
    high = _at_the_top(distinct, counts, sign=1)
    kept = slice(len(distinct) - len(high))
    low = _at_the_top(-distinct[kept][::-1], counts[kept][::-1], sign=-1)
    return sorted(low + high)


def _looks_like_a_code(value: float) -> bool:
    return bool(_LIKE_A_CODE.fullmatch(f"{value:.10g}"))


def _at_the_top(ascending: Floats, counts: np.ndarray, sign: int) -> list[float]:
    """The most values at the upper end that look like codes, and together lie far above the others."""
    found: list[float] = []
    for first in range(len(ascending) - 1, 1, -1):
        if not _looks_like_a_code(sign * ascending[first]) or counts[:first].sum() < _FEWEST_OTHERS:
            break
        nearest = ascending[first - 1]
        # Codes at the other end must not stretch the range.
        farthest = next(
            (one for one in ascending[:first] if sign * one >= 0 or not _looks_like_a_code(sign * one)), nearest
        )
        least = _APART_IF_REPEATED if counts[first:].sum() > 1 and abs(ascending[first]) > 9 else _APART
        is_lone_negative = sign < 0 and nearest <= 0 < ascending[first] and first > 3
        if ascending[first] - nearest > least * (nearest - farthest) or is_lone_negative:
            found = (sign * ascending[first:]).tolist()
    return found


def _third_code(distinct: Floats, counts: np.ndarray) -> float | None:
    """Beside 0 and 1."""
    is_third = ~np.isin(distinct, (0, 1))
    if is_third.sum() != 1:
        return None
    value, count = float(distinct[is_third][0]), counts[is_third][0]
    if value == 2 or 0 < value < 1:
        return value if count <= _RARE_THIRD * counts.sum() and counts[~is_third].min() > 10 * count else None
    is_rare = 2 * count < counts[~is_third].min()
    return value if is_rare or (value != -1 and _looks_like_a_code(value)) else None
