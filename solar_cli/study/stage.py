"""One run of a stage: it declares what it reads, asks where to write, and commits its files with its result."""

import filecmp
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar

from solar_cli.errors import SolarError
from solar_cli.formats.csv_text import write_rows
from solar_cli.parallel import blas_threads_for
from solar_cli.speech import Message, Result
from solar_cli.study import layout
from solar_cli.study.atomic import write_json
from solar_cli.study.folder import Study
from solar_cli.study.provenance import Record, as_plain, loaded_libraries, record_file
from solar_cli.study.store import Store
from solar_cli.study.transaction import Transaction, refuse_protected

Found = TypeVar("Found", bound=Result)

_NOT_EDITED_BY_HAND = (".h5", ".parquet")


def _is_for_people(name: str) -> bool:
    return not name.endswith(_NOT_EDITED_BY_HAND) and layout.PROVENANCE not in PurePosixPath(name).parts


class Stage:
    def __init__(self, study: Study, transaction: Transaction, record: Record, *, is_routine: bool) -> None:
        self.study = study
        self.record = record
        self.previous = study.record(record.key)
        self.scratch = transaction.scratch
        self._transaction = transaction
        self._is_routine = is_routine
        self._staged: set[str] = set()
        self._edits_are_safe: set[str] = set()
        record.revision = len(study.past(record).corrections)

    def uses(self, *references: str) -> None:
        for reference in references:
            self.record.inputs[reference] = self.study.fingerprint(reference)

    def uses_sources(self, paths: Iterable[Path | None]) -> None:
        # The study's own tables may be given as input, and are then written anew.
        own = {self.study.path(name).resolve() for name in (layout.SAMPLES, layout.ANNOTATION)}
        for path in paths:
            if path and path.resolve() not in own:
                self.record.sources[str(path.resolve())] = self.study.fingerprints.of(path)

    def output(self, name: str) -> Path:
        self._lists(name)
        self._staged.add(name)
        return self._transaction.path(name)

    def write_table(self, name: str, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
        write_rows(self.output(name), header, rows)
        self.keep_as_written(name)

    def keep_as_written(self, name: str) -> None:
        """A copy for later stages, since people may sort or edit the table."""
        shutil.copyfile(self.output(name), self.output(layout.as_written(name)))

    def write_columns(self, name: str, columns: Mapping[str, Iterable[object]]) -> None:
        self.write_table(name, columns, zip(*columns.values(), strict=True))

    def write_summary(self, name: str, result: Result, only_if_set: Iterable[str] = ()) -> None:
        """The result as JSON, for scripts."""
        content = as_plain(result)
        for key in (key for key in only_if_set if content.get(key) is None):
            content.pop(key, None)
        write_json(self.output(name), {"format_version": layout.FORMAT_VERSION, **content})

    def keeps(self, *names: str) -> None:
        """Carry files over from the stage's last run. Whatever is neither written nor kept is removed."""
        twins = (layout.as_written(name) for name in names)
        for name in filter(self.study.has, [*names, *twins]):
            self._lists(name)
            if self.previous and name in self.previous.written:
                self.record.written[name] = self.previous.written[name]

    def for_the_user(self, name: str) -> Path:
        """Where to write a file that is a decision, not a result: no later run of the stage removes it."""
        return self._transaction.path(name)

    def remove(self, name: str) -> None:
        if self.study.has(name):
            self._transaction.remove(name)

    def _lists(self, name: str) -> None:
        if name not in self.record.outputs:
            self.record.outputs.append(name)

    def has_merged(self, name: str) -> None:
        """The new file has all of the user's edits to the old one, so that needs no backup."""
        self._edits_are_safe.add(name)

    def back_up(self, name: str) -> str:
        """Keep a copy of a file as it stands, and say under which name."""
        self._edits_are_safe.add(name)
        time = datetime.now().strftime("%Y-%m-%d_%H%M%S")
        folders = (f"{layout.BACKUPS}/{time}" + (f"_{number}" if number > 1 else "") for number in count(1))
        copy = next(f"{folder}/{name}" for folder in folders if not self.study.has(f"{folder}/{name}"))
        shutil.copyfile(self.study.path(name), self._transaction.path(copy))
        return copy

    def _holds_users_work(self, name: str) -> bool:
        """Of a file that is about to be replaced or removed."""
        path = self.study.path(name)
        if name in self._edits_are_safe or not _is_for_people(name) or not path.is_file():
            return False
        if not path.resolve().is_relative_to(self.study.root.resolve()) and name not in self._staged:
            return False  # a record cannot have a file from outside copied in
        if name in self._staged and filecmp.cmp(path, self._transaction.path(name), shallow=False):
            return False
        if self.previous is None or name not in self.previous.outputs:
            return True
        if name in self.previous.written:
            return self.previous.written[name] != self.study.fingerprint(name)
        # Release 0.1 kept no fingerprints of outputs, but wrote its record after them.
        return path.stat().st_mtime > self.study.path(record_file(self.record.key)).stat().st_mtime

    def commit(self, result: Found) -> Found:
        record = self.record
        removed = [name for name in (self.previous.outputs if self.previous else ()) if name not in record.outputs]
        edited = filter(self._holds_users_work, [*sorted(self._staged), *removed])
        backups = {name: self.back_up(name) for name in edited}
        for name in removed:
            self._transaction.remove(name)
        for name in filter(_is_for_people, sorted(self._staged)):
            record.written[name] = self.study.fingerprints.of(self._transaction.path(name))
        record.findings = as_plain(result)
        record.warnings = list(dict.fromkeys(result.warnings()))
        record.finished = datetime.now(UTC).isoformat(timespec="microseconds")
        record.libraries = loaded_libraries()
        write_json(self._transaction.path(record_file(record.key)), as_plain(record))
        if self.study.format_version() != layout.FORMAT_VERSION:  # from now on it may hold what older releases misread
            write_json(self._transaction.path(layout.MARKER), {"format_version": layout.FORMAT_VERSION})
        replaced = self.previous if self.previous and self.study.holds(self.previous) else None
        self._transaction.commit()
        if replaced and not self._is_routine:
            self.study.feedback.show(Message(text=_replacement_in_words(replaced, record)))
        for name, copy in backups.items():
            self.study.feedback.warn(
                f"{name} is written anew. The version that you had is kept as {self.study.path(copy)}."
            )
        return result


def _replacement_in_words(earlier: Record, record: Record) -> str:
    if earlier.command == record.command:
        return "Replaced the earlier result of this command."
    keeping = " To keep both, give one of them a --name." if "name" in record.settings else ""
    return f"Replaced an earlier result, which was made with: {earlier.command}.{keeping}"


def refuse_if_protected(study: Study, *keys: str) -> None:
    """For a command of several stages, so that it stops before the first one and not between them."""
    for key in keys:
        record = study.record(key)
        refuse_protected(map(study.path, [str(PurePosixPath(key).parent), *(record.outputs if record else ())]))


def _n_samples(study: Study) -> int:
    """0 if there is no store that can be read, which is for the stage to find out and say."""
    with suppress(SolarError):
        return Store(study.path(layout.STORE)).n_samples
    return 0


@contextmanager
def begin_stage(
    study: Study, key: str, command: str, settings: Any, *, create: bool = False, is_routine: bool = False
) -> Iterator[Stage]:
    """Nothing enters the study unless the stage commits. It says when it replaces a result, unless that is routine."""
    with study.writing(create=create), blas_threads_for(_n_samples(study)):
        transaction = Transaction(study.root)
        try:
            yield Stage(study, transaction, Record(key, command, as_plain(settings)), is_routine=is_routine)
        finally:
            transaction.discard()
