"""The catalogue of clocks, and their owners' terms."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import isinf

from solar_cli.clocks.catalogue import CLOCKS, NOTICES, Clock
from solar_cli.speech import Line, Result, Table

_HEADER = ("clock", "predicts", "unit", "CpGs", "tissue", "trained at ages", "citation", "terms")


def notices(names: Iterable[str]) -> Iterator[str]:
    """Each notice once, with the clocks that it is for."""
    clocks = [CLOCKS[name] for name in names if name in CLOCKS]
    for key, text in NOTICES.items():
        if titles := [clock.title for clock in clocks if clock.notice == key]:
            yield f"Terms of {', '.join(titles)}: {text}"


def age_range(clock: Clock) -> str:
    if clock.ages is None:
        return "–"
    youngest, oldest = clock.ages
    span = f"{youngest:g}+" if isinf(oldest) else f"{youngest:g}–{oldest:g}"
    return f"{span} {'weeks' if clock.is_gestational else 'years'}"


def _row(clock: Clock) -> tuple[str, ...]:
    size, terms = str(len(clock.terms())), "see below" if clock.notice else ""
    return clock.name, clock.predicts, clock.unit, size, clock.tissue, age_range(clock), clock.citation, terms


@dataclass(frozen=True, kw_only=True)
class ClockList(Result):
    def facts(self) -> Iterator[Line]:
        yield Table(_HEADER, list(map(_row, CLOCKS.values())))
        yield from notices(CLOCKS)
        yield "The coefficients come from biolearn (BSD licence). Cite each clock that you use."
