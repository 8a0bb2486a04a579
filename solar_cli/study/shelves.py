"""Results that have names, such as fits: how one is named, found and deleted."""

import re
import shlex
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from solar_cli.errors import SolarError, UsageError, listing, suggestion
from solar_cli.study.folder import Study
from solar_cli.study.provenance import Record
from solar_cli.study.states import Need, State, state_of

_LONGEST_NAME = 80


@dataclass(frozen=True)
class Shelf:
    folder: str
    verb: str
    noun: str
    how_to_start: str
    has_folders: bool = True
    """Otherwise each result is one table."""

    def key(self, name: str) -> str:
        return self.file(name, self.verb) if self.has_folders else f"{self.folder}/{name}"

    def file(self, name: str, file: str) -> str:
        """A file in a result's folder, or the key of a later stage that writes there."""
        return f"{self.folder}/{name}/{file}"

    def table(self, name: str) -> str:
        return f"{self.folder}/{name}.csv"

    def records(self, study: Study) -> dict[str, Record]:
        """By name, oldest first. To delete a result is to delete its folder, or its table."""
        if not self.has_folders:
            return {one.key.partition("/")[2]: one for one in study.records(self.folder) if study.holds(one)}
        found = {}
        for name in sorted(path.name for path in study.path(self.folder).glob("*/") if path.is_dir()):
            record = study.record(self.key(name))
            if record and record.key == self.key(name):
                found[name] = record
            elif record:
                study.feedback.warn(
                    f"{self.folder}/{name} is a renamed or copied {self.noun}, and is ignored. "
                    "To have it under that name, make it again with --name."
                )
        return dict(sorted(found.items(), key=lambda pair: pair[1].finished))

    def choose(self, study: Study, name: str | None) -> tuple[str, Record]:
        """The named result, or the latest."""
        study.require_data()
        records = self.records(study)
        if not records:
            raise SolarError(f"No {self.noun} in {study.root} yet. Run `{self.how_to_start}` first.")
        name = name or list(records)[-1]
        if name not in records:
            raise UsageError(
                f"No {self.noun} named '{name}'.{suggestion(name, records)} "
                f"The {self.noun}s are: {listing(records, 30)}."
            )
        return name, records[name]

    def refuse_anothers_name(self, study: Study, name: str, settings: Any, field: str, subject: str) -> None:
        """Titles such as "CD4+ (%)" and "CD4+ (#)" give the same name.

        ``field`` holds, in settings and in findings, what a result is about. ``subject`` is what it names this time.
        """
        earlier = study.record(self.key(name))
        if settings.name is not None or earlier is None or not study.holds(earlier):
            return
        if earlier.findings[field] != subject and earlier.settings[field] != getattr(settings, field):
            names = (f"{name[: _LONGEST_NAME - 5]}-{number}" for number in count(2))
            free = next(one for one in names if study.record(self.key(one)) is None)
            raise UsageError(
                f"The results for '{earlier.findings[field]}' are already called {name}. Give these another --name, "
                f"as in `{replace(settings, name=free).command(self.verb)}`."
            )

    def states(self, study: Study, label: str | None = None) -> list[State]:
        return [state_of(study, self.key(name), f"{label or self.verb} ({name})") for name in self.records(study)]

    def none_yet(self, command: str, need: Need = "optional") -> State:
        return State(f"{self.folder}/{self.verb}", self.verb, first_command=command, need=need)

    def follow_up(self, study: Study, name: str, verb: str, need: Need = "optional") -> State:
        """Where a later stage of a result stands."""
        command = f"solar {verb} --{self.verb} {shlex.quote(name)}"
        return state_of(study, self.file(name, verb), f"{verb} ({name})", command, need)


def folder_name(text: str) -> str:
    """A user's text as one harmless path component."""
    return re.sub(r"[^\w.+-]+", "_", text).strip("._-")[:_LONGEST_NAME] or "fit"


def result_name(given: str | None, subject: str) -> str:
    """What --name gave, or else a name for what the result is about."""
    if given is not None and given != folder_name(given):
        raise UsageError(
            f"--name '{given}' cannot name a folder. Use letters, digits, - and _, as in '{folder_name(given)}'."
        )
    return given or folder_name(subject)
