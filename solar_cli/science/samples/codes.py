"""Numbers that stand for "unknown", such as 999 or −9, among the numbers of a column.

Such a value both looks like a code and stands apart from the rest. A skewed column has only the second.
"""

import re

import numpy as np

from solar_cli.arrays import Floats, Ints

# 9, 99, 7777, 99.9, 98, 997; and in surveys any small negative number.
_LIKE_A_CODE = re.compile(r"-?([6-9])\1*(\.\1+)?|-?9+[5-8]|-[1-9]")
_FEWEST_OTHERS = 4
# The gap to the other values, over their range. A code that comes several times needs less.
_APART, _APART_IF_REPEATED = 1.0, 0.4
_STEPS_APART = 2  # a value that is nearer continues the scale, as −1 does after 0
_RARE_THIRD = 0.02  # of the samples. More 2s beside 0 and 1 are a genotype or a scale
_COMMON = 0.15  # of the samples


def suspected_codes(values: Floats) -> list[float]:
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if len(distinct) == 3 and (third := _third_code(distinct, counts)) is not None:
        return [third]
    high = _at_the_top(distinct, counts, sign=1)
    kept = slice(len(distinct) - len(high))
    low = _at_the_top(-distinct[kept][::-1], counts[kept][::-1], sign=-1)
    # One digit is a code only on a scale of whole numbers, and then 7 or 8 comes with 9: a week has 7 days.
    if high and max(high) <= 9 and (9 not in high or (distinct % 1).any()):
        high = []
    return sorted(low + high)


def _looks_like_a_code(value: float) -> bool:
    return bool(_LIKE_A_CODE.fullmatch(f"{value:.10g}"))


def _at_the_top(ascending: Floats, counts: Ints, sign: int) -> list[float]:
    """The most values at the upper end that look like codes, and together lie far above the others."""
    found: list[float] = []
    for first in range(len(ascending) - 1, 1, -1):
        if not _looks_like_a_code(sign * ascending[first]) or counts[:first].sum() < _FEWEST_OTHERS:
            break
        # Codes at the other end must not stretch the range.
        others = [one for one in ascending[:first] if sign * one >= -6 or not _looks_like_a_code(sign * one)]
        gap, steps = ascending[first] - ascending[first - 1], np.diff(others)
        if len(steps) == 0 or gap <= _STEPS_APART * np.median(steps):
            continue
        least = _APART_IF_REPEATED if counts[first:].sum() > 1 and abs(ascending[first]) >= 9 else _APART
        is_lone_negative = sign < 0 and ascending[first - 1] <= 0 < ascending[first] and first > 3
        if gap >= least * steps.sum() or is_lone_negative:
            found = (sign * ascending[first:]).tolist()
    return found


def _third_code(distinct: Floats, counts: Ints) -> float | None:
    """Beside 0 and 1."""
    is_third = ~np.isin(distinct, (0, 1))
    if is_third.sum() != 1:
        return None
    value, count = float(distinct[is_third][0]), counts[is_third][0]
    if value == 2 or 0 < value < 1:
        return value if count <= _RARE_THIRD * counts.sum() and counts[~is_third].min() > 10 * count else None
    is_rare = count < _COMMON * counts.sum() and 2 * count < counts[~is_third].min()
    return value if is_rare or (abs(value) >= 9 and _looks_like_a_code(value)) else None
