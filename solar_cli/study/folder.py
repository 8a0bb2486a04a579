"""A study folder: who may write to it, what has been done, and what is stale."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any, NamedTuple

from solar_cli.errors import SolarError, UsageError, listing, suggestion
from solar_cli.feedback import Feedback
from solar_cli.formats.sheets import Sheet, read_own_table
from solar_cli.study import atomic, layout
from solar_cli.study.fingerprints import Fingerprints, digest
from solar_cli.study.locking import FolderLock
from solar_cli.study.provenance import Record, as_plain, loaded_libraries, read_record, record_file

if TYPE_CHECKING:
    from solar_cli.study.store import Store


class Stale(NamedTuple):
    reason: str
    command: str
    """What to run first."""


class Study:
    def __init__(self, root: Path, feedback: Feedback | None = None) -> None:
        if root.is_file():
            raise UsageError(f"{root} is a file. --study takes a folder.")
        self.root = root
        self.feedback = feedback or Feedback()
        self.fingerprints = Fingerprints(root / layout.CACHE / "fingerprints.json")
        self._lock = FolderLock(root)
        self._tables: dict[str | None, Sheet] = {}
        self._warned: set[str] = set()
        self._check_format()
        if atomic.needs_recovery(root):
            with suppress(SolarError), self._lock.held():  # a live writer finishes its own commit
                atomic.recover(root)

    def path(self, name: str) -> Path:
        return self.root / name

    def has(self, name: str) -> bool:
        return self.path(name).exists()

    def _check_format(self) -> None:
        marker = self.path(layout.MARKER)
        if marker.exists():
            try:
                version = json.loads(marker.read_text(encoding="utf-8"))["format_version"]
            except (ValueError, KeyError, TypeError):
                version = None
            layout.check_format(version, marker)

    @contextmanager
    def writing(self, *, create: bool = False) -> Iterator[None]:
        """Be the study's only writer. Only ``create`` starts a study where there is none."""
        if not create:
            self.require_data()
        elif not self.has(layout.MARKER) and not self.has(layout.STORE):
            ours = (layout.SAMPLES, layout.ANNOTATION, layout.CLOCKS, layout.CELLS, layout.REPORT)
            if taken := [name for name in ours if self.has(name)]:
                raise UsageError(
                    f"{self.root} is not a study, and a study there would overwrite {listing(taken)}. "
                    "Give --study a new folder."
                )
        self.root.mkdir(parents=True, exist_ok=True)
        with self._lock.held():
            if not self.has(layout.MARKER):
                atomic.write_json(self.path(layout.MARKER), {"format_version": layout.FORMAT_VERSION})
            yield

    @contextmanager
    def stage(self, key: str, command: str, settings: Any) -> Iterator["Stage"]:
        """Run a stage. Its files and its record appear together when the block ends, or not at all."""
        with self.writing(create=key == "import"):
            transaction = atomic.Transaction(self.root)
            try:
                stage = Stage(self, transaction, Record(key, command, as_plain(settings)))
                yield stage
                stage.commit()
            finally:
                transaction.discard()

    def record(self, key: str) -> Record | None:
        path = self.path(record_file(key))
        return read_record(path) if path.exists() else None

    def records(self, folder: str = ".") -> list[Record]:
        """The records of one folder's stages, oldest first."""
        found = map(read_record, (self.path(folder) / layout.PROVENANCE).glob("[!.]*.json"))
        return sorted(found, key=lambda record: record.finished)

    def fingerprint(self, reference: str) -> str | None:
        name, _, column = reference.partition("#")
        whole = self.fingerprints.of(self.path(name))
        if whole is None or not column:
            return whole
        table = self.table(name)
        return (
            digest(json.dumps(sorted(zip(table["sample_id"], table[column], strict=True)))) if column in table else None
        )

    def table(self, name: str) -> Sheet:
        """A table of samples, as text. It is parsed once for each content that it has."""
        key = self.fingerprints.of(self.path(name))
        if key not in self._tables:
            self._tables[key] = read_own_table(self.path(name))
        return dict(self._tables[key])

    def _producer(self, reference: str) -> Record | None:
        name = reference.partition("#")[0]
        folder = str(PurePosixPath(name).parent)
        return next((record for record in self.records(folder) if name in record.outputs), None)

    def staleness(self, record: Record) -> Stale | None:
        """Why a stage should run again. ``None`` when it need not."""
        missing = (Stale(f"{name} is missing", record.command) for name in record.outputs if not self.has(name))
        return self._change(record, with_sources=True) or next(missing, None)

    def _change(self, record: Record, *, with_sources: bool) -> Stale | None:
        """The earliest change among a stage's inputs, and theirs."""
        producers = (self._producer(reference) for reference in record.inputs)
        for producer in {found.key: found for found in producers if found and found.key != record.key}.values():
            if upstream := self._change(producer, with_sources=with_sources):
                return upstream
        for reference, fingerprint in record.inputs.items():
            if self.fingerprint(reference) != fingerprint:
                name, _, column = reference.partition("#")
                return Stale(f"{f'column {column} of ' if column else ''}{name} has changed", record.command)
        for source, fingerprint in record.sources.items() if with_sources else ():
            # A source that was moved or deleted takes nothing from the study.
            if self.fingerprints.of(Path(source)) not in (fingerprint, None):
                return Stale(f"{source} has changed", record.command)
        return None

    def is_current(self, key: str, settings: Any) -> bool:
        """Whether running the stage with these settings would only repeat what is there."""
        record = self.record(key)
        if record is None:
            return False
        # A setting that a later release added is absent from older records, and counts as its default.
        stored = {**as_plain(type(settings)()), **record.settings}
        return stored == as_plain(settings) and self.staleness(record) is None

    def refuse_as_output(self, path: Path | None) -> None:
        """--out must not replace one of the study's own files."""
        if path is None or not path.resolve().is_relative_to(self.root.resolve()):
            return
        name = path.resolve().relative_to(self.root.resolve()).as_posix()
        if name == layout.MARKER or layout.PROVENANCE in name.split("/") or self._producer(name):
            raise UsageError(f"--out would overwrite {path}, a file of the study. Choose another name.")

    def require_data(self) -> None:
        if not self.has(layout.STORE):
            raise SolarError(f"No data in {self.root}. Run `solar fetch` or `solar import` first, or give --study.")

    def open_store(self) -> "Store":
        from solar_cli.study.store import Store

        self.require(layout.STORE, "solar import")
        return Store(self.path(layout.STORE))

    def require(self, name: str, command: str) -> None:
        """Refuse to read a file that is not there yet, or that no longer follows from its inputs."""
        self.require_data()
        if not self.has(name):
            raise SolarError(f"{self.path(name)} does not exist yet. Run `{command}` first.")
        producer = self._producer(name)
        if producer is None:
            return
        if stale := self._change(producer, with_sources=False):
            raise SolarError(f"{self.path(name)} is stale: {stale.reason}. Run `{stale.command}` first.")
        if stale := self._change(producer, with_sources=True):
            self._warn_once(f"{stale.reason} since it was read. To use the new file, run `{stale.command}`.")

    def fit_names(self) -> list[str]:
        """The study's fits, oldest first."""
        found = []
        for name in (path.name for path in self.path(layout.FITS).glob("*/")):
            record = self.record(key := layout.in_fit(name, "fit"))
            if record and record.key == key:
                found.append((record.finished, name))
            elif record:
                self._warn_once(
                    f"{layout.FITS}/{name} is a renamed or copied fit, and is ignored. Make it with `solar fit --name`."
                )
        return [name for _, name in sorted(found)]

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self.feedback.warn(text)

    def choose_fit(self, name: str | None) -> str:
        """The named fit, or the latest."""
        self.require_data()
        names = self.fit_names()
        if not names:
            raise SolarError(f"No fit in {self.root} yet. Run `solar fit --outcome OUTCOME` first.")
        if name is None:
            return names[-1]
        if name not in names:
            raise UsageError(f"No fit named '{name}'.{suggestion(name, names)} The fits are: {listing(names, 30)}.")
        return name


