"""annotation.parquet: a row for each row of the store, so that no stage has to match names again."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from solar_cli.arrays import Bools, Ints
from solar_cli.errors import SolarError
from solar_cli.phrases import ADD_ANNOTATION
from solar_cli.science.regions.clusters import Clusters
from solar_cli.study import layout


def aligned(annotation: pa.Table, cpgs: pa.Array) -> tuple[pa.Table, int]:
    """The annotation in the order of ``cpgs``, and how many of them it has."""
    import pyarrow.compute as pc

    rows = pc.index_in(cpgs, value_set=annotation["cpg"].combine_chunks())
    table = annotation.take(rows)
    texts = {name: table[name].fill_null("") for name in ("chromosome", "genes")}
    columns = {"cpg": cpgs, "chromosome": texts["chromosome"], "position": table["position"], "genes": texts["genes"]}
    return pa.table(columns, metadata=annotation.schema.metadata), len(cpgs) - rows.null_count


def write_annotation(path: Path, table: pa.Table) -> None:
    metadata = (table.schema.metadata or {}) | {b"format_version": str(layout.FORMAT_VERSION)}
    pq.write_table(table.replace_schema_metadata(metadata), path, compression="zstd")


def load_annotation(path: Path, columns: list[str] | None = None, *, coded: list[str] | None = None) -> pa.Table:
    try:
        with pq.ParquetFile(path, read_dictionary=coded) as file:
            layout.check_format((file.schema_arrow.metadata or {}).get(b"format_version", b"1").decode(), path)
            return file.read(columns)
    except (pa.ArrowException, OSError) as error:
        raise SolarError(f"{path} cannot be read ({error}). Run `{ADD_ANNOTATION}`.") from None


def annotation_of(path: Path, rows: Ints) -> dict[str, list[Any]]:
    """Of a few rows. Without a file, every cell is empty."""
    titles = ["chromosome", "position", "genes"]
    if not path.exists():
        return {title: [""] * len(rows) for title in titles}
    return dict(load_annotation(path, titles).take(rows).to_pydict())


def sex_chromosomes(path: Path) -> tuple[Bools, Bools]:
    """Which rows lie on X, and which on Y."""
    parts = []
    for chunk in load_annotation(path, ["chromosome"], coded=["chromosome"])["chromosome"].chunks:
        # Straight from the buffer: Arrow's own conversion imports pandas, which a fit otherwise never needs.
        codes = np.frombuffer(chunk.indices.buffers()[1], np.int32, len(chunk), 4 * chunk.offset)
        parts.append(np.array([{"X": 1, "Y": 2}.get(name, 0) for name in chunk.dictionary.to_pylist()], np.int8)[codes])
    kinds = np.concatenate(parts)
    return kinds == 1, kinds == 2


def clusters_of(cpgs: pa.Table) -> Clusters:
    """Of a table with a chromosome and a position for each CpG."""
    import pyarrow.compute as pc

    names = pa.array([name for name in pc.unique(cpgs["chromosome"]).to_pylist() if name], pa.string())
    numbers = pc.index_in(cpgs["chromosome"], value_set=names).fill_null(-1)
    return Clusters.of(numbers.to_numpy(), cpgs["position"].cast(pa.float64()).to_numpy())
