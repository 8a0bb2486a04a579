"""methylation.h5: the betas, CpGs × samples, float32, NaN for missing."""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from math import ceil
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from solar_cli.arrays import Floats, Ints, Names
from solar_cli.errors import SolarError
from solar_cli.formats.flat_rows import FlatRows
from solar_cli.study import hdf5

_REMEDY = "Import the data again."
_VALUES_IN_CACHE = 1 << 18  # the processor's
_LARGE_ODD = np.uint64(0x9E3779B97F4A7C15)


class Store:
    """A source of CpG blocks. It holds no open file, so threads and cluster workers can share it."""

    dtype: type[np.floating[Any]] = np.float32

    def __init__(self, path: Path, without: Collection[str] = ()) -> None:
        """The samples named in ``without`` are not seen."""
        self.path = path.resolve()
        with hdf5.opened(path, _REMEDY) as file:
            betas = file["betas"]
            self.n_cpgs, self._width = betas.shape
            stored = hdf5.decoded(hdf5.read_names(file, "samples"))
            self.simulated = bool(file.attrs.get("simulated", False))
            offset = betas.id.get_offset() if betas.dtype == np.float32 else None
        self._flat = None if offset is None else FlatRows(self.path, offset, self._width)
        self._columns = np.flatnonzero([sample not in without for sample in stored])
        self.samples = [stored[column] for column in self._columns]
        self.n_samples, self.hidden = len(self.samples), set(stored) - set(self.samples)
        if without and not self.samples:
            raise SolarError("Every sample is dropped. `solar qc --drop none` brings them back.")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "cpgs"}

    @cached_property
    def cpgs(self) -> Names:
        with hdf5.opened(self.path, _REMEDY) as file:
            return hdf5.read_names(file, "cpgs")

    def read(self, rows: Ints, out: Floats) -> None:
        if self.n_samples == self._width:
            self._read_whole(rows, out)
            return
        step = 1 + _VALUES_IN_CACHE // self._width
        whole = np.empty((step, self._width), np.float32)
        for start in range(0, len(rows), step):
            some = rows[start : start + step]
            self._read_whole(some, whole[: len(some)])
            whole[: len(some)].take(self._columns, axis=1, out=out[start : start + step], mode="clip")

    def _read_whole(self, rows: Ints, out: Floats) -> None:
        if self._flat:
            self._flat.read(rows, out)
        elif len(rows):  # a store that someone repacked with chunks or compression
            with hdf5.opened(self.path, _REMEDY) as file:
                span = rows[-1] - rows[0] + 1
                out[:] = file["betas"][rows[0] : rows[-1] + 1] if span == len(rows) else file["betas"][rows]

    def betas_at(self, rows: Ints) -> Floats:
        """A few rows, in ascending order."""
        betas = np.empty((len(rows), self.n_samples), np.float32)
        self.read(rows, betas)
        return betas

    def rows_of(self, cpgs: Names) -> Ints:
        """Each CpG's row, or -1."""
        return positions(cpgs, self.cpgs)

    def betas_of(self, cpgs: Sequence[str]) -> Floats:
        """A few CpGs by name, in float64. A CpG that the store lacks is a row of NaN."""
        rows = self.rows_of(hdf5.encoded(cpgs))
        present, where = np.unique(rows[rows >= 0], return_inverse=True)
        betas = np.full((len(cpgs), self.n_samples), np.nan)
        betas[rows >= 0] = self.betas_at(present)[where]
        return betas


def _hashes(names: Names, width: int) -> Ints:
    """Sorting and searching numbers is many times faster than doing so with text."""
    words = names.astype(f"S{width}").view(np.uint64).reshape(len(names), width // 8)
    hashes = words[:, 0].copy()
    for column in words.T[1:]:
        hashes ^= hashes >> np.uint64(29)
        hashes *= _LARGE_ODD
        hashes += column
    return hashes


def positions(wanted: Names, among: Names) -> Ints:
    """Where each wanted name stands in ``among``, or -1."""
    width = 8 * ceil(max(wanted.itemsize, among.itemsize) / 8)
    keys, wanted_keys = _hashes(among, width), _hashes(wanted, width)
    order = np.argsort(keys)
    keys = keys[order]
    if (keys[1:] == keys[:-1]).any():  # two names share a hash, so it has to be the text
        order = np.argsort(among, kind="stable")
        keys, wanted_keys = among[order], wanted  # type: ignore[assignment]
    rows = order[np.minimum(np.searchsorted(keys, wanted_keys), len(among) - 1)]
    return np.where(among[rows] == wanted, rows, -1)


def write_store(
    path: Path, cpgs: Names, samples: Sequence[str], blocks: Iterable[Floats], *, simulated: bool = False
) -> None:
    """Write consecutive blocks of rows. The matrix is one contiguous run of bytes, which reads fastest."""
    with hdf5.created(path) as file:
        file.attrs["simulated"] = simulated
        hdf5.write_names(file, "cpgs", cpgs)
        hdf5.write_names(file, "samples", hdf5.encoded(samples))
        creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        creation.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        creation.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
        offset = file.create_dataset("betas", (len(cpgs), len(samples)), np.float32, dcpl=creation).id.get_offset()
    with path.open("r+b") as raw:
        raw.seek(offset)
        for block in blocks:
            raw.write(np.ascontiguousarray(block, np.float32).data)
        if raw.tell() - offset != 4 * len(cpgs) * len(samples):
            raise RuntimeError("The blocks do not fill the store.")