class Stage:
    """One run of a stage: it declares what it reads, and asks where to write."""

    def __init__(self, study: Study, transaction: atomic.Transaction, record: Record) -> None:
        self.study = study
        self.record = record
        self.findings = record.findings
        self.feedback = study.feedback
        self.scratch = transaction.scratch
        self._transaction = transaction

    def uses(self, *references: str) -> None:
        for reference in references:
            self.record.inputs[reference] = self.study.fingerprint(reference)

    def uses_sources(self, paths: Iterable[Path]) -> None:
        # The study's own tables may be given as input, and are then written anew.
        own = {self.study.path(name).resolve() for name in (layout.SAMPLES, layout.ANNOTATION)}
        for path in paths:
            if path.resolve() not in own:
                self.record.sources[str(path.resolve())] = self.study.fingerprints.of(path)

    def output(self, name: str) -> Path:
        self.keeps(name)
        return self._transaction.path(name)

    def keeps(self, name: str) -> None:
        """Carry a file over from the stage's last run. Whatever is neither written nor kept is removed."""
        if name not in self.record.outputs:
            self.record.outputs.append(name)

    def warn(self, text: str) -> None:
        if text not in self.record.warnings:
            self.record.warnings.append(text)
            self.study.feedback.warn(text)

    def commit(self) -> None:
        previous = self.study.record(self.record.key)
        for name in set(previous.outputs if previous else ()) - set(self.record.outputs):
            self._transaction.remove(name)
        self.record.finished = datetime.now(UTC).isoformat(timespec="microseconds")
        self.record.libraries = loaded_libraries()
        atomic.write_json(self._transaction.path(record_file(self.record.key)), as_plain(self.record))
        self._transaction.commit()
