"""What our two kinds of HDF5 file share: a format version, and names stored as fixed-width UTF-8."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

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


def created(path: Path) -> h5py.File:
    file = h5py.File(path, "w", locking=False)
    file.attrs["format_version"] = layout.FORMAT_VERSION
    return file


def encoded(names: Sequence[str]) -> Names:
    return np.array([name.encode() for name in names], dtype="S")


def decoded(names: Names) -> list[str]:
    return [name.decode() for name in names.tolist()]


def write_names(file: h5py.File, key: str, names: Names) -> None:
    file[key] = names.view(h5py.string_dtype("utf-8", names.itemsize))


def read_names(file: h5py.File, key: str) -> Names:
    names = file[key][()]
    return names.astype("S") if names.dtype == object else names.view(f"S{names.itemsize}")
