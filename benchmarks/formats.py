"""Simulated betas in the formats of R, AnnData and others:  python -m benchmarks.formats KIND PATH SAMPLES CPGS"""

import struct
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
from isal import igzip
from pyarrow import csv

from benchmarks.data import Cohort

# R's type codes and flags, from "R Internals".
_SYMBOL, _PAIR, _STRING, _INTEGERS, _DOUBLES, _STRINGS, _LIST, _END = 1, 2, 9, 13, 14, 16, 19, 254
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG, _UTF8 = 1 << 8, 1 << 9, 1 << 10, 8 << 12
_VERSIONS = b"X\n" + struct.pack(">iii", 2, 0x040200, 0x020300)


def _r_string(text: str) -> bytes:
    return struct.pack(">ii", _STRING | _UTF8, len(text.encode())) + text.encode()


def _r_pairs(items: Mapping[str, Any]) -> Iterator[bytes]:
    for name, item in items.items():
        yield struct.pack(">ii", _PAIR | _HAS_TAG, _SYMBOL) + _r_string(name)
        yield from _r_object(item)
    yield struct.pack(">i", _END)


def _r_object(item: Any, attributes: Mapping[str, Any] | None = None) -> Iterator[bytes]:
    """A DataFrame becomes a matrix, a dict a data frame, and a tuple a list."""
    if isinstance(item, pd.DataFrame):
        named = {"dim": np.array(item.shape), "dimnames": (list(item.index), list(item.columns))}
        yield from _r_object(item.to_numpy().ravel("F"), named)
        return
    if isinstance(item, dict):
        numbered = np.array([-(2**31), -len(next(iter(item.values())))])
        yield from _r_object(
            tuple(item.values()), {"names": list(item), "class": ["data.frame"], "row.names": numbered}
        )
        return
    flags = (_HAS_ATTRIBUTES | (_IS_OBJECT if "class" in attributes else 0)) if attributes else 0
    if isinstance(item, tuple):
        yield struct.pack(">ii", _LIST | flags, len(item))
        yield from (part for member in item for part in _r_object(member))
    elif isinstance(item[0], str):
        yield struct.pack(">ii", _STRINGS | flags, len(item)) + b"".join(map(_r_string, item))
    else:
        kind, dtype = (_DOUBLES, ">f8") if np.asarray(item).dtype.kind == "f" else (_INTEGERS, ">i4")
        yield struct.pack(">ii", kind | flags, len(item))
        yield np.asarray(item, dtype).tobytes()
    if attributes:
        yield from _r_pairs(attributes)


def write_rds(item: Any, path: Path) -> None:
    with igzip.open(path, "wb", 1) as file:
        file.writelines([_VERSIONS, *_r_object(item)])


def write_rdata(items: Mapping[str, Any], path: Path) -> None:
    with igzip.open(path, "wb", 1) as file:
        file.writelines([b"RDX2\n", _VERSIONS, *_r_pairs(items)])


def write_summarized(betas: pd.DataFrame, path: Path) -> None:
    """By R itself, and packed as lightly as the bare matrix."""
    write_rds(betas, path)
    code = (
        "path <- commandArgs(TRUE); betas <- readRDS(path); file <- gzfile(path, 'wb', compression = 1);"
        "samples <- data.frame(age = seq(1, 80, length.out = ncol(betas)), row.names = colnames(betas));"
        "saveRDS(SummarizedExperiment::SummarizedExperiment(list(Beta = betas), colData = samples), file); close(file)"
    )
    subprocess.run(["Rscript", "-e", code, path], check=True)


def write_h5ad(betas: pd.DataFrame, path: Path) -> None:
    with h5py.File(path, "w") as file:
        file["X"] = betas.to_numpy().T
        for name, index in (("obs", betas.columns), ("var", betas.index)):
            file[f"{name}/_index"] = np.array(index, object)
            file[name].attrs["_index"] = "_index"


def write_files(betas: pd.DataFrame, folder: Path) -> None:
    folder.mkdir()
    cpgs, options = pa.array(betas.index), csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
    for name in betas:
        csv.write_csv(pa.table({"cpg": cpgs, "beta": betas[name].to_numpy()}), folder / f"{name}.betas.txt", options)


def write_long(betas: pd.DataFrame, path: Path) -> None:
    samples, rows = np.divmod(np.arange(betas.size), len(betas))
    columns = {"cpg": pa.array(betas.index).take(rows), "sample": pa.array(betas.columns).take(samples)}
    csv.write_csv(pa.table(columns | {"beta": betas.to_numpy().ravel("F")}), path)


WRITERS: dict[str, Callable[[pd.DataFrame, Path], None]] = {
    "rds": write_rds,
    "h5ad": write_h5ad,
    "files": write_files,
    "long": write_long,
}

if __name__ == "__main__":
    cohort = Cohort(int(sys.argv[3]), int(sys.argv[4]), 0)
    matrix = pd.DataFrame(np.concatenate(list(cohort.blocks())), cohort.cpgs, cohort.samples["sample_id"])
    (WRITERS | {"summarized": write_summarized})[sys.argv[1]](matrix, Path(sys.argv[2]))
