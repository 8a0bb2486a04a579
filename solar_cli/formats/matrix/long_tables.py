"""Tables with a row for each probe and sample, in any order. One pass finds the samples, and a second the values."""

import re
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from solar_cli.arrays import Floats, Ints
from solar_cli.errors import SolarError
from solar_cli.feedback import Advance, no_progress
from solar_cli.fields import folded, is_missing, squashed
from solar_cli.formats import limits
from solar_cli.formats.matrix.blocks import Block, Selection
from solar_cli.formats.matrix.columns import SampleColumns
from solar_cli.formats.matrix.evidence import Rows, filled_cells, has_fractions
from solar_cli.formats.matrix.scale import Scale
from solar_cli.formats.matrix.source import BetaSource, Piece, Reading
from solar_cli.formats.matrix.titles import bare_role, is_annotation_title, is_m_value_title, is_statistic_title
from solar_cli.formats.probes import is_probe
from solar_cli.formats.sheet_numbers import with_plain_numbers
from solar_cli.formats.sheets import Sheet, free_title

ReadBlocks = Callable[[dict[str, list[int]], list[int], Advance], Iterator[Block]]
"""Given the columns of numbers by role, and those of text."""

_SAMPLE_TITLE = re.compile(r"samples?(id|name|no|number|code|barcode)?|gsm|geoaccession")
_LIKELY_TITLE = re.compile(
    r"(array|subject|patient|donor|participant|individual)s?(id|name|no|number|code|barcode)?"
    r"|variable|var[12]|level[01]|key|name|id|basename|barcode|sentrix(id)?"
)
_LEVEL_TITLE = re.compile(r"(dna)?meth(ylation)?(level|value|beta|percent)?|dnam|percent|level|m|[a-z]*beta[a-z]*")
_CLEARLY_REPEATED = 1.2  # rows of a probe. One sample's file has a few replicates, and its genes are no samples
_PIECE_VALUES = 4 << 20


@dataclass(frozen=True)
class LongColumns:
    values: dict[str, int]
    """By role."""
    labels: list[int]
    """One of them names the samples, and others may describe them."""


def _value_columns(header: Sequence[str], rows: Rows, columns: list[int]) -> dict[str, int]:
    roles: dict[str, int] = {}
    for index in sorted(columns, key=lambda index: is_m_value_title(header[index])):
        if role := bare_role(header[index]):
            roles.setdefault(role, index)
    if "betas" in roles:
        return {role: index for role, index in roles.items() if role in ("betas", "detection")}
    if {"methylated", "unmethylated"} <= set(roles):
        return {role: index for role, index in roles.items() if role != "extra"}
    tested = {role: index for role, index in roles.items() if role == "detection"}
    untested = [index for index in columns if index not in tested.values() and not _is_titled_sample(header[index])]
    fractional = [index for index in untested if has_fractions(filled_cells(rows, index))]
    titled = [index for index in fractional if _LEVEL_TITLE.fullmatch(squashed(header[index]))] or fractional
    return {"betas": titled[0], **tested} if len(titled) == 1 else {}


def _is_titled_sample(title: str) -> bool:
    """Sample1 is one sample's column."""
    return bool(_SAMPLE_TITLE.fullmatch(squashed(title)))


def find_long_columns(header: Sequence[str], rows: Rows, probe_column: int) -> LongColumns | None:
    """``None`` if the table cannot be long: it has several samples' columns, or none that could name a sample."""
    columns = [index for index in range(len(header)) if index != probe_column]
    if not (values := _value_columns(header, rows, columns)):
        return None
    labels = [
        index
        for index in columns
        if index not in values.values() and header[index] and not bare_role(header[index])
        if not any(map(is_probe, filled_cells(rows, index))) and not is_statistic_title(header[index])
        if not is_annotation_title(header[index]) or _LIKELY_TITLE.fullmatch(squashed(header[index]))
    ]
    could_name = [
        index for index in labels if _is_titled_sample(header[index]) or not has_fractions(filled_cells(rows, index))
    ]
    return LongColumns(values, labels) if could_name else None


