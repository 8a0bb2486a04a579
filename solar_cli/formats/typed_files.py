"""Opening a table in a binary file, whichever kind it is. The slower libraries are loaded only when needed."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from solar_cli.errors import SolarError, listing
from solar_cli.formats.kinds import STATS_PACKAGES, kind_of
from solar_cli.formats.objects import has_probes
from solar_cli.formats.sheets import Sheet, read_sheet
from solar_cli.formats.tables import FeatherTable, ParquetTable, Table
from solar_cli.formats.workbook import SheetChoice


def _of_a_stats_package(path: Path, kind: str) -> Table:
    from solar_cli.formats.stats_packages import StatsTable

    return StatsTable(path, kind)


TYPED_TABLES: dict[str, Callable[[Path], Table]] = {
    "Parquet": ParquetTable,
    "Feather": FeatherTable,
    **{kind: partial(_of_a_stats_package, kind=kind) for kind in STATS_PACKAGES},
}
"""The kinds of file that hold just one table."""


@contextmanager
def typed_table(path: Path) -> Iterator[Table | None]:
    """``None`` for text or a workbook. Of an R file, the one object that names CpGs."""
    kind = kind_of(path)
    if kind != "R":
        yield TYPED_TABLES[kind](path) if kind in TYPED_TABLES else None
        return
    from solar_cli.formats.r_objects import read_r_file

    with tempfile.TemporaryDirectory() as scratch:
        tables = read_r_file(path, Path(scratch)).tables
        names = [name for name, table in tables.items() if has_probes(table)] or list(tables)
        if len(names) > 1:
            raise SolarError(f"{path} has several tables: {listing(names)}. In R, save one alone with saveRDS().")
        yield tables[names[0]]


def typed_sheet(path: Path) -> Sheet | None:
    with typed_table(path) as table:
        return None if table is None else table.sheet(path)


def read_any_sheet(
    path: Path,
    encoding: str | None = None,
    warn: Callable[[str], None] | None = None,
    choice: SheetChoice | None = None,
) -> Sheet:
    return typed_sheet(path) or read_sheet(path, encoding, warn, choice)
