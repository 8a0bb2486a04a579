"""A study folder: its files, its records, and who may write to it."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from solar_cli.errors import SolarError, UsageError, listing
from solar_cli.feedback import Feedback
from solar_cli.formats.sheets import Sheet, read_own_table
from solar_cli.study import layout, transaction
from solar_cli.study.drops import REASON, read_drops
from solar_cli.study.fingerprints import Fingerprints, digest
from solar_cli.study.locking import LOCK, FolderLock
from solar_cli.study.provenance import Past, Record, read_record, record_file, split_reference
from solar_cli.study.searches import add_earlier_searches, found_by
from solar_cli.study.store import Store

_FIRST_FORMAT_WITH_SEARCHES = 4
_WOULD_BE_OVERWRITTEN = (
    *(layout.SAMPLES, layout.SAMPLE_QUALITY, layout.POOR_PROBES, layout.ANNOTATION),
    *(layout.CLOCKS, layout.CELLS, layout.REPORT, layout.EVIDENCE, layout.DROPPED),
)


def _remove_where_possible(paths: list[Path]) -> None:
    """A folder goes only if it is empty."""
    for path in paths:
        with suppress(OSError):
            (path.rmdir if path.is_dir() else path.unlink)()


class Study:
    def __init__(
        self, root: Path, feedback: Feedback | None = None, past_of: Callable[[str], Past | None] = lambda _: None
    ) -> None:
        """``past_of`` knows, by a record's key, how its stage has changed since earlier releases."""
        if root.is_file():
            raise UsageError(f"{root} is a file. --study takes a folder.")
        self.root = root
        self.feedback = feedback or Feedback()
        self.fingerprints = Fingerprints(root / layout.CACHE / "fingerprints.json")
        self._past_of = past_of
        self._lock = FolderLock(root)
        self._tables: dict[str | None, Sheet] = {}
        self.format_version()
        if transaction.needs_recovery(root):
            self._recover()

    def path(self, name: str) -> Path:
        return self.root / name

    def has(self, name: str) -> bool:
        return self.path(name).exists()

    def format_version(self) -> int | None:
        """``None`` for a folder that is no study yet. A newer version is refused."""
        marker = self.path(layout.MARKER)
        if not marker.exists():
            return None
        try:
            version = json.loads(marker.read_text(encoding="utf-8"))["format_version"]
        except (ValueError, KeyError, TypeError):
            version = None
        layout.check_format(version, marker)
        return int(version)

    def _recover(self) -> None:
        """A live writer finishes its own commit. One that cannot be finished stops writers, but not readers."""
        with suppress(SolarError, OSError), self._lock.held():
            try:
                transaction.recover(self.root)
            except SolarError as error:
                self.feedback.warn(str(error))

    def _is_a_study(self) -> bool:
        """The marker alone proves nothing: release 0.1 left one behind after a failed import."""
        return self.has(layout.STORE) or self.has(record_file("import"))

    @contextmanager
    def writing(self, *, create: bool = False) -> Iterator[None]:
        """Be the study's only writer. Only ``create`` starts a study where there is none."""
        if not create:
            self.require_data()
        elif not self._is_a_study() and (taken := list(filter(self.has, _WOULD_BE_OVERWRITTEN))):
            raise UsageError(
                f"{self.root} is not a study, and a study there would overwrite {listing(taken)}. "
                "Give --study a new folder."
            )
        ours = (f"{layout.CACHE}/fingerprints.json", layout.CACHE, LOCK, ".")
        new = [self.path(name) for name in ours if not self.has(name)]
        self.root.mkdir(parents=True, exist_ok=True)
        with self._lock.held():
            try:
                yield
            finally:
                if not self.has(layout.MARKER):  # nothing was committed, so leave no trace
                    _remove_where_possible(new)

    def require_data(self) -> None:
        if not self.has(layout.STORE):
            raise SolarError(f"No data in {self.root}. Run `solar fetch` or `solar import` first, or give --study.")

    def _read(self, path: Path) -> Record:
        record = read_record(path)
        if record.format_version < _FIRST_FORMAT_WITH_SEARCHES:
            add_earlier_searches(record)
            self.past(record).upgrade(record)
        return record

    def record(self, key: str) -> Record | None:
        path = self.path(record_file(key))
        return self._read(path) if path.exists() else None

    def records(self, folder: str = ".") -> list[Record]:
        """The records of one folder's stages, oldest first."""
        found = map(self._read, (self.path(folder) / layout.PROVENANCE).glob("[!.]*.json"))
        return sorted(found, key=lambda record: record.finished)

    def all_records(self) -> Iterator[Record]:
        """The study's own, and those of its named results."""
        for depth in ("", "*/", "*/*/"):
            for path in sorted(self.root.glob(f"{depth}{layout.PROVENANCE}/[!.]*.json")):
                with suppress(SolarError):  # users keep their own files here too
                    record = self._read(path)
                    if path == self.path(record_file(record.key)):
                        yield record

    def holds(self, record: Record) -> bool:
        """Not if its user has deleted all that it wrote."""
        return any(self.has(name) for name in record.outputs if layout.PROVENANCE not in PurePosixPath(name).parts)

    def commands(self) -> list[str]:
        """Those that made the results."""
        return [record.command for record in self.all_records() if self.holds(record) or "/" not in record.key]

    def past(self, record: Record) -> Past:
        return self._past_of(record.key) or Past()

    def producer(self, name: str) -> Record | None:
        """The record of the stage that wrote a file."""
        return next((one for one in self.records(str(PurePosixPath(name).parent)) if name in one.outputs), None)

    def fingerprint(self, reference: str) -> str | None:
        """``None`` for what is not there. A reference is one of these:

        a file; ``table.csv#column``, in any order of the rows; ``samples.csv?search``, for the columns that a search
        finds; or ``record.json#finding``, for one thing that an earlier stage found.
        """
        if reference == layout.WHO_IS_DROPPED:
            return digest(json.dumps(sorted(dropped))) if (dropped := self.dropped()) else None
        name, mark, part = split_reference(reference)
        whole = self.fingerprints.of(self.path(name))
        if whole is None or not mark:
            return whole
        if name.endswith(".json"):
            finding = self._read(self.path(name)).findings.get(part)
            return (finding if isinstance(finding, str) else digest(json.dumps(finding))) if finding else None
        table = self.table(name)
        if mark == "?":
            del table["sample_id"]
            return ", ".join(found_by(part, table)) or None
        return digest(json.dumps(sorted(zip(table["sample_id"], table[part], strict=True)))) if part in table else None

    def dropped(self) -> dict[str, str]:
        """The samples that no analysis may use, each with its reason."""
        return {sample: cells.get(REASON, "") for sample, cells in read_drops(self.path(layout.DROPPED)).items()}

    def store(self) -> Store:
        """Without the dropped samples."""
        dropped = self.dropped()
        store = Store(self.path(layout.STORE), dropped)
        if unknown := [sample for sample in dropped if sample not in store.hidden]:
            self.feedback.warn(
                f"{layout.DROPPED} names samples that the study does not have: {listing(unknown)}. "
                "Correct their spelling, or remove their rows."
            )
        return store

    def data_digest(self) -> str:
        """Of all that ``store`` gives, to name what is kept in the cache."""
        return digest(json.dumps(list(map(self.fingerprint, layout.ANALYSED))))

    def is_edited(self, name: str) -> bool:
        """Whether a file is known to have changed since a stage wrote it."""
        record = self.producer(name)
        return record is not None and record.written.get(name) not in (None, self.fingerprint(name))

    def as_written(self, name: str) -> Path:
        """A table as its stage wrote it. A study of release 0.1 has only the one that its user may have edited."""
        return self.path(layout.as_written(name) if self.has(layout.as_written(name)) else name)

    def table(self, name: str) -> Sheet:
        """A table of samples, as text. It is parsed once for each content that it has."""
        key = self.fingerprints.of(self.path(name))
        if key not in self._tables:
            self._tables[key] = read_own_table(self.path(name))
        return dict(self._tables[key])
