"""Tables of SPSS, Stata and SAS, with the labels and the codes for missing that their files declare."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyreadstat

from solar_cli.errors import SolarError
from solar_cli.formats import limits
from solar_cli.formats.tables import BATCH_ROWS, Batch, Table, labelled

_READERS: dict[str, Any] = {
    "SPSS": pyreadstat.read_sav,
    "Stata": pyreadstat.read_dta,
    "SAS": pyreadstat.read_sas7bdat,
    "SAS transport": pyreadstat.read_xport,
}


class StatsTable(Table):
    def __init__(self, path: Path, kind: str) -> None:
        limits.check_unpacked(path, path.stat().st_size, path.stat().st_size, limits.MAX_WHOLE_FILE_BYTES)
        try:
            about = _READERS[kind](str(path), metadataonly=True, output_format="dict")[1]
            limits.check_sheet_size(path, about.number_rows or 0, about.number_columns)
            columns, about = _READERS[kind](str(path), output_format="dict")
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError) as error:
            raise SolarError(f"{path} cannot be read as a file of {kind} ({error}). Export it as CSV.") from None
        self.titles, self._columns = list(columns), []
        for title, cells in columns.items():
            if about.readstat_variable_types[title] == "float":  # or a BMI of 28.1 would become 28.100000381
                cells = [float(str(np.float32(cell))) if isinstance(cell, float) else cell for cell in cells]
            self._columns.append(labelled(list(cells), about.variable_value_labels.get(title, {})))
        self.n_rows = len(self._columns[0]) if self._columns else 0

    def batches(self, columns: Sequence[int], size: int = BATCH_ROWS) -> Iterator[Batch]:
        for start in range(0, self.n_rows, size):
            yield [self._columns[index][start : start + size] for index in columns]
