"""What our two kinds of HDF5 file share: a format version, and names stored as fixed-width UTF-8."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from solar_cli.arrays import Names
from solar_cli.errors import SolarError
from solar_cli.study import layout


@contextmanager
def opened(path: Path, remedy: str) -> Iterator[h5py.File]:
    try:
        # Files are never changed in place, and locking fails on many cluster file systems.
        with h5py.File(path, "r", locking=False) as file:
            layout.check_format(file.attrs.get("format_version"), path)
            yield file
    except (OSError, KeyError) as error:
        raise SolarError(f"{path} cannot be read ({error}). {remedy}") from None


class _PatientFile(io.FileIO):
    """It keeps a failed write to itself. HDF5 cannot close a file after one, and crashes the process at its end."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0


@contextmanager
def created(path: Path) -> Iterator[h5py.File]:
    with _PatientFile(path, "w+") as raw:
        try:
            with h5py.File(raw, "w") as file:
                file.attrs["format_version"] = layout.FORMAT_VERSION
                yield file
        finally:
            if raw.error:
                raise raw.error


def encoded(names: Sequence[str]) -> Names:
    return np.array([name.encode() for name in names], dtype="S")


def decoded(names: Names) -> list[str]:
    return [name.decode() for name in names.tolist()]


def write_names(file: h5py.File, key: str, names: Names) -> None:
    file[key] = names.view(h5py.string_dtype("utf-8", names.itemsize))


def read_names(file: h5py.File, key: str) -> Names:
    names = file[key][()]
    return names.astype("S") if names.dtype == object else names.view(f"S{names.itemsize}")
