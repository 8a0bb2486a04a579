"""Choosing among the objects of an R file."""

from collections.abc import Callable, Collection
from pathlib import Path

from solar_cli.errors import SolarError, UsageError, listing
from solar_cli.formats.probes import are_probes
from solar_cli.formats.sample_names import match_samples
from solar_cli.formats.sheets import Sheet, in_order_of
from solar_cli.formats.tables import NamedMatrix, Table

Tables = dict[str, Table]
_LEADING_COLUMNS = 10


def has_probes(table: Table) -> bool:
    if table.n_rows == 0 or are_probes(table.titles):
        return table.n_rows > 0
    leading = next(table.batches(range(min(len(table.titles), _LEADING_COLUMNS)), 1000))
    return any(are_probes(list(map(str, column.to_pylist()))) for column in leading)


def _only(names: Collection[str], what: str, path: Path) -> str:
    if len(names) > 1:
        raise UsageError(f"{path} has several objects that could be the {what}: {listing(names, 20)}. Give --object.")
    return next(iter(names))


def choose_matrix(tables: Tables, wanted: str | None, path: Path) -> str:
    if wanted and wanted in tables:
        return wanted
    return _only([name for name, table in tables.items() if has_probes(table)] or tables, "betas", path)


def sheets_among(tables: Tables) -> Tables:
    return {name: one for name, one in tables.items() if not isinstance(one, NamedMatrix) and not has_probes(one)}


def choose_sheet(tables: Tables, wanted: str | None, path: Path) -> str:
    sheets = sheets_among(tables)
    if not sheets:
        raise SolarError(f"{path} holds no data frame of samples. Give --samples another file.")
    return wanted if wanted and wanted in sheets else _only(sheets, "sample sheet", path)


def sheet_beside(tables: Tables, samples: list[str], path: Path, warn: Callable[[str], None]) -> Sheet | None:
    """The one data frame that describes these samples, with a row for each."""
    found = {}
    for name, table in sheets_among(tables).items():
        try:
            match = match_samples(samples, sheet := table.sheet(path), None, name)
        except SolarError:
            warn(f"The data frame {name} of {path.name} has no column of the sample names, and is not used.")
            continue
        found[name] = in_order_of(sheet, [match.rows.get(sample) for sample in samples])
        if found[name].get("column_1") == samples:  # R's row names
            del found[name]["column_1"]
    if len(found) > 1:
        warn(
            f"Several data frames of {path.name} describe the samples, and none is used: {listing(found)}. "
            f"Add one with `solar import --samples {path.name} --object NAME`."
        )
    return next(iter(found.values())) if len(found) == 1 else None
