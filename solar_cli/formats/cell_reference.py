"""A cell-type reference: CpGs in rows, cell types in columns, betas in the cells."""

from pathlib import Path

import numpy as np
import pandas as pd

from solar_cli.errors import SolarError
from solar_cli.fields import number
from solar_cli.formats.probes import is_probe, plain_name_list
from solar_cli.formats.typed_files import read_any_sheet


def read_cell_reference(path: Path) -> pd.DataFrame:
    sheet = read_any_sheet(path)
    titles = list(sheet)
    first = next((index for index, title in enumerate(titles) if any(map(is_probe, sheet[title]))), 0)
    cpgs = plain_name_list(sheet[titles[first]])
    columns = {title: list(map(number, cells)) for title, cells in sheet.items() if title != titles[first]}
    # Row numbers, gene names and remarks are not cell types.
    values = {title: own for title, own in columns.items() if 2 * sum(v is not None and v == v for v in own) > len(own)}
    values = {title: own for title, own in values.items() if own not in ([*range(len(own))], [*range(1, len(own) + 1)])}
    for title, column in values.items():
        for cpg, cell, value in zip(cpgs, sheet[title], column, strict=True):
            if value is None or value < -0.1 or value > 1.1:
                raise SolarError(f"{path}: {cpg} has '{cell}' for {title}. A reference holds betas between 0 and 1.")
    reference = pd.DataFrame(values, index=cpgs, dtype=np.float64).dropna().groupby(level=0, sort=False).mean()
    if reference.shape[1] < 2 or len(reference) < reference.shape[1]:
        raise SolarError(f"{path} needs CpGs in rows and two or more cell types in columns, with more CpGs than types.")
    return reference
