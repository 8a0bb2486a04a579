"""R's data frames and matrices, as tables."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import partial
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
from rdata.parser import RObject, RObjectType

from solar_cli.arrays import Floats
from solar_cli.formats import limits
from solar_cli.formats.probes import are_probes, is_probe
from solar_cli.formats.r_values import NUMBERS, attribute_of, classes_of, names_in, numbers_of, strings_of
from solar_cli.formats.tables import BATCH_ROWS, Batch, NamedMatrix, Table, labelled

_VALUES_AT_ONCE = 1 << 22
_MOST_DAYS = 700_000  # from 1970. A date beyond stands for unknown


def _without_runs(column: RObject) -> RObject:
    """Bioconductor's Rle keeps each value once, with how often it repeats."""
    values, lengths = attribute_of(column, "values"), attribute_of(column, "lengths")
    if "Rle" not in classes_of(column) or not (values and lengths) or sum(lengths.value) > limits.MOST_PROBES:
        return column
    places = np.repeat(np.arange(len(lengths.value)), lengths.value)
    if values.info.type is RObjectType.STR:
        return replace(values, value=type(values.value)(values.value[place] for place in places))
    return replace(values, value=values.value[:][places])


class Frame(Table):
    def __init__(self, named: Iterable[tuple[str, RObject]], row_names: RObject | None = None) -> None:
        plain = ((title, _without_runs(one)) for title, one in named)
        columns = [(title, one) for title, one in plain if one.info.type in (*NUMBERS, RObjectType.STR)]
        if row_names and row_names.info.type is RObjectType.STR:
            columns.insert(0, ("", row_names))
        self.n_rows = min((len(one.value) for _, one in columns), default=0)
        columns = [(title, one) for title, one in columns if len(one.value) == self.n_rows]  # not a nested matrix
        self.titles, self._columns = [title for title, _ in columns], [one for _, one in columns]
        self._texts: dict[int, pa.Array] = {}

    @classmethod
    def of(cls, columns: RObject, row_names: RObject | None) -> "Frame":
        return cls(zip(names_in(attribute_of(columns, "names")) or [], columns.value, strict=False), row_names)

    def has_levels(self, index: int) -> bool:
        return attribute_of(self._columns[index], "levels") is not None

    def _part(self, index: int, rows: slice) -> pa.Array:
        column = self._columns[index]
        levels = attribute_of(column, "levels")
        if "haven_labelled" in classes_of(column) or "labelled_spss" in classes_of(column):
            if index not in self._texts:
                self._texts[index] = _as_declared(column)
            return self._texts[index][rows]
        if levels is not None or column.info.type is RObjectType.STR:
            if index not in self._texts:
                self._texts[index] = pa.array(strings_of(levels or column), pa.string())
            texts = self._texts[index]
            return texts.take(pa.array(column.value[rows] - 1)) if levels else texts[rows]
        if "Date" in classes_of(column):
            days = numbers_of(column.value, rows).tolist()
            return pa.array([date(1970, 1, 1) + timedelta(day) if abs(day) < _MOST_DAYS else None for day in days])
        if "POSIXct" in classes_of(column):
            seconds = numbers_of(column.value, rows).tolist()
            return pa.array(
                [
                    _time(one, attribute_of(column, "tzone")) if abs(one) < 86_400 * _MOST_DAYS else None
                    for one in seconds
                ]
            )
        if "integer64" in classes_of(column):  # whole numbers in the bits of doubles
            whole = numbers_of(column.value, rows).view(np.int64)
            return pa.array(whole, mask=whole == np.iinfo(np.int64).min)
        if "difftime" in classes_of(column) and (units := names_in(attribute_of(column, "units"))):
            amounts = numbers_of(column.value, rows).tolist()
            return pa.array([f"{amount:.10g} {units[0]}" if np.isfinite(amount) else None for amount in amounts])
        is_logical = column.info.type is RObjectType.LGL
        return pa.array(column.value[rows] if is_logical else numbers_of(column.value, rows))

    def batches(self, columns: Sequence[int], size: int = BATCH_ROWS) -> Iterator[Batch]:
        for start in range(0, self.n_rows, size):
            yield [self._part(index, slice(start, start + size)) for index in columns]


def _time(seconds: float, zone: RObject | None) -> str:
    """In the column's own time zone, where it names one."""
    try:
        own: tzinfo = ZoneInfo((names_in(zone) or [""])[0])
    except (KeyError, ValueError, OSError):
        own = UTC
    moment = (datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds)).astimezone(own)
    return f"{moment:%Y-%m-%d %H:%M:%S}".removesuffix(" 00:00:00")


def _as_declared(column: RObject) -> pa.Array:
    """A column that haven read from SPSS or Stata: without its codes for missing, and by its labels."""

    def values(vector: RObject | None) -> list[Any]:
        if vector is None or vector.info.type not in (*NUMBERS, RObjectType.STR):
            return []
        return (
            strings_of(vector)
            if vector.info.type is RObjectType.STR
            else numbers_of(vector.value, slice(None)).tolist()
        )

    codes, bounds = values(attribute_of(column, "na_values")), values(attribute_of(column, "na_range"))
    cells = [None if one in codes or (bounds and bounds[0] <= one <= bounds[1]) else one for one in values(column)]
    labels = attribute_of(column, "labels")
    return labelled(cells, dict(zip(values(labels), names_in(attribute_of(labels, "names")) or (), strict=False)))


def _down_columns(vector: Any, height: int, rows: slice, columns: list[int]) -> Floats:
    return np.array([numbers_of(vector, slice(at * height + rows.start, at * height + rows.stop)) for at in columns])


def _along_rows(vector: Any, height: int, columns: slice, rows: list[int]) -> Floats:
    step = max(1, _VALUES_AT_ONCE // height)
    spans = ((start, min(start + step, columns.stop)) for start in range(columns.start, columns.stop, step))
    parts = [vector[start * height : stop * height].reshape(-1, height)[:, rows] for start, stop in spans]
    return np.concatenate([numbers_of(part, slice(None)) for part in parts]).T


def is_matrix(item: RObject) -> bool:
    shape = attribute_of(item, "dim")
    return item.info.type in NUMBERS and shape is not None and len(shape.value) == 2


def matrix_of(
    item: RObject, samples_in: str, rows: list[str] | None = None, columns: list[str] | None = None
) -> NamedMatrix | None:
    """With the probes in rows. ``None`` without names on both sides, which a container may keep apart."""
    if both := attribute_of(item, "dimnames"):
        rows, columns = rows or names_in(both.value[0]), columns or names_in(both.value[1])
    if not rows or not columns or len(rows) * len(columns) != len(item.value):
        return None
    if samples_in == "rows" or (samples_in == "auto" and are_probes(columns)):
        return NamedMatrix(pa.array(columns), rows, partial(_along_rows, item.value, len(rows)))
    return NamedMatrix(pa.array(rows), columns, partial(_down_columns, item.value, len(rows)))


def vector_of(item: RObject) -> Table | None:
    """Numbers that are named for probes, as one column of betas or coefficients; or the names of probes."""
    if item.info.type is RObjectType.STR:
        return Frame([("cpg", item)]) if are_probes(names_in(item) or []) else None
    names = names_in(attribute_of(item, "names")) or []
    if item.info.type not in NUMBERS or not any(map(is_probe, names[:3])):
        return None
    return NamedMatrix(pa.array(names), ["beta"], partial(_down_columns, item.value, len(names)))
