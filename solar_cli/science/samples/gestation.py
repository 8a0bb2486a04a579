"""Gestational age in a sample sheet: which column holds it, and its values in weeks."""

import re
from collections.abc import Iterable

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.fields import number, squashed

_TITLE = re.compile(
    r"(gestation(al)?(age|length)?|gestage|ga|(weeks?|days)(of)?gestation)"
    r"(at)?(birth|delivery)?(in)?(weeks?|wks?|w|days?|d)?"
)
_WEEKS_AND_DAYS = re.compile(r"(\d\d?) *(?:\+|w(?:ks?|eeks?)?(?: *\+)?) *(?:([0-6]) *(?:/7|d|days?)?)?", re.I)
SHORTEST_WEEKS, LONGEST_WEEKS = 3, 47


def gestational_titles(titles: Iterable[str]) -> list[str]:
    return [title for title in titles if _TITLE.fullmatch(squashed(title))]


def stated_length(cell: str) -> float | None:
    """As ``number``, and in weeks for the obstetric 38+2 or 38w2d."""
    found = _WEEKS_AND_DAYS.fullmatch(cell)
    return int(found[1]) + int(found[2] or 0) / 7 if found else number(cell)


def in_weeks(lengths: Floats) -> Floats:
    """No pregnancy lasts so many weeks, so a column of larger numbers is in days."""
    known = lengths[~np.isnan(lengths)]
    return lengths / 7 if len(known) and np.median(known) > LONGEST_WEEKS else lengths
