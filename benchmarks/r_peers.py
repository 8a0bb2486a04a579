"""Running limma, sva and lmerTest. On Debian:  apt-get install r-bioc-limma r-bioc-sva r-cran-lmertest"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.designs import Trial


def run_r(task: str, trial: Trial) -> tuple[pd.DataFrame, float]:
    """The result, and the seconds that the test itself took."""
    if not shutil.which("Rscript"):
        raise SystemExit(f"This benchmark needs R. {__doc__}")
    n = len(trial.outcome)
    samples = pd.DataFrame({"outcome": trial.outcome, "group": np.arange(n) if trial.groups is None else trial.groups})
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.ascontiguousarray(trial.values.T, np.float32).tofile(folder / "values.bin")
        pd.concat([samples, pd.DataFrame(trial.covariates)], axis=1).to_csv(folder / "samples.csv", index=False)
        command = ["Rscript", str(Path(__file__).with_name("ewas_peers.R")), task, name]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(done.stderr)
        return pd.read_csv(folder / "result.csv"), float(done.stdout.split()[-1])
