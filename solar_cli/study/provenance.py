"""The record that each stage leaves: its settings, versions, inputs and findings."""

import json
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, fields, is_dataclass
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar

import msgspec

from solar_cli import __version__
from solar_cli.errors import SolarError
from solar_cli.settings import absolute
from solar_cli.study import layout

Kind = TypeVar("Kind")

_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "h5py", "pyarrow", "gseapy", "matplotlib", "dask")


@dataclass
class Record:
    key: str
    command: str
    """What to type to make this stage's results again."""
    settings: dict[str, Any]
    inputs: dict[str, str | None] = field(default_factory=dict)
    """Fingerprints of all that decided the numbers, by reference: see ``Study.fingerprint``."""
    sources: dict[str, str | None] = field(default_factory=dict)
    """Fingerprints of the user's files, by absolute path."""
    remedies: dict[str, str] = field(default_factory=dict)
    """For a source that ``command`` does not name, the command that reads it again."""
    outputs: list[str] = field(default_factory=list)
    written: dict[str, str | None] = field(default_factory=dict)
    """Fingerprints of the outputs that people may edit."""
    findings: dict[str, Any] = field(default_factory=dict)
    """The stage's result."""
    warnings: list[str] = field(default_factory=list)
    finished: str = ""
    solar_version: str = __version__
    libraries: dict[str, str] = field(default_factory=dict)
    format_version: int = layout.FORMAT_VERSION
    revision: int = 0
    """How many of its stage's corrections the result has had."""

    def result(self, kind: type[Kind]) -> Kind:
        return as_typed(kind, self.findings, record_file(self.key))

    def settings_as(self, kind: type[Kind]) -> Kind:
        return as_typed(kind, self.settings, record_file(self.key))


@dataclass(frozen=True)
class Correction:
    what: str
    """It completes "solar has since corrected"."""
    affects: Callable[[Record], bool] = lambda _: True


class Past:
    """How a stage has changed. What it stored before a correction is stale.

    To mark older results, append a correction. Never remove or reorder: a record counts how many it has had.
    """

    def __init__(self, *corrections: Correction, upgrade: Callable[[Record], None] = lambda _: None) -> None:
        """``upgrade`` gives a record from before format 4 what today's have, as it is read."""
        self.corrections, self.upgrade = corrections, upgrade

    def missed_by(self, record: Record) -> Correction | None:
        return next((one for one in self.corrections[record.revision :] if one.affects(record)), None)


def record_file(key: str) -> str:
    """A fit's records live in the fit's folder, so that deleting the folder leaves nothing behind."""
    path = PurePosixPath(key)
    return str(path.parent / layout.PROVENANCE / f"{path.name}.json")


def split_reference(reference: str) -> tuple[str, str, str]:
    """The file, the mark after it if there is one, and the part that follows."""
    return reference.partition(next((letter for letter in reference if letter in "#?"), "#"))


def read_record(path: Path) -> Record:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        layout.check_format(content.get("format_version"), path)
        return Record(**{item.name: content[item.name] for item in fields(Record) if item.name in content})
    except (json.JSONDecodeError, UnicodeDecodeError, AttributeError, TypeError):
        raise SolarError(f"{path} is damaged. Delete it and run that stage again.") from None


def as_plain(value: Any) -> Any:
    """``value`` as JSON would give it back, so that stored and fresh settings compare equal."""
    return json.loads(json.dumps(value, default=_plain))


def _plain(value: Any) -> Any:
    if isinstance(value, Path):
        return str(absolute(value))
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    return value.tolist()  # NumPy scalars and arrays


def as_typed(kind: type[Kind], plain: Any, where: object) -> Kind:
    """The reverse of ``as_plain``. A field that an earlier release did not store takes its default."""
    try:
        return msgspec.convert(plain, kind, str_keys=True, dec_hook=lambda wanted, value: wanted(value))
    except msgspec.ValidationError as error:
        raise SolarError(f"{where} is damaged ({error}). Delete it and run that stage again.") from None


def loaded_libraries() -> dict[str, str]:
    versions = {name: str(getattr(sys.modules[name], "__version__", "")) for name in _LIBRARIES if name in sys.modules}
    return {"python": sys.version.split()[0], **versions}
