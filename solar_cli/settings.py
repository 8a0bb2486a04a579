"""What every stage's settings share: their checks, and their spelling as flags."""

import shlex
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from solar_cli.errors import UsageError

AUTO = Path("auto")
"""In place of a file: solar finds one."""
NO_GROUP = "none"
NO_CODES = "none"
WHOLE_ITEMS = ("files", "where", "missing")
"""Lists whose items may hold commas, and so are not split at them."""


def absolute(path: Path) -> Path:
    return path if path == AUTO else path.resolve()


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def split_list(text: str | None) -> tuple[str, ...]:
    """``a, b`` as ``("a", "b")``."""
    return tuple(dict.fromkeys(part.strip() for part in (text or "").split(",") if part.strip()))


class BadSetting(UsageError):
    def __init__(self, name: str, problem: str) -> None:
        super().__init__(name, problem)
        self.name, self.problem = name, problem

    def __str__(self) -> str:
        return f"{flag(self.name)} {self.problem}"


class Settings:
    """The base of every settings dataclass."""

    __pydantic_config__ = {"extra": "forbid"}  # noqa: RUF012

    @classmethod
    def names_a_file(cls, name: str, value: str) -> bool:
        """Whether a value of this setting is a path, which a config gives from its own folder."""
        kind = next(item.type for item in fields(cls) if item.name == name)  # type: ignore[arg-type]
        return Path in get_args(kind) and Path(value) != AUTO

    def _require(self, holds: bool, name: str, wanted: str) -> None:
        if not holds:
            raise BadSetting(name, f"must be {wanted}, not {getattr(self, name)!r}.")

    def _at_least(self, lowest: int, *names: str) -> None:
        for name in names:
            value = getattr(self, name)
            self._require(value is None or (value >= lowest and value % 1 == 0), name, f"a whole number from {lowest}")

    def _shares(self, *names: str) -> None:
        for name in names:
            self._require(0 <= getattr(self, name) <= 1, name, "between 0 and 1")

    def _check_choices(self) -> None:
        for item in fields(self):  # type: ignore[arg-type]
            if get_origin(item.type) is Literal:
                choices = get_args(item.type)
                self._require(getattr(self, item.name) in choices, item.name, " or ".join(choices))

    def _is_set(self, name: str) -> bool:
        return bool(getattr(self, name) != getattr(type(self), name))

    def refuse(self, names: tuple[str, ...], reason: str) -> None:
        """An option either acts or is refused."""
        for name in names:
            if self._is_set(name):
                raise UsageError(f"{flag(name)} has no effect {reason}. Leave it out.")

    def flags(self, skip: tuple[str, ...] = ()) -> list[str]:
        names = [item.name for item in fields(self) if item.name not in skip]  # type: ignore[arg-type]
        return [word for name in filter(self._is_set, names) for word in _words(name, getattr(self, name))]

    def command(self, verb: str, *arguments: object, skip: tuple[str, ...] = ()) -> str:
        """The command line that gives these settings."""
        return shlex.join(["solar", verb, *map(_word, arguments), *self.flags(skip)])


@dataclass(frozen=True, kw_only=True)
class NoSettings(Settings):
    """For the audit and the report."""


def _word(value: object) -> str:
    """A path is absolute, so that the command works from any folder."""
    return str(absolute(value) if isinstance(value, Path) else value)


def _words(name: str, value: Any) -> list[str]:
    if isinstance(value, bool):
        return [flag(name)]
    if name in WHOLE_ITEMS:
        return [word for item in value for word in (flag(name), _word(item))]
    return [flag(name), ",".join(map(_word, value)) if isinstance(value, tuple) else _word(value)]
