"""The sample of a file that holds one, and does not name it inside."""

import re
from collections.abc import Sequence
from pathlib import Path

from solar_cli.errors import SolarError
from solar_cli.formats.sample_names import GSM, TCGA_BARCODE


def name_from_file(path: Path) -> str:
    if found := GSM.match(path.name) or TCGA_BARCODE.search(path.name):
        return found[0].upper()
    return re.sub(r"(?<=R\d\dC\d\d)_processed$", "", path.name.split(".")[0])  # methylprep's ending


def distinct_names(paths: Sequence[Path]) -> list[str]:
    """For files whose usual names are the same: the parts of their names that differ, or else of their folders."""
    for parts in ([path.name.split(".") for path in paths], [list(path.resolve().parent.parts) for path in paths]):
        shared = set.intersection(*map(set, parts))
        names = [".".join(part for part in own if part not in shared) for own in parts]
        are_copies = any(name in ("gz", "bz2", "xz", "zip", "csv", "txt", "tsv") for name in names)
        if all(names) and len(set(names)) == len(names) and not are_copies:
            return names
    raise SolarError(f"Repeated sample names: {paths[0]} and {paths[1]} seem to be one sample. Import one of them.")
