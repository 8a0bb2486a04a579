"""What solar is measured against. Each runs as a process of its own:  python -m benchmarks.peers NAME PATH

A peer that times only part of its work prints those seconds.
"""

import csv
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from solar_cli.arrays import Floats

TIMED_ITERATIONS = 3


def _matrix(study: Path) -> Floats:
    with h5py.File(study / "methylation.h5") as file:
        return np.asarray(file["betas"][()]).T


def _outcome(study: Path) -> Floats:
    with (study / "samples.csv").open() as file:
        return np.array([row["score"] for row in csv.DictReader(file)], np.float32)


def to_csv(study: Path, count: str) -> None:
    """Seconds for the first CpGs, at gzip's quickest."""
    import pandas as pd

    with h5py.File(study / "methylation.h5") as file, tempfile.TemporaryDirectory() as folder:
        betas, started = pd.DataFrame(file["betas"][: int(count)]), time.perf_counter()
        betas.round(6).to_csv(Path(folder) / "betas.csv.gz", compression={"method": "gzip", "compresslevel": 1})
        print(time.perf_counter() - started)


def read_csv(path: Path) -> None:
    import pandas as pd

    pd.read_csv(path, index_col=0)


def pca(study: Path) -> None:
    from sklearn.decomposition import PCA

    PCA(15, svd_solver="randomized", copy=False, random_state=0).fit(_matrix(study))


def pls(study: Path) -> None:
    from sklearn.cross_decomposition import PLSRegression

    PLSRegression(5, scale=False, copy=False).fit(_matrix(study), _outcome(study))


def floor(study: Path) -> None:
    """Bare threaded syrk on blocks that are already in memory."""
    from scipy.linalg.blas import ssyrk

    values = _matrix(study)
    total = np.zeros((len(values), len(values)), np.float32, order="F")
    started = time.perf_counter()
    for start in range(0, values.shape[1], 8192):
        ssyrk(1.0, values[:, start : start + 8192], beta=1.0, c=total, overwrite_c=True)
    print(time.perf_counter() - started)


def written_out(study: Path) -> None:
    """Seconds for one iteration of the paper's updates of V, H, β and D on X itself, at rank 5."""
    x, w = _matrix(study), _outcome(study)
    x -= x.mean(axis=0)
    sigma2, tau2 = 0.002, float(w.var())
    h = np.linalg.qr(np.random.default_rng(0).standard_normal((len(x), 5), np.float32))[0]
    d, beta = np.ones(5, np.float32), h.T @ w

    def procrustes(target: Floats) -> Floats:
        left, _, right = np.linalg.svd(target, full_matrices=False)
        return np.asarray(left @ right)

    started = time.perf_counter()
    for _ in range(TIMED_ITERATIONS):
        v = procrustes(x.T @ (h * d))
        projected = x @ v  # used twice, which spares the peer a third pass
        h = procrustes(projected * d / sigma2 + np.outer(w, beta) / tau2)
        left, singular, right = np.linalg.svd(h.T @ projected)
        h, v, d = h @ left, v @ right.T, 0.25 / (0.25 + sigma2) * singular
        beta = 25 / (25 + tau2) * (h.T @ w)
    print((time.perf_counter() - started) / TIMED_ITERATIONS)


def _in_r(task: str, study: Path, count: str) -> None:
    """Seconds for the first CpGs, with age, sex and slide as covariates. R's reading of them is not counted."""
    import pandas as pd

    from benchmarks.designs import Trial
    from benchmarks.r_peers import run_r

    samples = pd.read_csv(study / "samples.csv")
    slides = samples["sample_id"].str.split("_").str[1]
    covariates = pd.get_dummies(samples[["age_years", "sex"]].assign(slide=slides), drop_first=True).to_numpy(float)
    with h5py.File(study / "methylation.h5") as file:
        values = file["betas"][: int(count)].T
    outcome = pd.read_csv(study / "clocks.csv")["horvath_residual"].to_numpy()
    print(run_r(task, Trial(values, outcome, np.zeros(0, bool), covariates, samples["child"].to_numpy()))[1])


def glmnet(study: Path) -> None:
    """R's reading of the matrix is not counted."""
    from benchmarks.r_peers import elastic_net

    outcome = _outcome(study)
    print(elastic_net(_matrix(study), outcome, np.arange(len(outcome)) // 3, np.empty(0, int), 0)[1])


if __name__ == "__main__":
    peers: dict[str, Callable[..., None]] = {
        peer.__name__: peer for peer in (read_csv, to_csv, pca, pls, floor, written_out, glmnet)
    }
    peers |= {task: partial(_in_r, task) for task in ("limma", "lmer")}
    peers[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])
