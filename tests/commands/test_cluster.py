"""A real Dask scheduler with two worker processes, on loopback."""

import os
import shutil
from pathlib import Path

import h5py
import pandas as pd
import pytest
from distributed import Client, LocalCluster, WorkerPlugin, get_task_stream
from numpy.testing import assert_allclose

from tests.support.cohorts import make_cohort


class DieOnce(WorkerPlugin):
    """Kills the first worker that starts a task while it holds a finished one."""

    def __init__(self, marker):
        self.marker, self.finished = marker, 0

    def transition(self, key, start, finish, **_):
        self.finished += start == "executing"
        if finish == "executing" and self.finished:
            try:
                Path(self.marker).touch(exist_ok=False)
            except FileExistsError:
                return
            os._exit(1)


@pytest.fixture(scope="module")
def cluster():
    addresses = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **addresses) as cluster:
        yield cluster


@pytest.mark.parametrize("kills", [False, True])
def test_a_cluster_gives_the_local_fit(solar, cluster, tmp_path, kills):
    cohort = make_cohort(tmp_path / "cohort", n=16, p=60_000, clocks=())
    cohort.betas.iloc[::97, 3] = float("nan")
    solar("import", *cohort.write().arguments)
    arguments = "fit", "--outcome", "score", "--method", "guided", "--exclude", "sex"
    solar(*arguments, "--name", "local")
    shutil.rmtree(solar.study / "cache")
    with Client(cluster) as client:
        if kills:
            client.register_plugin(DieOnce(str(tmp_path / "killed")))
        solar(*arguments, "--name", "remote", "--scheduler", cluster.scheduler_address)
    assert (tmp_path / "killed").exists() == kills
    with (
        h5py.File(solar.study / "fits/local/model.h5") as local,
        h5py.File(solar.study / "fits/remote/model.h5") as remote,
    ):
        for name in ("H", "V", "d", "beta", "means", "guided_scores"):
            assert_allclose(remote[name], local[name], atol=1e-5 * abs(local[name][()]).max())


def test_a_cluster_gives_the_local_sparse_fit(solar, cluster, tmp_path):
    solar("import", *make_cohort(tmp_path / "cohort", n=32, p=20_000, clocks=()).arguments)
    arguments = "fit", "--outcome", "score", "--method", "sparse"
    solar(*arguments, "--name", "local")
    with Client(cluster) as client, get_task_stream(client) as tasks:
        solar(*arguments, "--name", "remote", "--scheduler", cluster.scheduler_address)
    assert any(task["key"].startswith("weighted_sum") for task in tasks.data)
    local, remote = (solar.table(f"fits/{name}/{name}-score.csv") for name in ("local", "remote"))
    pd.testing.assert_frame_equal(local, remote, rtol=1e-3)


@pytest.mark.parametrize("group", ["none", "subject"])
def test_a_cluster_gives_the_local_ewas(solar, cluster, tmp_path, group):
    cohort = make_cohort(tmp_path / "cohort", n=32, p=20_000, clocks=())
    cohort.betas.iloc[::97, 3] = float("nan")
    solar("import", *cohort.write().arguments)
    arguments = "ewas", "--outcome", "score", "--scale", "m", "--group", group
    solar(*arguments, "--name", "local")
    with Client(cluster) as client, get_task_stream(client) as tasks:
        solar(*arguments, "--name", "remote", "--scheduler", cluster.scheduler_address)
    assert {"_scan_task", "_gram_task"} <= {task["key"].rpartition("-")[0].split("-")[0] for task in tasks.data}
    local, remote = (pd.read_parquet(solar.study / f"ewas/{name}/results.parquet") for name in ("local", "remote"))
    pd.testing.assert_frame_equal(local, remote, rtol=1e-2, atol=1e-4)


def test_a_cluster_gives_the_local_simulation(solar, cluster):
    arguments = "simulate", "--n", "60", "--p", "400", "--rank", "2", "--replications", "2"
    remote = solar.sibling("remote")
    solar(*arguments)
    remote(*arguments, "--scheduler", cluster.scheduler_address)
    tables = (one.table("simulations/grid/replications.csv").drop(columns="runtime_sec") for one in (solar, remote))
    pd.testing.assert_frame_equal(*tables, atol=1e-5)
