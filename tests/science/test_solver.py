import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from solar_cli import SolarRegressor
from solar_cli.science.engine.eigen import leading_eigenpairs
from solar_cli.science.engine.sample_map import SampleMap
from solar_cli.science.methods.annealer import Step, has_settled
from solar_cli.science.methods.parameters import Parameters
from solar_cli.science.methods.solar import Solar
from solar_cli.science.methods.solution import angle_to_principal_components
from tests.support import direct
from tests.support.cohorts import low_rank

seeds = st.integers(0, 10_000)


def solved(x, w, **settings):
    problem = direct.problem_of(x, w)
    samples = SampleMap(problem.covariates)
    kernel = samples.kernel(problem.gram)
    return Solar().solve(kernel, samples.apply(w), Parameters(**settings)), kernel


@given(seeds, st.integers(12, 50), st.integers(20, 200), st.sampled_from([0.1, 1]))
def test_fit_equals_the_model_written_out_on_x(seed, n, p, c_kappa):
    x, w = low_rank(seed, n, p)
    model = SolarRegressor(c_kappa=c_kappa, max_rank=6).fit(x, w)
    h, d, v, beta = expected = direct.solar(x, w, 6, c_kappa)
    for ours, theirs in zip((model.scores_, model.strengths_, model.loadings_, model.effects_), expected, strict=True):
        assert_allclose(ours, theirs, atol=1e-7)
    assert model.objective_ == pytest.approx(direct.objective(x - x.mean(0), w - w.mean(), h, d, v, beta, c_kappa))
    assert_allclose(model.ris_, direct.ris(*expected), atol=1e-7)


@given(seeds)
def test_no_nearby_parameters_have_a_higher_objective(seed):
    x, w = low_rank(seed, 20, 60)
    model, random = SolarRegressor(rank=3).fit(x, w), np.random.default_rng(seed)

    def nudged(values):
        return values + random.normal(0, 1e-3, values.shape)

    def on_stiefel(values):
        left, _, right = np.linalg.svd(nudged(values), full_matrices=False)
        return left @ right

    nearby = on_stiefel(model.scores_), nudged(model.strengths_), on_stiefel(model.loadings_), nudged(model.effects_)
    assert direct.objective(x - x.mean(0), w - w.mean(), *nearby, 1) < model.objective_


@given(seeds, st.integers(1, 60), st.sampled_from([0.02, 0.3, 3]), st.sampled_from([0.05, 1]))
def test_annealer_never_exceeds_the_exact_objective(seed, iterations, noise, c_kappa):
    x, w = low_rank(seed, 25, 40, noise=noise)
    exact = solved(x, w, c_kappa=c_kappa)[0]
    annealed = solved(x, w, c_kappa=c_kappa, solver="anneal", iterations=iterations, seed=seed)[0]
    assert max(step.objective for step in annealed.annealing.trace) <= exact.value + 1e-9 * abs(exact.value)
    assert annealed.value <= exact.value + 1e-9 * abs(exact.value)


def test_annealer_climbs_from_principal_components_to_the_maximiser():
    x, w = low_rank(1, 40, 12, noise=0.3)  # few noisy CpGs: here the outcome does move the factors
    exact, kernel = solved(x, w, rank=2)
    annealed = solved(x, w, rank=2, solver="anneal")[0]
    assert angle_to_principal_components(kernel, exact.scores) > 10
    assert annealed.annealing.trace[0].objective < exact.value - 0.1
    assert_allclose(annealed.scores, exact.scores, atol=1e-5)


def test_annealer_repeats_with_its_seed_and_stops_once_cold():
    x, w = low_rank(2)
    first, again, other = (solved(x, w, solver="anneal", iterations=2000, seed=seed)[0].annealing for seed in (1, 1, 2))
    assert first == again != other
    assert first.converged
    assert len(first.trace) == int(np.ceil(0.011 ** (-1 / 0.7)))  # where t^-0.7 comes within 10% of its floor


@pytest.mark.parametrize(
    ("index", "change"),
    [(-1, {"temperature": 0.02}), (0, {"best_rank": 4}), (0, {"best_objective": -100.1}), (3, {"accepted": True})],
)
def test_each_stopping_rule_alone_keeps_the_annealer_going(index, change):
    trace = [Step(number, 0.01, 3, -100.0, 3, -100.0, 4, False) for number in range(10)]
    assert has_settled(trace, 10)
    trace[index] = trace[index]._replace(**change)
    assert not has_settled(trace, 10)


def test_c_kappa_range_ends_where_the_rank_changes():
    x, w = low_rank(3, 60, 400, rank=4)
    solution = solved(x, w)[0]
    low, high = solution.choice.c_kappa_range()
    ranks = [solved(x, w, c_kappa=value)[0].rank for value in (low * 0.999, low * 1.001, high * 0.999, high * 1.001)]
    assert ranks[0] > ranks[1] == solution.rank == ranks[2] > ranks[3]


def test_edge_rule_rarely_sees_a_factor_in_noise():
    fits = [solved(*low_rank(seed, 60, 400, rank=2), rank_rule="edge")[0] for seed in range(40)]
    assert sum(fit.rank == 2 for fit in fits) >= 38


def test_rank_is_capped_by_the_data():
    assert solved(*low_rank(0, 6, 50), c_kappa=1e-9)[0].rank == 5
    assert solved(*low_rank(0, 30, 4), rank=9)[0].rank == 4


@pytest.mark.parametrize("is_diagonal", [False, True])
def test_partial_eigensolver_equals_the_dense_one(is_diagonal, monkeypatch):
    monkeypatch.setattr("solar_cli.science.engine.eigen._DENSE_UP_TO", 0)
    x, w = low_rank(0, 300, 500)
    matrix = np.diag(np.linalg.eigvalsh(x @ x.T)) if is_diagonal else x @ x.T
    values, vectors = leading_eigenpairs(np.diag(matrix) if is_diagonal else matrix, 10, w)
    expected_values, expected_vectors = np.linalg.eigh(matrix + np.outer(w, w))
    assert_allclose(values, expected_values[:-11:-1], rtol=1e-10)
    assert_allclose(np.abs(vectors.T @ expected_vectors[:, :-11:-1]), np.eye(10), atol=1e-6)
