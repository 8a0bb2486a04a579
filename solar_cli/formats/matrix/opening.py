"""From a file to the source that can read it."""

import shlex
from dataclasses import replace
from pathlib import Path

from solar_cli.errors import SolarError, listing
from solar_cli.formats import limits
from solar_cli.formats.geo_metadata import Series, geo_kind, read_series, sample_links
from solar_cli.formats.kinds import kind_of
from solar_cli.formats.matrix.evidence import check_probe_column
from solar_cli.formats.matrix.long_tables import find_long_columns, open_long_table
from solar_cli.formats.matrix.probe_rows import ProbeRows, TextRows
from solar_cli.formats.matrix.sample_rows import SampleRows
from solar_cli.formats.matrix.sniffing import sniff
from solar_cli.formats.matrix.soft_tables import SoftTables, samples_with_tables
from solar_cli.formats.matrix.source import BetaSource, Reading
from solar_cli.formats.matrix.typed_tables import open_table
from solar_cli.formats.objects import choose_matrix, has_probes, sheet_beside, sheets_among
from solar_cli.formats.sheets import in_order_of
from solar_cli.formats.text import TextFile
from solar_cli.formats.typed_files import TYPED_TABLES
from solar_cli.formats.workbook import SheetChoice


def open_matrix(path: Path, reading: Reading) -> tuple[BetaSource | None, Series | None]:
    """Reads only what names the samples. A GEO file also describes its series, and may hold no values."""
    kind = kind_of(path)
    if kind in TYPED_TABLES:
        return open_table(TYPED_TABLES[kind](path), path, reading), None
    if kind in ("R", "HDF5"):
        return (_open_r if kind == "R" else _open_h5ad)(path, reading), None
    file = TextFile(path, reading.settings.encoding, reading.warn, sheet=SheetChoice(reading.settings.sheet))
    series = read_series(file)
    if series and geo_kind(file) == "soft":
        return (SoftTables(file, series, reading) if samples_with_tables(series) else None), series
    if series and not series.has_table:
        return None, series
    return _open_text(file, reading, is_series_matrix=series is not None), series


def _open_text(file: TextFile, reading: Reading, *, is_series_matrix: bool) -> BetaSource:
    shape = sniff(file, reading.settings)
    if shape.probe_column is None:
        file = replace(file, can_fill=limits.bytes_to_fill(len(shape.header), limits.MANY_SAMPLES))
        return SampleRows(file, shape, reading)
    check_probe_column(shape.header, shape.rows, shape.probe_column, file.path, reading)
    rows = TextRows(replace(file, can_fill=limits.bytes_to_fill(len(shape.header))), shape, is_series_matrix)
    columns = find_long_columns(shape.header, shape.rows, shape.probe_column)
    long = columns and open_long_table(file.path, shape.header, columns, rows.blocks, reading)
    return long or ProbeRows(rows, reading)


def _open_r(path: Path, reading: Reading) -> BetaSource:
    from solar_cli.formats.r_objects import read_r_file

    contents = read_r_file(path, reading.scratch, reading.settings.samples_in)
    tables = contents.tables
    reading.objects.update(tables)
    if contents.unreadable and not any(map(has_probes, tables.values())) and reading.settings.object not in tables:
        raise contents.refusal(path)
    name = choose_matrix(tables, reading.settings.object, path)
    source = open_table(tables.pop(name), path, reading)
    if contents.unreadable and name != reading.settings.object:
        advice = (
            f"{path} holds {contents.described()}, which cannot be read. If the betas are there, export them in R: "
            f"{contents.export}."
        )
        if len(source.samples) == 1:  # more likely a table of results
            raise SolarError(f"{advice} If they are in {name}, give --object {name}.")
        reading.warn(advice)
    source.description += f", from object {name}" if name else ""
    if own := contents.own_sheets.get(name):
        if not reading.settings.samples and (others := [one for one in sheets_among(tables) if one != own]):
            reading.warn(
                f"The samples' columns are those of {name} itself. To add those of {listing(others)}, run "
                f"`solar import --samples {shlex.quote(str(path))} --object NAME`."
            )
        tables = {own: tables[own]}
    if (own or not reading.settings.samples) and (sheet := sheet_beside(tables, source.samples, path, reading.warn)):
        source.phenotypes = (source.phenotypes or {}) | sheet
    return source


def _open_h5ad(path: Path, reading: Reading) -> BetaSource:
    from solar_cli.formats.h5ad import MAIN_MATRIX, matrix_names, read_h5ad

    names, wanted = matrix_names(path), reading.settings.object
    reading.objects.update(names)
    name = wanted if wanted and wanted in names else next(iter(names), MAIN_MATRIX)
    if len(names) > 1 and name != wanted:
        reading.warn(f"Of {path.name}, {name} is read, and not the layers {listing(names[1:])}. --object chooses.")
    matrix, sheet = read_h5ad(path, name, reading.settings.samples_in)
    source = open_table(matrix, path, reading)
    row_of = {sample.strip(): row for row, sample in enumerate(matrix.column_names)}
    source.phenotypes = (source.phenotypes or {}) | in_order_of(
        sheet, [row_of.get(sample) for sample in source.samples]
    )
    return source


def no_betas_error(path: Path, series: Series) -> SolarError:
    has_idats = any(".idat" in link.casefold() for sample in series.samples for link in sample_links(sample))
    names = [
        name
        for name in series.supplement_names
        if not name.casefold().endswith(".pdf") and "charact" not in name.casefold().replace("chararct", "charact")
        if has_idats or not name.endswith("_RAW.tar")
    ]
    where = (
        f"They are in the series' supplementary files: {listing(names, 10)}."
        if names
        else "It names no file that does."
    )
    return SolarError(
        f"{path} describes {len(series.samples):,} samples but holds no betas. {where} "
        f"Run `solar fetch {series.first('geo_accession')}`, or import those files together with this one."
    )
