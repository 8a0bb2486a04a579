"""From a file to the source that can read it."""

from pathlib import Path

from solar_cli.errors import SolarError, listing
from solar_cli.formats.geo_metadata import Series, geo_kind, read_series, sample_links
from solar_cli.formats.matrix.probe_rows import ProbeRows
from solar_cli.formats.matrix.sample_rows import SampleRows
from solar_cli.formats.matrix.sniffing import sniff
from solar_cli.formats.matrix.soft_tables import SoftTables, samples_with_tables
from solar_cli.formats.matrix.source import BetaSource, Reading
from solar_cli.formats.streams import container
from solar_cli.formats.text import TextFile


def open_matrix(path: Path, reading: Reading) -> tuple[BetaSource | None, Series | None]:
    """Reads only what names the samples. A GEO file also describes its series, and may hold no values."""
    if container(path) == "parquet":
        from solar_cli.formats.matrix.parquet import open_parquet

        return open_parquet(path, reading), None
    file = TextFile(path, reading.settings.encoding, reading.warn)
    series = read_series(file)
    if series and geo_kind(file) == "soft":
        return (SoftTables(file, series, reading) if samples_with_tables(series) else None), series
    if series and not series.has_table:
        return None, series
    shape = sniff(file, reading.settings)
    if shape.probe_column is None:
        return SampleRows(file, shape, reading), series
    return ProbeRows(file, shape, reading, is_series_matrix=series is not None), series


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
