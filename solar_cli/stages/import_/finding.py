"""From the paths that a user names to the files to read: folders are searched, and archives unpacked."""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from solar_cli.errors import SolarError, UsageError, counted, listing
from solar_cli.formats.idat.source import idat_files
from solar_cli.formats.kinds import kind_of
from solar_cli.formats.matrix.source import Reading
from solar_cli.formats.text import TextFile
from solar_cli.geo.archive import extract
from solar_cli.study import layout

_ROW_OF_A_PROBE = re.compile(rb"(?im)^(?:[^\n]*[\s,;|])?[\"']?(?:cg\d{4,}|ch\.\w+\.\d+)")
_NOT_VALUES = re.compile(r"^GPL\d+|manifest|annotation", re.I)
_START_BYTES = 1 << 18


@dataclass
class FoundFiles:
    idats: list[Path] = field(default_factory=list)
    tables: list[Path] = field(default_factory=list)
    originals: list[Path] = field(default_factory=list)
    """All that the values depend on. An archive stands for its members."""


def _files_in(folder: Path) -> list[Path]:
    """At any depth, but neither hidden nor in a study."""
    found = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "~$", "__MACOSX")):
            continue
        if path.is_file():
            found.append(path)
        elif path.is_dir() and not path.is_symlink() and not (path / layout.MARKER).exists():
            found += _files_in(path)
    return found


def _may_hold_values(path: Path, reading: Reading) -> bool:
    if _NOT_VALUES.search(path.name):
        return False
    kind = kind_of(path)
    if kind not in ("text", "workbook"):
        return kind in ("Parquet", "Feather", "HDF5", "R")
    try:
        start = next(TextFile(path, reading.settings.encoding).chunks(_START_BYTES), b"")
    except SolarError:
        return False
    return bool(_ROW_OF_A_PROBE.search(start))


def _tables_in(folder: Path, label: Path, reading: Reading) -> list[Path]:
    settings = reading.settings
    given = {path.resolve() for path in (settings.samples, settings.annotation_file) if path}
    files = [path for path in _files_in(folder) if path.resolve() not in given]
    tables = [path for path in files if _may_hold_values(path, reading)]
    if not tables:
        raise SolarError(
            f"{label} has no IDAT files (…_Grn.idat and …_Red.idat), and no table with probe names. "
            "Name the matrix files themselves."
        )
    if others := sorted(set(files) - set(tables)):
        names = listing(path.relative_to(folder) for path in others)
        reading.warn(f"Passed over {counted(len(others), 'file')} in {label} with no values by probe: {names}.")
    return tables


def find_files(paths: Sequence[Path], reading: Reading) -> FoundFiles:
    found = FoundFiles()
    for path in dict.fromkeys(paths):
        place, idats = path, idat_files([path])
        is_archive = not idats and not path.is_dir() and kind_of(path) == "tar"
        if is_archive:
            place = Path(tempfile.mkdtemp(dir=reading.scratch))
            idats = idat_files(extract(path, place))
        tables = [] if idats else _tables_in(place, path, reading) if place.is_dir() else [path]
        found.idats += idats
        found.tables += tables
        found.originals += [path] if is_archive else idats + tables
    found.tables = list(dict.fromkeys(found.tables))
    return found


def sheet_in_idat_folder(paths: Sequence[Path]) -> Path | None:
    """The Illumina sample sheet that lies with the IDATs."""
    found = []
    for folder in (path for path in paths if path.is_dir() and idat_files([path])):
        for file in sorted(folder.glob("*.[cC][sS][vV]")):
            start = next(TextFile(file).chunks(1 << 14), b"").lower()
            if b"sentrix" in start or b"basename" in start:
                found.append(file)
    if len(found) > 1:
        raise UsageError(f"Several sample sheets lie with the IDATs: {listing(found)}. Choose with --samples.")
    return found[0] if found else None
