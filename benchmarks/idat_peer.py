"""Our betas against mepylome's, on generated IDATs of full size:  python -m benchmarks.idat_peer PYTHON

PYTHON belongs to an environment of mepylome's own, since it pins an older NumPy:

    python3 -m venv peer && peer/bin/pip install mepylome "numba>=0.60"

It is given the manifest file, so it downloads nothing.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import markdown, run
from solar_cli.study.store import Store
from tests.support.arrays import make_array

ARRAYS = {"450K": (485_512, 622_399, ""), "EPIC": (865_859, 1_051_815, ""), "EPIC v2": (930_000, 1_105_209, "_TC21")}
SAMPLES = ("999000000001_R01C01", "999000000001_R02C01")
PEER = """
import sys
from pathlib import Path
from mepylome import Manifest, MethylData, RawData
folder = Path(sys.argv[1])
manifest = Manifest(raw_path=folder / "manifest.csv", proc_path=folder / "processed.csv.gz", download_proc=False)
for method in ("noob", "raw"):
    raw = RawData([folder / "idats" / name for name in sys.argv[2:]], manifest=manifest)
    MethylData(raw, prep=method).betas.to_csv(folder / f"{method}.csv")
"""


def compare(python: str, folder: Path, probes: int, addresses: int, suffix: str) -> list[str]:
    array = make_array([f"cg{row:08d}{suffix}" for row in range(probes)], n_addresses=addresses)
    (folder / "manifest.csv").write_text(array.manifest())
    (folder / "idats").mkdir()
    for seed, name in enumerate(SAMPLES):
        truth = np.random.default_rng(seed).beta(0.5, 0.5, probes)
        for file, data in array.idat_files(name, truth, seed, red_gain=1.2 + seed / 2).items():
            (folder / "idats" / file).write_bytes(data)
    subprocess.run([python, "-c", PEER, folder, *SAMPLES], check=True)
    differences = []
    for method in ("noob", "raw"):
        options = "--annotation", folder / "manifest.csv", "--normalization", method, "--detection-p", 1
        run("solar_cli", "import", folder / "idats", *options, "--study", folder / method)
        theirs, store = pd.read_csv(folder / f"{method}.csv", index_col=0), Store(folder / method / "methylation.h5")
        if len(theirs) != store.n_cpgs:
            raise SystemExit(f"mepylome has {len(theirs)} CpGs and solar {store.n_cpgs}.")
        differences.append(np.abs(store.betas_of(list(theirs.index)) - theirs[store.samples].to_numpy()).max())
    if not max(differences) < 1e-4:
        raise SystemExit(f"The betas differ by {differences}.")
    return [f"{probes:,}", *(f"{value:.1e}" for value in differences)]


if __name__ == "__main__":
    rows = []
    for title, shape in ARRAYS.items():
        with tempfile.TemporaryDirectory() as temporary:
            rows.append([title, *compare(sys.argv[1], Path(temporary), *shape)])
    print(markdown(("generated array", "probes", "largest difference, noob", "raw"), rows))
