import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from solar_cli.pipeline.simulate import SimulationSettings
from solar_cli.science.engine.compute import Compute
from solar_cli.science.engine.sample_map import SampleMap
from solar_cli.science.simulation import tuned_baselines as tuned
from solar_cli.science.simulation.generator import Cell, SimulatedMatrix
from solar_cli.science.simulation.replication import Job, projector_error, run_replication
from tests.support import direct
from tests.support.cohorts import low_rank


def rows_of(data, rows):
    out = np.empty((len(rows), data.n_samples), np.float32)
    data.read(rows, out)
    return out


def test_any_rows_are_the_same_however_they_are_read():
    cell, some = Cell(30, 1000, 3, 0.2, 0.05), np.array([0, 5, 255, 256, 700, 999])
    whole = rows_of(SimulatedMatrix(cell, 0, 1), np.arange(1000))
    assert_array_equal(rows_of(SimulatedMatrix(cell, 0, 1), some), whole[some])
    assert not np.allclose(rows_of(SimulatedMatrix(cell, 0, 2), some), whole[some])


def test_generator_has_the_papers_signal_and_noise():
    cell = Cell(400, 3000, 3, 5.0, 0.2)
    data = SimulatedMatrix(cell, 0, 1)
    x = rows_of(data, np.arange(3000)).T
    singular = np.linalg.svd(x, compute_uv=False)
    assert_allclose(singular[:3], data.strengths, rtol=5e-3)
    assert data.strengths[0] / data.strengths[-1] == pytest.approx(1.5 / 1.15)
    assert (data.strengths**2).sum() / (400 * 3000 * 0.05**2) == pytest.approx(5.0)
    assert (x - data.scores @ data.scores.T @ x).std() == pytest.approx(0.05, rel=0.01)
    assert np.mean(data.signal**2) / np.var(data.outcome - data.signal) == pytest.approx(0.2, rel=0.2)
    assert_array_equal(data.effects, SimulatedMatrix(cell, 0, 2).effects)


def test_projector_error_equals_its_definition():
    a, b = np.random.default_rng(0).normal(size=(2, 20, 4))
    assert projector_error(a, b[:, :3]) == pytest.approx(np.linalg.norm(a[:, :3] @ a[:, :3].T - b[:, :3] @ b[:, :3].T))


def test_spc_equals_screening_and_cross_validating_on_x():
    x, w = low_rank(1, 60, 600)
    problem, training = direct.problem_of(x, w), np.arange(48)
    folds = tuned.inner_folds(problem, training, np.random.default_rng(0))
    ours = tuned.tuned_spc(problem, SampleMap(problem.covariates, training), folds, 4, Compute())

    def predictions(rows, count, size):
        screened = np.argsort(-np.abs((x[rows] - x[rows].mean(0)).T @ (w[rows] - w[rows].mean())))[:count]
        model = make_pipeline(PCA(size, svd_solver="full"), LinearRegression())
        return model.fit(x[rows][:, screened], w[rows]).predict(x[:, screened])

    def error(choice):
        return sum(((predictions(samples.rows, *choice) - w)[test] ** 2).sum() for samples, test in folds)

    best = min(((count, size) for count in (6, 15, 30, 60, 120) for size in range(1, 5)), key=error)
    assert len(ours.effects) == best[1]
    assert_allclose(ours.predicted + w[training].mean(), predictions(training, *best), atol=1e-6)


def test_edge_rule_recovers_the_rank_that_the_penalty_misses():
    settings = SimulationSettings(methods=("solar", "edge"))
    rows = [run_replication(Job(Cell(500, 10_000, 5, 0.01, 0.5), number, settings))[1] for number in range(1, 11)]
    assert sum(penalty["rank_correct"] for penalty, _ in rows) == 0
    assert sum(edge["rank_correct"] for _, edge in rows) >= 9
