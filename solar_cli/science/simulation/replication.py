"""One replication of the simulation study: generate, split, fit each method, and measure."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.feedback import Advance, no_progress
from solar_cli.science.checks.validation import accuracy
from solar_cli.science.engine.blocks import View
from solar_cli.science.engine.compute import Compute
from solar_cli.science.engine.gram import compute_gram
from solar_cli.science.engine.problem import Problem
from solar_cli.science.engine.sample_map import SampleMap
from solar_cli.science.methods.parameters import Parameters, Solver
from solar_cli.science.methods.solar import Solar
from solar_cli.science.simulation import tuned_baselines as tuned
from solar_cli.science.simulation.generator import Cell, SimulatedMatrix

Row = dict[str, float | str | None]
METRICS = (
    *("q_hat", "rank_correct", "H_projector_error", "supervised_signal_rmse", "supervised_signal_corr", "rmse_w"),
    *("rank_error", "mae_w", "corr_w", "r2_w", "beta_error", "runtime_sec"),
)
METHODS = {"solar": "SOLAR", "edge": "SOLAR-edge", "pcr": "PCR", "pls": "PLS", "spc": "SPC"}
PAPER_SIGNALS = ((0.2, 0.05), (0.01, 0.5), (0.05, 0.2))


@dataclass(frozen=True, kw_only=True)
class Grid:
    sizes: tuple[tuple[int, int], ...] = ((500, 1000),)
    """(n, p)."""
    ranks: tuple[int, ...] = (3, 5)
    signals: tuple[tuple[float, float], ...] = PAPER_SIGNALS
    """(SNR_X, SNR_w)."""
    replications: int = 10
    methods: tuple[str, ...] = tuple(METHODS)
    split: float = 0.8
    c_kappa: float = 0.1
    max_rank: int = 10
    solver: Solver = "exact"
    seed: int = 0


@dataclass(frozen=True)
class Job:
    cell: Cell
    replication: int
    settings: Grid


def projector_error(truth: Floats, estimate: Floats) -> float:
    """‖H₀H₀ᵀ − ĤĤᵀ‖ on the columns that both have. As in the paper, a split H₀ is not made orthonormal again."""
    shared = min(truth.shape[1], estimate.shape[1])
    a, b = truth[:, :shared], estimate[:, :shared]
    return float(np.sqrt(max(np.sum((a.T @ a) ** 2) + np.sum((b.T @ b) ** 2) - 2 * np.sum((a.T @ b) ** 2), 0)))


def _measure(data: SimulatedMatrix, fitted: tuned.Fitted, training: Ints, test: Ints) -> Row:
    truth, rank = data.scores[training], len(fitted.effects)
    signal = accuracy(data.signal[training], fitted.scores @ fitted.effects)
    row: Row = dict.fromkeys(METRICS)
    row |= {
        "q_hat": rank,
        "rank_correct": int(rank == len(data.effects)),
        "rank_error": abs(rank - len(data.effects)),
        "H_projector_error": projector_error(truth, fitted.scores),
        "supervised_signal_rmse": signal.rmse,
        "supervised_signal_corr": signal.correlation,
    }
    if rank == len(data.effects):
        left, _, right = np.linalg.svd(truth.T @ fitted.scores)
        row["beta_error"] = float(np.linalg.norm(left @ right @ fitted.effects - data.effects))
    if len(test) > 1:
        observed, predicted = data.outcome[test], fitted.predicted[test] + data.outcome[training].mean()
        held = accuracy(observed, predicted)
        row |= {
            "rmse_w": held.rmse,
            "corr_w": held.correlation,
            "r2_w": held.r2,
            "mae_w": float(np.abs(observed - predicted).mean()),
        }
    return row


def run_replication(job: Job, threads: int | None = None, advance: Advance = no_progress) -> tuple[Job, list[Row]]:
    cell, settings, compute = job.cell, job.settings, Compute(threads)
    started = time.perf_counter()
    data = SimulatedMatrix(cell, settings.seed, job.replication)
    problem = Problem(data, compute_gram(data, View.whole(data), compute, advance), data.outcome, np.empty((cell.n, 0)))
    shared_seconds = time.perf_counter() - started

    random = np.random.default_rng([*cell.seed(settings.seed, job.replication), 3])
    training, test = map(np.sort, np.split(random.permutation(cell.n), [round(settings.split * cell.n)]))
    samples = SampleMap(problem.covariates, training)
    kernel, most = samples.kernel(problem.gram), settings.max_rank
    folds = tuned.inner_folds(problem, training, random)
    model = Parameters(max_rank=most, c_kappa=settings.c_kappa, solver=settings.solver, seed=job.replication)
    model = replace(model, iterations=5000, stop_window=1000 if len(test) else 250)  # the paper's two windows

    def solar(own: Parameters) -> tuned.Fitted:
        solution = Solar().solve(kernel, samples.apply(data.outcome), own)
        weights = (solution.score_weights @ solution.effects)[:, None]
        return tuned.Fitted(solution.scores, solution.effects, tuned.predict_all(problem.gram, samples, weights)[:, 0])

    methods: dict[str, Callable[[], tuned.Fitted]] = {
        "solar": lambda: solar(model),
        "edge": lambda: solar(replace(model, rank_rule="edge")),
        "pcr": lambda: tuned.tuned_pcr(problem, samples, kernel, most),
        "pls": lambda: tuned.tuned_pls(problem, samples, kernel, folds, most),
        "spc": lambda: tuned.tuned_spc(problem, samples, folds, most, compute),
    }
    rows = []
    for method in settings.methods:
        started = time.perf_counter()
        row = _measure(data, methods[method](), training, test)
        rows.append({"method": METHODS[method], **row, "runtime_sec": shared_seconds + time.perf_counter() - started})
    return job, rows
