"""The matrices and data frames in an .rds or .RData file, as tables."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from rdata.parser import RObject, RObjectType

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError, listing
from solar_cli.formats.probes import are_probes
from solar_cli.formats.r_stream import EXPORT_FROM_R, Strings, parse_r_file
from solar_cli.formats.tables import BATCH_ROWS, Batch, NamedMatrix, Table, native

_NUMBERS = (RObjectType.REAL, RObjectType.INT, RObjectType.LGL)
_VALUES_AT_ONCE = 1 << 22


def _decoded(text: bytes | None) -> str | None:
    try:
        return text.decode() if text is not None else None
    except UnicodeDecodeError:
        return (text or b"").decode("cp1252", "replace")  # R's only other encoding, which it calls latin1


def _strings(vector: RObject) -> list[Any]:
    items = vector.value
    return list(map(_decoded, items if isinstance(items, Strings) else (item.value for item in items)))


def _pairs(chain: RObject | None) -> Iterator[tuple[str, RObject]]:
    while chain is not None and chain.info.type is RObjectType.LIST:
        tag = chain.tag and (chain.tag.referenced_object or chain.tag)
        item, chain = chain.value
        yield (_decoded(tag.value.value) or "" if tag else ""), item


def _attribute(item: RObject, name: str) -> RObject | None:
    return next((value for key, value in _pairs(item.attributes) if key == name), None)


def _names(vector: RObject | None) -> list[str] | None:
    """``None`` for no names, and for the row numbers that R makes up."""
    if vector is None or vector.info.type is not RObjectType.STR:
        return None
    return [name or "" for name in _strings(vector)]


def _classes(item: RObject) -> list[str]:
    return _names(_attribute(item, "class")) or []


def _numbers(vector: Any, part: slice) -> Floats:
    values = vector[part]
    return np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else native(values)


class _Frame(Table):
    def __init__(self, item: RObject) -> None:
        named = zip(_names(_attribute(item, "names")) or [], item.value, strict=False)
        columns = [(title, one) for title, one in named if one.info.type in (*_NUMBERS, RObjectType.STR)]
        if (rows := _attribute(item, "row.names")) and _names(rows):
            columns.insert(0, ("", rows))
        self.n_rows = min((len(one.value) for _, one in columns), default=0)
        columns = [(title, one) for title, one in columns if len(one.value) == self.n_rows]  # not a nested matrix
        self.titles, self._columns = [title for title, _ in columns], [one for _, one in columns]
        self._texts: dict[int, pa.Array] = {}

    def _part(self, index: int, rows: slice) -> pa.Array:
        column = self._columns[index]
        levels = _attribute(column, "levels")
        if levels is not None or column.info.type is RObjectType.STR:
            if index not in self._texts:
                self._texts[index] = pa.array(_strings(levels or column), pa.string())
            texts = self._texts[index]
            return texts.take(pa.array(column.value[rows] - 1)) if levels else texts[rows]
        if "Date" in _classes(column):
            days = _numbers(column.value, rows).tolist()
            return pa.array([date(1970, 1, 1) + timedelta(day) if np.isfinite(day) else None for day in days])
        if "integer64" in _classes(column):  # whole numbers in the bits of doubles
            whole = _numbers(column.value, rows).view(np.int64)
            return pa.array(whole, mask=whole == np.iinfo(np.int64).min)
        if "difftime" in _classes(column) and (units := _names(_attribute(column, "units"))):
            amounts = _numbers(column.value, rows).tolist()
            return pa.array([f"{amount:.10g} {units[0]}" if np.isfinite(amount) else None for amount in amounts])
        is_logical = column.info.type is RObjectType.LGL
        return pa.array(column.value[rows] if is_logical else _numbers(column.value, rows))

    def batches(self, columns: Sequence[int], size: int = BATCH_ROWS) -> Iterator[Batch]:
        for start in range(0, self.n_rows, size):
            yield [self._part(index, slice(start, start + size)) for index in columns]


def _down_columns(vector: Any, height: int, rows: slice, columns: list[int]) -> Floats:
    return np.array([_numbers(vector, slice(at * height + rows.start, at * height + rows.stop)) for at in columns])


def _along_rows(vector: Any, height: int, columns: slice, rows: list[int]) -> Floats:
    step = max(1, _VALUES_AT_ONCE // height)
    spans = ((start, min(start + step, columns.stop)) for start in range(columns.start, columns.stop, step))
    parts = [vector[start * height : stop * height].reshape(-1, height)[:, rows] for start, stop in spans]
    return np.concatenate([_numbers(part, slice(None)) for part in parts]).T


def _matrix(item: RObject, samples_in: str) -> NamedMatrix | None:
    """With the probes in rows. ``None`` without names on both sides."""
    both = _attribute(item, "dimnames")
    rows, columns = map(_names, both.value) if both else (None, None)
    if not rows or not columns:
        return None
    if samples_in == "rows" or (samples_in == "auto" and are_probes(columns)):
        return NamedMatrix(pa.array(columns), rows, partial(_along_rows, item.value, len(rows)))
    return NamedMatrix(pa.array(rows), columns, partial(_down_columns, item.value, len(rows)))


@dataclass
class _Contents:
    samples_in: str
    tables: dict[str, Table] = field(default_factory=dict)
    unreadable: dict[str, str] = field(default_factory=dict)
    """Objects that may well hold betas, and what each is."""

    def add(self, name: str, item: RObject) -> None:
        """A list's members count too, named as R would reach them."""
        kind, classes, shape = item.info.type, _classes(item), _attribute(item, "dim")
        if kind is RObjectType.VEC and "data.frame" in classes:
            self.tables[name] = _Frame(item)
        elif kind in _NUMBERS and shape and len(shape.value) == 2:
            if matrix := _matrix(item, self.samples_in):
                self.tables[name] = matrix
            else:
                self.unreadable[name] = "a matrix that lacks its rownames() or colnames()"
        elif kind is RObjectType.VEC and (names := _names(_attribute(item, "names"))):
            for own, member in zip(names, item.value, strict=True):
                self.add(f"{name}${own}" if name else own, member)
        elif kind is RObjectType.S4:
            self.unreadable[name] = f"an object of class {' '.join(classes)}"
        elif kind is RObjectType.STR and shape:
            self.unreadable[name] = "a matrix of text"
        elif kind is RObjectType.VEC:
            self.unreadable[name] = "a list without names"

    def described(self) -> str:
        return listing(f"{what} ({name})" if name else what for name, what in self.unreadable.items())


def read_r_tables(path: Path, scratch: Path, samples_in: str = "auto") -> tuple[dict[str, Table], str]:
    """By name, which is empty for the one object of an .rds file; and in words, what could not be read."""
    content, is_workspace = parse_r_file(path, Path(tempfile.mkdtemp(dir=scratch)))
    contents = _Contents(samples_in)
    for name, item in _pairs(content) if is_workspace else [("", content)]:
        contents.add(name, item)
    if not contents.tables:
        held = contents.described() or "no matrix and no data frame"
        raise SolarError(f"{path} holds {held}. Export the betas in R: {EXPORT_FROM_R}.")
    return contents.tables, contents.described()
