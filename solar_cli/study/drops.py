"""dropped.csv: the samples that no analysis may use. It is a list that users edit, with any columns that they add."""

from pathlib import Path

from solar_cli.errors import SolarError
from solar_cli.formats import limits
from solar_cli.formats.csv_text import write_rows
from solar_cli.formats.sheets import read_own_table
from solar_cli.formats.text import TextFile

Drops = dict[str, dict[str, str]]
"""By sample, the other cells of its row."""

REASON = "reason"


def read_drops(path: Path) -> Drops:
    lines = TextFile(path, most=limits.MAX_WHOLE_FILE_BYTES).lines() if path.exists() else ()
    filled = [line for line in lines if line.strip(',;" \t')]
    if len(filled) <= 1 and all("sample_id" in line for line in filled):
        return {}
    table = read_own_table(path)
    if next(iter(table)) != "sample_id":  # one cell too many in every row passes for R's row names
        raise SolarError(f"The rows of {path} do not start with sample_id. Put quotes around a reason with a comma.")
    samples = table.pop("sample_id")
    return {
        sample: {title: cells[row] for title, cells in table.items()} for row, sample in enumerate(samples) if sample
    }


def write_drops(path: Path, drops: Drops) -> None:
    titles = list(dict.fromkeys([REASON, *(title for cells in drops.values() for title in cells)]))
    rows = ([sample, *(cells.get(title, "") for title in titles)] for sample, cells in drops.items())
    write_rows(path, ("sample_id", *titles), rows)
