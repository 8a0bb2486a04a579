"""AnnData's .h5ad files, with a dense matrix."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pyarrow as pa

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError
from solar_cli.formats import limits
from solar_cli.formats.probes import are_probes
from solar_cli.formats.sheets import Levels, Sheet
from solar_cli.formats.tables import NamedMatrix, column_texts

MAIN_MATRIX = "X"
_SPARE = 100_000  # a subset may keep the categories of the whole


@contextmanager
def _opened(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, locking=False) as file:
            if not all(isinstance(file.get(name), h5py.Group) for name in ("obs", "var")):
                raise SolarError(
                    f"{path} is HDF5, but no AnnData file of version 0.7 or later. Export the betas, as with "
                    "pandas.read_hdf(FILE).to_parquet('betas.parquet')."
                )
            yield file
    except (OSError, KeyError) as error:
        raise SolarError(f"{path} cannot be read as h5ad ({error}). Write or copy it again.") from None


def _cells(item: Any) -> list[str]:
    if isinstance(item, h5py.Group) and "codes" in item:
        return _levels(_cells(item["categories"]), item["codes"])
    if isinstance(item, h5py.Group):
        return [
            "" if is_masked else cell for cell, is_masked in zip(_cells(item["values"]), item["mask"][:], strict=True)
        ]
    if "categories" in item.attrs:  # as AnnData 0.7 wrote them
        return _levels(_cells(item.file[item.attrs["categories"]]), item)
    if h5py.check_string_dtype(item.dtype):
        return [cell.strip() for cell in item.asstr("utf-8", "replace")[:]]
    # Through text, so that a float32 age of 0.1 does not become 0.10000000149.
    return column_texts(pa.array(item[:].astype(str).astype(float) if item.dtype.kind == "f" else item[:]))


def _levels(levels: list[str], codes: h5py.Dataset) -> list[str]:
    return Levels(levels[code] if code >= 0 else "" for code in codes[:].tolist())


def _items(group: h5py.Group, names: str, prefix: str) -> dict[str, Any]:
    """From anndata 0.14 on, a group may list its names in an array, and number its members."""
    return {name: group[f"{prefix}_{place}"] for place, name in enumerate(_cells(group[names]))}


def _parts(frame: h5py.Group) -> tuple[Any, dict[str, Any]]:
    """The index, if there is one, and the columns by title."""
    if "_index" in frame.attrs:
        return frame[frame.attrs["_index"]], {title: frame[title] for title in frame.attrs.get("column-order", ())}
    place = frame.attrs.get("df:index")
    index = None if place is None else frame[f"column_{place}"]
    return index, {title: item for title, item in _items(frame, "columns", "column").items() if item != index}


def _index(frame: h5py.Group) -> list[str]:
    """Without one, the first column names the rows."""
    index, columns = _parts(frame)
    return _cells(next(iter(columns.values())) if index is None else index)


def _columns(frame: h5py.Group) -> Iterator[tuple[str, list[str]]]:
    return ((title, _cells(item)) for title, item in _parts(frame)[1].items())


def _matrices(file: h5py.File) -> dict[str, Any]:
    layers = file.get("layers", {})
    is_numbered = bool(layers) and layers.attrs.get("encoding-version") == "0.2.0"
    main = {MAIN_MATRIX: file[MAIN_MATRIX]} if MAIN_MATRIX in file else {}
    return main | (_items(layers, "keys", "item") if is_numbered else dict(layers))


def _check_sizes(path: Path, file: h5py.File, shape: tuple[int, ...]) -> None:
    """From the header alone: a tiny file can promise any number of rows."""
    limits.check_sample_count(path, min(shape))
    if max(shape) > limits.MOST_PROBES:
        (limits.check_sample_count if shape[0] > shape[1] else limits.check_probe_count)(path, max(shape))

    def check(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and (
            item.size > max(shape) + _SPARE or item.nbytes > limits.MAX_WHOLE_FILE_BYTES
        ):
            raise SolarError(
                f"{path} has {item.size:,} values in {name}, past the limit for its matrix. Write it again."
            )

    for frame in ("obs", "var"):
        file[frame].visititems(check)


def _probe_names(frame: h5py.Group) -> list[str] | None:
    if are_probes(index := _index(frame)):
        return index
    return next((cells for _, cells in _columns(frame) if are_probes(cells)), None)


def _read(path: Path, key: str, samples_are_rows: bool, probes: slice, samples: list[int]) -> Floats:
    with _opened(path) as file:
        # Whole spans are far quicker in HDF5 than a list of places.
        runs = np.split(samples, np.flatnonzero(np.diff(samples) > 16) + 1)
        parts = []
        for run in runs:
            span = slice(run[0], run[-1] + 1)
            block = file[key][span, probes] if samples_are_rows else file[key][probes, span].T
            parts.append(block[run - run[0]])
    return np.concatenate(parts)


def matrix_names(path: Path) -> list[str]:
    with _opened(path) as file:
        return list(_matrices(file))


def read_h5ad(path: Path, name: str, samples_in: str) -> tuple[NamedMatrix, Sheet]:
    """The matrix with its probes in rows, and the samples' columns."""
    with _opened(path) as file:
        key = _matrices(file)[name].name
        if not isinstance(file[key], h5py.Dataset):
            raise SolarError(
                f"{path} has a sparse {name}, in which a missing value and a beta of zero look alike. "
                "Write it again after adata.X = adata.X.toarray()."
            )
        _check_sizes(path, file, file[key].shape)
        of_var = _probe_names(file["var"])
        of_obs = None if of_var else _probe_names(file["obs"])
        samples_are_rows = samples_in == "rows" or (samples_in == "auto" and not of_obs)
        samples, probes = (file["obs"], file["var"]) if samples_are_rows else (file["var"], file["obs"])
        limits.check_sample_count(path, file[key].shape[0 if samples_are_rows else 1])
        names = (of_var if samples_are_rows else of_obs) or _index(probes)
        matrix = NamedMatrix(pa.array(names), _index(samples), partial(_read, path, key, samples_are_rows))
        return matrix, dict(_columns(samples))
