"""Every published clock against two other programs, on a simulated whole array:  python -m benchmarks.clocks [FOLDER]

The peers get an environment of their own in FOLDER (default: bench-data), unless CLOCK_PEERS_PYTHON names one.
"""

import os
import subprocess
import sys
from pathlib import Path

from benchmarks.measuring import Cost, markdown, run, run_program

_PEERS = ("biolearn==0.9.1", "torch", "seaborn", "h5py", "pyarrow", "scanpy", "statsmodels", "tqdm")
_SAMPLES, _CPGS = 12, 865_859


def _peers_python(folder: Path) -> str:
    if given := os.environ.get("CLOCK_PEERS_PYTHON"):
        return given
    environment = folder / "clock-peers"
    python = str(environment / "bin/python")
    if not (environment / "complete").exists():
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
        subprocess.run([python, "-m", "pip", "install", "-q", *_PEERS], check=True)
        # Its pins clash with biolearn's, and its clocks do not need them.
        subprocess.run([python, "-m", "pip", "install", "-q", "--no-deps", "omniage==0.99.5"], check=True)
        (environment / "complete").touch()
    return python


def run_peer(peer: str, study: Path, *options: str) -> Cost:
    """Its values land beside the study. Its time leaves out loading its libraries."""
    script = Path(__file__).with_name("clock_peers.py")
    cost = run_program(_peers_python(study.parent), script, peer, study, study.parent / f"{peer}.csv", *options)
    return Cost(float(cost.output.split()[-1]), cost.megabytes)


def main() -> None:
    import numpy as np
    import pandas as pd

    from solar_cli.science.clocks.catalogue import CLOCKS

    folder = Path(sys.argv[1] if sys.argv[1:] else "bench-data")
    study = folder / "study-for-clocks"
    run("benchmarks.data", "study", study, _SAMPLES, _CPGS)
    run("solar_cli", "clocks", "--clocks", "all", "--study", study)
    ours, theirs = pd.read_csv(study / "clocks.csv", index_col=0), {}
    for peer in ("biolearn", "omniage"):
        run_peer(peer, study)
        theirs[peer] = pd.read_csv(folder / f"{peer}.csv", index_col=0)
    theirs["biolearn"]["bohlin"] /= 7  # it gives days

    def distance(name: str, table: pd.DataFrame) -> str:
        return f"{np.abs(ours[name] - table[name]).max():.1e}" if name in table else "–"

    rows = ((name, clock.unit, *(distance(name, one) for one in theirs.values())) for name, clock in CLOCKS.items())
    print(f"Largest difference over {_SAMPLES} simulated samples × {_CPGS:,} CpGs.\n")
    print(markdown(("clock", "unit", *theirs), rows))


if __name__ == "__main__":
    main()
