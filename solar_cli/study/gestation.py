"""A study's gestational ages."""

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError, UsageError, listing, suggestion
from solar_cli.fields import find_column
from solar_cli.samples.gestation import LONGEST_WEEKS, SHORTEST_WEEKS, gestational_titles, in_weeks, stated_length
from solar_cli.study import layout
from solar_cli.study.sample_data import SampleData


def gestational_weeks(data: SampleData, column: str | None) -> tuple[str | None, Floats]:
    """The column, and its values. Without ``column``, the only one whose title says so, if it can be read."""
    if column is not None:
        title = find_column(list(data.sheet), column)
        if title is None:
            raise UsageError(
                f"--gestational-age: no column '{column}'.{suggestion(column, data.sheet)} "
                f"Choose from: {listing(data.sheet, 40)}."
            )
        return title, _weeks(data, title)
    titles = gestational_titles(title for title, cells in data.sheet.items() if any(cells))
    if len(titles) > 1:
        data.study.feedback.warn(f"Several columns look like gestational age: {listing(titles)}.")
    elif titles:
        try:
            return titles[0], _weeks(data, titles[0])
        except SolarError as error:  # a column that was only guessed must not stop the other clocks
            data.study.feedback.warn(str(error))
    return None, np.full(data.store.n_samples, np.nan)


def _weeks(data: SampleData, title: str) -> Floats:
    cells = data.cells_of(title)
    lengths = [stated_length(cell) for cell in cells]
    weeks = in_weeks(np.array(lengths, float))
    for sample, cell, length, value in zip(data.store.samples, cells, lengths, weeks, strict=True):
        if length is None or value < SHORTEST_WEEKS or value > LONGEST_WEEKS:
            raise SolarError(
                f"Column '{title}' is no gestational age in weeks or in days: sample {sample} has '{cell}'. "
                f"Correct it in {data.study.path(layout.SAMPLES)}, or leave the cell empty."
            )
    return weeks
