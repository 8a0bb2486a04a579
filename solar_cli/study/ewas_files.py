"""results.parquet, with every tested CpG, and cpgs.csv, with those that a person would read."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from solar_cli.arrays import Ints, Names
from solar_cli.association.ewas import Answer
from solar_cli.association.significance import Tested
from solar_cli.errors import SolarError
from solar_cli.study import layout
from solar_cli.study.annotation import load_annotation
from solar_cli.study.arrow import numbers, texts

_ROWS_PER_GROUP = 1 << 17
FEWEST_LISTED = 1000


def results_table(answer: Answer, cpgs: Names, annotation: Path) -> pa.Table:
    """``cpgs`` names all of the store's rows."""
    count = len(answer.rows)
    columns = {
        "cpg": texts(cpgs[answer.rows]),
        "mean_beta": numbers(answer.mean_beta),
        "n_samples": numbers(answer.n_samples),
    }
    if answer.icc is not None:
        columns["icc"] = numbers(answer.icc)
    if annotation.exists():
        places = load_annotation(annotation, ["chromosome", "position", "genes"])
        places = places if count == len(places) else places.take(numbers(answer.rows))
        columns |= {title: places[title] for title in places.column_names}
    else:
        empty = pa.repeat("", count)
        columns |= {"chromosome": empty, "position": pa.nulls(count, pa.int64()), "genes": empty}
    for suffix, test in (("", answer.beyond_factors), ("_plain", answer.plain)):
        figures = {"effect": test.effect, "se": test.se, "p_value": test.p_value, "fdr": test.fdr}
        columns |= {title + suffix: numbers(values) for title, values in figures.items()}
    return pa.Table.from_arrays(
        list(columns.values()), list(columns), metadata={"format_version": str(layout.FORMAT_VERSION)}
    )


def write_results(path: Path, table: pa.Table) -> None:
    """Only the text is worth packing."""
    packing = {field.name: "zstd" if pa.types.is_string(field.type) else "none" for field in table.schema}
    pq.write_table(table, path, _ROWS_PER_GROUP, compression=packing, use_dictionary=["chromosome"])


def read_results(path: Path, columns: list[str] | None = None) -> pa.Table:
    try:
        with pq.ParquetFile(path) as file:
            layout.check_format((file.schema_arrow.metadata or {}).get(b"format_version", b"").decode(), path)
            return file.read(columns)
    except (pa.ArrowException, OSError) as error:
        raise SolarError(f"{path} cannot be read ({error}). Run that EWAS again.") from None


def listed_rows(test: Tested) -> Ints:
    """By p-value: all that pass, and at least the top ones."""
    return test.best_rows(max(FEWEST_LISTED, test.n_hits))
