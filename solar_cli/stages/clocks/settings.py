"""The settings of clocks, and the clocks and rules that they name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from solar_cli.errors import UsageError, suggestion
from solar_cli.formats.clock_files import ALL, is_clock_file, read_gold_standard, read_own_clock
from solar_cli.science.clocks.catalogue import CLOCKS, Clock, find_clock
from solar_cli.science.clocks.scoring import CALIBRATED_CLOCKS, Rules
from solar_cli.settings import Settings
from solar_cli.stages.cells import BUNDLED

MissingCpgs = Literal["authors", "drop", "reference"]
AgeModel = Literal["linear", "groups", "spline"]


@dataclass(frozen=True, kw_only=True)
class ClockSettings(Settings):
    clocks: tuple[str, ...] = ("horvath", "hannum", "phenoage")
    missing_cpgs: MissingCpgs = "authors"
    adjust: tuple[str, ...] = ()
    cells: str | None = None
    age_model: AgeModel = "linear"
    min_coverage: float = 0.8
    gold_standard: Path | None = None
    gestational_age: str | None = None
    group: str | None = None

    def __post_init__(self) -> None:
        self._check_choices()
        self._shares("min_coverage")
        self._require(bool(self.clocks), "clocks", "one or more clocks")

    @classmethod
    def names_a_file(cls, name: str, value: str) -> bool:
        if name == "cells":
            return value not in BUNDLED
        return is_clock_file(value) if name == "clocks" else super().names_a_file(name, value)


def with_absolute_files(items: Sequence[str]) -> tuple[str, ...]:
    return tuple(str(Path(item).expanduser().resolve()) if is_clock_file(item) else item for item in items)


def chosen_clocks(items: Sequence[str], warn: Callable[[str], None]) -> list[Clock]:
    by_name: dict[str, Clock] = {}
    for item in items:
        for clock in _named_by(item, warn):
            if by_name.setdefault(clock.name, clock) is not clock:
                raise UsageError(f"Two files would both give a clock called {clock.name}. Rename {item}.")
    return list(by_name.values())


def _named_by(item: str, warn: Callable[[str], None]) -> list[Clock]:
    if item.casefold() == ALL:
        return list(CLOCKS.values())
    if clock := find_clock(item):
        return [clock]
    if not is_clock_file(item):
        raise UsageError(
            f"Unknown clock '{item}'.{suggestion(item, CLOCKS)} The clocks: {', '.join(CLOCKS)}; or {ALL}, "
            "or a file of coefficients."
        )
    if not Path(item).is_file():
        raise UsageError(f"There is no file {item}. Check its path, or name a clock from `solar clocks --list`.")
    return [read_own_clock(Path(item), warn)]


def rules_for(clocks: Sequence[Clock], settings: ClockSettings, warn: Callable[[str], None]) -> Rules:
    gold_standard = None
    if settings.gold_standard:
        needed = [cpg for clock in clocks if clock.name in CALIBRATED_CLOCKS for cpg in clock.terms()]
        if not needed:
            settings.refuse(("gold_standard",), f"without {' or '.join(CALIBRATED_CLOCKS)} among the clocks")
        gold_standard = read_gold_standard(settings.gold_standard, list(dict.fromkeys(needed)), warn)
    fill_absent = None if settings.missing_cpgs == "authors" else settings.missing_cpgs == "reference"
    return Rules(fill_absent=fill_absent, min_coverage=settings.min_coverage, gold_standard=gold_standard)