def _merged(known: pa.Array, more: pa.Array) -> pa.Array:
    return pc.unique(pa.concat_arrays([known, pc.unique(more)]))


@dataclass
class _Survey:
    probes: pa.Array
    n_rows: int
    levels: dict[int, pa.Array]
    """Of each label, unless it has more than there can be samples."""

    @classmethod
    def of(cls, blocks: Iterator[Block], labels: list[int]) -> "_Survey":
        nothing = pa.array([], pa.string())
        survey = cls(nothing, 0, dict.fromkeys(labels, nothing))
        for block in blocks:
            survey.probes, survey.n_rows = _merged(survey.probes, block.probes), survey.n_rows + len(block.probes)
            merged = {index: _merged(levels, block.texts[index]) for index, levels in survey.levels.items()}
            survey.levels = {index: levels for index, levels in merged.items() if len(levels) <= limits.MAX_SAMPLES}
        return survey

    def sample_column(self, header: Sequence[str], id_column: str | None) -> int | None:
        """By what the user says, by a plain title, by a likely one, and last by its number of levels."""
        rows_of_a_probe = self.n_rows / len(self.probes)
        most_levels_first = sorted(self.levels, key=lambda index: -len(self.levels[index]))
        labels = {
            index: squashed(header[index]) for index in most_levels_first if len(self.levels[index]) < self.n_rows
        }
        choices = [
            [index for index, title in labels.items() if title == squashed(id_column or "")],
            [index for index, title in labels.items() if _SAMPLE_TITLE.fullmatch(title)],
        ]
        if rows_of_a_probe >= _CLEARLY_REPEATED:
            enough = [index for index in labels if len(self.levels[index]) >= rows_of_a_probe]
            choices.append([index for index in enough if _LIKELY_TITLE.fullmatch(labels[index])])
            choices.append([index for index in enough if len(self.levels[index]) <= 2 * rows_of_a_probe])
        return next((found[0] for found in choices if found), None)


def _without_empty_rows(
    read: ReadBlocks, numbers: dict[str, list[int]], texts: list[int], advance: Advance
) -> Iterator[Block]:
    for block in read(numbers, texts, advance):
        is_filled = np.logical_or.reduce(
            [np.array(pc.not_equal(own, "")) for own in (block.probes, *block.texts.values())]
        )
        if is_filled.all():
            yield block
        else:
            yield Block(
                block.probes.filter(is_filled),
                {role: own[is_filled] for role, own in block.values.items()},
                {index: own.filter(is_filled) for index, own in block.texts.items()},
            )


def open_long_table(
    path: Path, header: Sequence[str], columns: LongColumns, read: ReadBlocks, reading: Reading
) -> "LongTable | None":
    """``None`` if it turns out to hold one sample, and no name for it."""
    read = partial(_without_empty_rows, read)
    survey = _Survey.of(read({}, columns.labels, no_progress), columns.labels)
    if title := next(
        (header[at] for at in columns.labels if at not in survey.levels and _is_titled_sample(header[at])), None
    ):
        raise SolarError(f"{path} has over {limits.MAX_SAMPLES:,} samples in column '{title}', which is the limit.")
    column = survey.sample_column(header, reading.settings.id_column) if survey.n_rows else None
    return None if column is None else LongTable(path, header, columns.values, survey, column, read, reading)


def _places(names: pa.Array, among: pa.Array) -> Ints:
    return np.array(pc.index_in(names, value_set=among).fill_null(-1))


