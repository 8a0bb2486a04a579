"""Generated IDATs of EPIC's size, and what an import of them is measured against.

python -m benchmarks.idats make|unpack|manifest|manifest-by-rows FOLDER
"""

import csv
import gzip
import sys
import time
from pathlib import Path

from isal import igzip

from benchmarks.measuring import Cost, run_program
from solar_cli.parallel import ordered_map, usable_cores

FEW, MANY = 16, 80
"""Samples. The difference between the two imports is the cost of a sample, without that of the manifest."""
MANIFEST = "manifest.csv.gz"
_PROBES, _ADDRESSES, _FURTHER_COLUMNS = 865_859, 1_051_815, 36
_MEPYLOME = """
import gzip, shutil, sys, time
from pathlib import Path
from mepylome import Manifest, MethylData, RawData
folder, samples = Path(sys.argv[1]), [Path(name) for name in sys.argv[2:]]
if not (folder / "manifest.csv").exists():
    shutil.copyfileobj(gzip.open(folder / "manifest.csv.gz"), open(folder / "manifest.csv", "wb", 0))
manifest = Manifest(raw_path=folder / "manifest.csv", proc_path=folder / "processed.csv.gz", download_proc=False)
def seconds(count):
    started = time.perf_counter()
    MethylData(RawData(samples[:count], manifest=manifest), prep="noob").betas
    return time.perf_counter() - started
seconds(1)
print((seconds(len(samples)) - seconds(2)) / (len(samples) - 2))
"""


def mepylome_sample(python: str, folder: Path) -> Cost:
    """``python`` has mepylome: see idat_peer.py."""
    samples = (folder / str(FEW) / f"S{number}" for number in range(FEW))
    cost = run_program(python, "-c", _MEPYLOME, folder, *samples)
    return Cost(float(cost.output.split()[-1]), cost.megabytes)


def make(folder: Path) -> None:
    """As in real files, SDs and bead counts vary, addresses come twice, and the manifest is wide."""
    import numpy as np

    from tests.support.arrays import make_array

    random = np.random.default_rng(0)
    array = make_array([f"cg{row:08d}" for row in range(_PROBES)], n_addresses=_ADDRESSES)
    array.probes["CHR"] = random.choice([*map(str, range(1, 23)), "X"], _PROBES)
    array.probes["UCSC_RefGene_Name"] = [
        f"GENE{number};GENE{number}" for number in random.integers(50_000, size=_PROBES)
    ]
    sequences = ["".join(random.choice(list("ACGT"), 13)) for _ in range(5000)]
    for column in range(_FURTHER_COLUMNS):
        array.probes[f"further_{column}"] = np.array(sequences, object)[random.integers(5000, size=_PROBES)]
    for size in (FEW, MANY):
        (folder / str(size)).mkdir(parents=True)
    (folder / MANIFEST).write_bytes(igzip.compress(array.manifest().encode()))
    for number in range(FEW):
        for colour, means in array.intensities(random.beta(0.5, 0.5, _PROBES), number).items():
            sds = (means * random.uniform(0.05, 0.3, _ADDRESSES)).astype("<u2")
            data = array.idat(means, random.poisson(13, _ADDRESSES), sds) + array.addresses.astype("<i4").tobytes()
            path = folder / str(FEW) / f"S{number}_{colour}.idat.gz"
            path.write_bytes(gzip.compress(data, 6))
            for copy in range(MANY // FEW):
                (folder / str(MANY) / f"copy{copy}{path.name}").hardlink_to(path)


def unpack(folder: Path) -> None:
    def size(path: Path) -> int:
        with igzip.open(path) as file:
            return len(file.read(1 << 24))

    sum(ordered_map(size, (folder / str(MANY)).iterdir(), usable_cores()))


def manifest(folder: Path) -> None:
    from solar_cli.formats.annotation import read_annotation
    from solar_cli.formats.idat.design import read_design

    read_design(folder / MANIFEST)
    read_annotation(folder / MANIFEST, is_manifest=True)


def manifest_by_rows(folder: Path) -> None:
    """The peer: Python's own reader, once for the addresses and once for the genes."""
    for columns in ((0, 2, 4, 7), (0, 8, 9, 10)):
        with igzip.open(folder / MANIFEST, "rt") as file:
            list(zip(*([row[at] for at in columns] for row in csv.reader(file) if len(row) > 10), strict=True))


if __name__ == "__main__":
    started = time.perf_counter()
    {"make": make, "unpack": unpack, "manifest": manifest, "manifest-by-rows": manifest_by_rows}[sys.argv[1]](
        Path(sys.argv[2])
    )
    print(time.perf_counter() - started)
