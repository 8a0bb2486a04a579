"""What a list of clocks names: published clocks, all of them, or files of coefficients; and by which rules."""

from collections.abc import Callable, Sequence
from pathlib import Path

from solar_cli.clocks.catalogue import CLOCKS, Clock, find_clock
from solar_cli.clocks.scoring import CALIBRATED_CLOCK, Rules
from solar_cli.errors import UsageError, suggestion
from solar_cli.settings.analysis import ClockSettings

ALL = "all"


def is_clock_file(item: str) -> bool:
    return item.casefold() != ALL and find_clock(item) is None and ("." in item or Path(item).is_file())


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
    from solar_cli.formats.clock_files import read_own_clock

    return [read_own_clock(Path(item), warn)]


def rules_for(clocks: Sequence[Clock], settings: ClockSettings, warn: Callable[[str], None]) -> Rules:
    gold_standard = None
    if settings.gold_standard:
        if CLOCKS[CALIBRATED_CLOCK] not in clocks:
            settings.refuse(("gold_standard",), f"without {CALIBRATED_CLOCK} among the clocks")
        from solar_cli.formats.clock_files import read_gold_standard

        gold_standard = read_gold_standard(settings.gold_standard, list(CLOCKS[CALIBRATED_CLOCK].terms()), warn)
    fill_absent = settings.missing_cpgs == "reference"
    return Rules(fill_absent=fill_absent, min_coverage=settings.min_coverage, gold_standard=gold_standard)
