"""Lists of CpGs: one a line, or a column of a table."""

import re
from collections.abc import Callable
from pathlib import Path

from solar_cli.errors import SolarError
from solar_cli.fields import find_column, is_missing
from solar_cli.formats import limits
from solar_cli.formats.probes import is_probe, plain_name_list
from solar_cli.formats.sheets import sheet_from_lines
from solar_cli.formats.text import TextFile
from solar_cli.formats.typed_files import typed_sheet
from solar_cli.formats.workbook import SheetChoice


def read_cpg_list(path: Path, warn: Callable[[str], None] | None = None, sheet: SheetChoice | None = None) -> list[str]:
    """In the file's order, without repeats."""
    if table := typed_sheet(path):
        lines = ["\t".join(cells) for cells in (table, *zip(*table.values(), strict=True))]
    else:
        file = TextFile(path, warn=warn, most=limits.MAX_WHOLE_FILE_BYTES, sheet=sheet or SheetChoice())
        lines = [line for line in file.lines() if not line.startswith("#")]
    rows = [cells for line in lines if (cells := re.findall(r"[^\s,;|\"']+", line))]
    probes = [found for cells in rows if (found := list(filter(is_probe, cells)))]
    if not probes:
        names = [cells[0] for cells in rows if len(cells) == 1]
    elif all(len(set(found)) == 1 for found in probes) or all(all(map(is_probe, cells)) for cells in rows):
        names = [name for found in probes for name in found]
    else:
        # Other columns name probes too, such as the SNP under a CpG: the first such column is the list.
        names = [found[0] for found in probes]
    if probes and any(re.search(r"mask|^M.general$", cell, re.I) for cell in rows[0]) and len(rows[0]) > 1:
        names = _masked(lines, path) or names
    if not names:
        raise SolarError(f"{path} names no CpG. Give a file with one name, such as cg00000029, on each line.")
    return list(dict.fromkeys(plain_name_list(names)))


def _masked(lines: list[str], path: Path) -> list[str]:
    """Published masks list every probe, with a column that says which to drop."""
    sheet = sheet_from_lines(lines, path)
    flag = find_column(list(sheet), "MASK_general", "M_general", "mask", "masked")
    if flag is None:
        return []
    names = next(column for column in sheet.values() if any(map(is_probe, column[:100])))
    pairs = zip(names, sheet[flag], strict=True)
    masked = [name for name, cell in pairs if not is_missing(cell) and cell.casefold() not in ("false", "f", "0", "no")]
    if not masked:
        raise SolarError(f"Column {flag} of {path} masks no CpG. Give a file with one name on each line.")
    return masked
