"""Rows of a float32 matrix that lies flat in a file."""

from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.errors import SolarError


@dataclass(frozen=True)
class FlatRows:
    """Plain reads release the GIL, which h5py's do not, and leave no mapped pages in the process."""

    path: Path
    offset: int
    width: int

    def read(self, rows: Ints, out: Floats) -> None:
        if len(rows) == 0:
            return
        row_bytes = 4 * self.width
        buffer = out.data.cast("B")
        edges = [0, *(np.flatnonzero(np.diff(rows) != 1) + 1).tolist(), len(rows)]
        with self.path.open("rb", buffering=0) as file:
            for start, stop in pairwise(edges):
                file.seek(self.offset + int(rows[start]) * row_bytes)
                rest = buffer[start * row_bytes : stop * row_bytes]
                while rest:
                    count = file.readinto(rest)
                    if not count:
                        raise SolarError(f"{self.path} is cut short. Import the data again.")
                    rest = rest[count:]