class LongTable(BetaSource):
    def __init__(
        self,
        path: Path,
        header: Sequence[str],
        values: dict[str, int],
        survey: _Survey,
        sample_column: int,
        read: ReadBlocks,
        reading: Reading,
    ) -> None:
        self.files, self.samples = [path], survey.levels[sample_column].to_pylist()
        if any(map(is_missing, self.samples)):
            raise SolarError(
                f"{path}: some rows have no sample in column '{header[sample_column]}'. Fill or remove them."
            )
        self.is_from_signals, self.has_detection = "betas" not in values, "detection" in values
        what = "signals" if self.is_from_signals else "betas"
        self.description = f"{what} in a long table, with the samples in '{header[sample_column]}'"
        self._values, self._probes, self._sample_column = values, survey.probes, sample_column
        self._read, self._reading = read, reading

        others = [
            index
            for index, levels in survey.levels.items()
            if len(set(map(folded, levels.to_pylist()))) <= len(self.samples)
        ]
        traits = self._traits([index for index in others if index != sample_column])
        self.phenotypes: Sheet = {}
        for index, cells in traits.items():
            self.phenotypes[free_title(header[index], self.phenotypes)] = cells
        self.phenotypes = with_plain_numbers(self.phenotypes, ",")
        used = {sample_column, *values.values(), *traits}
        self.ignored = [header[index] for index in survey.levels if index not in used]

    def _traits(self, columns: list[int]) -> dict[int, list[str]]:
        """The columns that have one value for each sample, such as age."""
        pairs: dict[int, dict[tuple[str, str], str]] = {index: {} for index in columns}
        for block in self._read({}, [self._sample_column, *columns], no_progress) if columns else ():
            for index, seen in list(pairs.items()):
                both = pa.table({"sample": block.texts[self._sample_column], "cell": block.texts[index]})
                distinct = both.group_by(["sample", "cell"]).aggregate([])
                for sample, cell in zip(distinct["sample"].to_pylist(), distinct["cell"].to_pylist(), strict=True):
                    seen.setdefault((sample, folded(cell)), cell)
                if len(seen) > len(self.samples):
                    del pairs[index]
        by_sample = {index: {sample: cell for (sample, _), cell in seen.items()} for index, seen in pairs.items()}
        return {index: [cells[name] for name in self.samples] for index, cells in by_sample.items()}

    def pieces(self, wanted: Sequence[str], advance: Advance) -> Iterator[Piece]:
        """Rows are first sorted into a file for each range of probes, so that their order costs no memory."""
        height, path = max(1, _PIECE_VALUES // len(wanted)), self.files[0]
        record = np.dtype([("cell", np.int32), *((role, np.float32) for role in self._values)])
        selection = Selection([SampleColumns(name, self._values) for name in wanted], "betas", self._reading.settings)
        scale = Scale(path, self._reading)
        with tempfile.TemporaryDirectory(dir=self._reading.scratch) as folder:
            self._sort_into(Path(folder), pa.array(wanted), height, record, advance)
            for number, start in enumerate(range(0, len(self._probes), height)):
                if (file := Path(folder, str(number))).exists():
                    probes = self._probes[start : start + height]
                    yield selection.piece(probes, self._spread(np.fromfile(file, record), probes, wanted), scale, path)

    def _sort_into(self, folder: Path, wanted: pa.Array, height: int, record: np.dtype, advance: Advance) -> None:
        for block in self._read({role: [at] for role, at in self._values.items()}, [self._sample_column], advance):
            columns = _places(block.texts[self._sample_column], wanted)
            files, rows = np.divmod(_places(block.probes, self._probes), height)
            records = np.empty(len(rows), record)
            records["cell"] = rows * len(wanted) + columns
            for role, values in block.values.items():
                records[role] = values[:, 0]
            kept = np.flatnonzero(columns >= 0)
            order = kept[np.argsort(files[kept], kind="stable")]
            for own in filter(len, np.split(order, np.flatnonzero(np.diff(files[order])) + 1)):
                with (folder / str(files[own[0]])).open("ab") as file:
                    records[own].tofile(file)

    def _spread(self, records: np.ndarray, probes: pa.Array, wanted: Sequence[str]) -> dict[str, Floats]:
        planes = {}
        for role in self._values:
            plane = np.full(len(probes) * len(wanted), np.nan, np.float32)
            plane[records["cell"]] = records[role]
            stored = plane[records["cell"]]
            if (differs := (stored != records[role]) & ~(np.isnan(stored) & np.isnan(records[role]))).any():
                row, column = divmod(int(records["cell"][differs.argmax()]), len(wanted))
                raise SolarError(
                    f"{self.files[0]} has several values for {probes[row].as_py()} of sample {wanted[column]}. "
                    "If another column tells the samples apart, name it with --id-column; or make one that does."
                )
            planes[role] = plane.reshape(len(probes), len(wanted))
        return planes
