"""The peers in R. On Debian:  apt-get install r-bioc-limma r-bioc-sva r-cran-lmertest r-cran-glmnet"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.designs import Trial
from solar_cli.arrays import Floats, Ints
from solar_cli.science.samples.folds import k_folds


def _run(script: str, values: Floats, samples: pd.DataFrame, *arguments: str) -> tuple[pd.DataFrame, float]:
    """The result, and the seconds that the work itself took."""
    if not shutil.which("Rscript"):
        raise SystemExit(f"This benchmark needs R. {__doc__}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.ascontiguousarray(values.T, np.float32).tofile(folder / "values.bin")
        samples.to_csv(folder / "samples.csv", index=False)
        command = ["Rscript", str(Path(__file__).with_name(script)), *arguments, name]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(done.stderr)
        return pd.read_csv(folder / "result.csv"), float(done.stdout.split()[-1])


def run_r(task: str, trial: Trial) -> tuple[pd.DataFrame, float]:
    n = len(trial.outcome)
    samples = pd.DataFrame({"outcome": trial.outcome, "group": np.arange(n) if trial.groups is None else trial.groups})
    return _run("ewas_peers.R", trial.values, pd.concat([samples, pd.DataFrame(trial.covariates)], axis=1), task)


def elastic_net(values: Floats, outcome: Floats, groups: Ints, test: Ints, seed: int) -> tuple[Floats, float]:
    """Its predictions for ``test``. The other samples train it, in five inner folds that keep a group together."""
    train, folds = np.setdiff1d(np.arange(len(outcome)), test), np.zeros(len(outcome), int)
    inner = k_folds(np.unique(groups[train], return_inverse=True)[1], 5, np.random.default_rng(seed))
    for number, rows in enumerate(inner, 1):
        folds[train[rows]] = number
    filled = np.where(np.isnan(values), np.nanmean(values[train], axis=0), values)
    result, seconds = _run("elastic_net.R", filled, pd.DataFrame({"outcome": outcome, "fold": folds}))
    return result["predicted"].to_numpy()[test], seconds
