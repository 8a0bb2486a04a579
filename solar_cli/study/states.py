"""Where a stage of a study stands: not run, done or stale."""

from dataclasses import dataclass
from typing import Literal, TypeVar

from solar_cli.study.folder import Study
from solar_cli.study.provenance import Record
from solar_cli.study.staleness import Stale, staleness

Kind = TypeVar("Kind")
Need = Literal["needed", "to begin with", "optional"]
"""How much `status` asks for a stage that has not run. One to begin with is optional once a question has an answer."""


@dataclass(frozen=True)
class State:
    key: str
    label: str
    record: Record | None = None
    stale: Stale | None = None
    first_command: str = ""
    """What would run it for the first time."""
    need: Need = "optional"
    prerequisite: str | None = None
    """A command that must come before its own."""

    @property
    def word(self) -> str:
        if self.record is None:
            return "not run"
        return "stale" if self.stale else "done"

    @property
    def command(self) -> str | None:
        """What would bring it up to date."""
        return self.stale.command if self.stale else self.first_command

    @property
    def made_with(self) -> str:
        return f"Made with `{self.record.command}`." if self.record and not self.stale else ""

    def result(self, kind: type[Kind]) -> Kind | None:
        return self.record.result(kind) if self.record else None

    def settings(self, kind: type[Kind]) -> Kind:
        """A stage that has not run has the defaults."""
        return self.record.settings_as(kind) if self.record else kind()


def state_of(study: Study, key: str, label: str = "", command: str = "", need: Need = "optional") -> State:
    record = study.record(key)
    stale = staleness(study, record) if record else None
    return State(key, label or key, record, stale, command or f"solar {key}", need)
