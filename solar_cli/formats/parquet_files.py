"""What every reader of a user's Parquet file shares."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa

from solar_cli.errors import SolarError


@contextmanager
def reading_parquet(path: Path) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError) as error:
        raise SolarError(f"{path} cannot be read as Parquet ({error}). Write it again.") from None


def column_texts(column: pa.ChunkedArray | pa.Array) -> list[str]:
    return ["" if cell is None else str(cell).strip() for cell in column.to_pylist()]
