"""What every result can say about itself, and how the commands that it suggests are completed."""

import os
import re
import shlex
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

# A command stands in backticks, or after "Next: " to the end of the line. Shell quotes may hold a user's backtick.
_COMMAND = re.compile(r"(?<=`)solar (?:'[^']*'|\"'\"|[^`'])+(?=`)|(?<=Next: )solar .+")


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Question:
    """What people come to ask, and the command that answers it."""

    aim: str
    command: str


@dataclass(frozen=True)
class Note:
    """An aside, which is kept apart from the results."""

    text: str


Line = str | Table | Note


@dataclass(frozen=True, kw_only=True)
class Result:
    """What a stage found and used. Its fields are stored, so one that a release adds needs a default."""

    simulated: bool = False

    def facts(self) -> Iterator[Line]:
        return iter(())

    def headline(self) -> str:
        """What was found, in a sentence."""
        return next((line for line in self.facts() if isinstance(line, str)), "")

    def warnings(self) -> Iterator[str]:
        return iter(())

    def closing(self, root: Path) -> str:
        """Where the files are, and what comes next."""
        return ""


@dataclass(frozen=True, kw_only=True)
class Joint(Result):
    """The two results of one command. The side result qualifies the main one, so its warnings go first."""

    main: Result
    side: Result

    def facts(self) -> Iterator[Line]:
        yield from self.main.facts()
        yield from self.side.facts()

    def headline(self) -> str:
        return self.main.headline()

    def warnings(self) -> Iterator[str]:
        yield from self.side.warnings()
        yield from self.main.warnings()

    def closing(self, root: Path) -> str:
        return self.main.closing(root)


@dataclass(frozen=True, kw_only=True)
class Message(Result):
    """For a command that had nothing to do."""

    text: str

    def headline(self) -> str:
        return self.text

    def closing(self, root: Path) -> str:
        return self.text


def other_ways(*questions: Question) -> str:
    """Lines to go before a "Next:", which always continues the paper's chain."""
    return "".join(f"To {one.aim}: {one.command}\n" for one in questions)


def default_study() -> Path:
    return Path(os.environ.get("SOLAR_STUDY") or "study")


def with_ready_commands(text: str, root: Path, earlier: Callable[[], list[str]] = list) -> str:
    """``text`` with each command that it suggests made safe to run as it stands.

    One that the user has run before, as ``earlier`` tells, keeps the options that they gave it. Each names its study,
    unless the default leads to ``root`` anyway.
    """
    if not _COMMAND.search(text):
        return text
    study = "" if root.resolve() == default_study().resolve() else f" --study {shlex.quote(str(root))}"
    commands = earlier()

    def ready(found: re.Match[str]) -> str:
        wanted = _options(found[0])
        with_more = (one for one in commands if wanted <= _options(one) and not _asks_more(_options(one) - wanted))
        return min(with_more, key=len, default=found[0]) + study

    return _COMMAND.sub(ready, text)


def _asks_more(options: set[str]) -> bool:
    """These make a command another analysis, where any others only tune the same."""
    return any(option.startswith(("name ", "where ")) for option in options)


def _options(command: str) -> set[str]:
    """Its start, and each flag with its value."""
    return set(command.split(" --"))
