"""The study's CSV tables, to and from pandas."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from solar_cli.errors import SolarError
from solar_cli.formats.csv_text import restore

_TEXT_COLUMNS = (
    *("sample_id", "cpg", "cpgs", "chromosome", "genes", "term_id", "term", "method", "covariate"),
    *("sex_stated", "sex_inferred", "verdict", "reasons", "person", "inferred_sex", "mixed_with"),
    *("sample_a", "sample_b", "best_cpg"),
)


def rows_of(table: pd.DataFrame) -> list[list[object]]:
    return list(table.to_numpy(dtype=object, na_value=None).tolist())


def read_table(path: Path, *, text: Collection[str] = _TEXT_COLUMNS) -> pd.DataFrame:
    """A table of results. The ``text`` columns stay text whatever they look like."""
    try:
        table = pd.read_csv(path, dtype=dict.fromkeys(text, str), keep_default_na=False, na_values=[""])
    except ValueError as error:
        raise SolarError(f"{path} cannot be read ({error}). Run the stage that wrote it again.") from None
    table.columns = pd.Index([restore(name) for name in table.columns])
    for name in set(text) & set(table.columns):
        table[name] = table[name].fillna("").map(restore)
    return table
