import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.cross_decomposition import PLSRegression
from sklearn.decomposition import PCA
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from solar_cli import SolarRegressor
from solar_cli.science.checks import validation
from solar_cli.science.checks.bootstrap import fit_resample, top_stability
from solar_cli.science.engine.compute import Compute
from solar_cli.science.methods.interface import find_method
from solar_cli.science.methods.parameters import Parameters
from solar_cli.science.methods.ranking import top_rows
from solar_cli.science.samples import folds
from tests.support import direct
from tests.support.cohorts import low_rank

seeds = st.integers(0, 10_000)


@given(seeds, st.integers(1, 6), st.booleans(), st.booleans())
def test_a_fold_equals_direct_fits_that_never_saw_it(seed, rank, adjusts, standardize):
    random = np.random.default_rng(seed)
    x, w = low_rank(seed, 40, 120)
    x[random.random(x.shape) < 0.003] = np.nan
    z = random.normal(size=(40, 2 * adjusts))
    test, train = np.arange(9), np.arange(9, 40)
    result = validation.held_out(
        direct.problem_of(x, w, z, standardize), w[None], [test], Parameters(rank=rank), refill=Compute()
    )

    x = direct.filled(x, train)
    x = x / x[train].std(axis=0, ddof=1) if standardize else x
    design = np.column_stack([np.ones(40), z])
    x, left = (values - design @ np.linalg.lstsq(design[train], values[train], rcond=None)[0] for values in (x, w))
    _, d, v, beta = direct.solar_at_rank(x[train], left[train], rank)
    peers = {
        "pcr": make_pipeline(PCA(rank, svd_solver="full"), LinearRegression()),
        "pls": PLSRegression(rank, scale=False),
        "guided": SolarRegressor(method="guided", rank=rank),
    }
    expected = {name: peer.fit(x[train], left[train]).predict(x[test]) for name, peer in peers.items()}
    expected["solar"] = x[test] @ v / d @ beta
    assert_allclose(result.observed[0], left[test] + w[train].mean())
    for name, values in expected.items():
        assert_allclose(result.predicted[name][0], values + w[train].mean(), atol=1e-6, err_msg=name)


@given(seeds, st.booleans())
def test_a_resample_equals_a_direct_fit_on_those_rows(seed, adjusts):
    x, w = low_rank(seed, 40, 150)
    z = np.random.default_rng(seed).normal(size=(40, 2 * adjusts))
    resample = fit_resample(direct.problem_of(x, w, z), np.arange(40) // 2, Parameters(max_rank=6), [seed])
    assert (resample.counts[::2] == resample.counts[1::2]).all()
    rows = np.repeat(np.arange(40), resample.counts)
    _, d, _, beta = direct.solar(direct.residuals(x[rows], z[rows]), direct.residuals(w[rows], z[rows]), 6)
    assert_allclose(resample.solution.strengths, d, rtol=1e-7)
    assert_allclose(resample.solution.effects, beta, atol=1e-7)


@pytest.mark.parametrize("method", ["solar", "guided"])
def test_stability_equals_ranking_every_cpg_in_every_resample(method):
    x, w = low_rank(4, 50, 9000)
    x *= np.random.default_rng(0).lognormal(0, 0.5, 9000)
    problem, settings = direct.problem_of(x, w), Parameters(method=method, rank=3)
    resamples = [fit_resample(problem, np.arange(50), settings, [number]) for number in range(12)]
    ranked = top_rows(SolarRegressor(method=method, rank=3).fit(x, w).feature_importances_, 9000)
    stability = top_stability(problem, find_method(method), resamples, ranked, 40)
    counts = np.zeros(9000)
    for resample in resamples:
        rows = np.repeat(np.arange(50), resample.counts)
        counts[np.argsort(-SolarRegressor(method=method, rank=3).fit(x[rows], w[rows]).feature_importances_)[:40]] += 1
    assert_allclose(stability, counts[ranked[:40]] / 12)
    assert 0 < stability.mean() < 1


@given(seeds)
def test_folds_splits_and_permutations_keep_groups_together(seed):
    random = np.random.default_rng(seed)
    groups = np.unique(random.integers(0, 20, 60), return_inverse=True)[1]
    tests = folds.k_folds(groups, 4, random)
    assert sorted(np.concatenate(tests)) == list(range(60))
    for test in tests + folds.one_split(groups, 0.2, random):
        assert np.isin(groups, groups[test]).sum() == len(test)
    order = folds.permutation(groups, random)
    assert sorted(order) == list(range(60))
    assert all(len(set(groups[order][groups == group])) == 1 for group in set(groups))


def test_permutation_p_values_are_uniform_for_an_unrelated_outcome_of_repeated_subjects():
    p_values, groups = [], np.arange(30) // 2
    for seed in range(40):
        random = np.random.default_rng(seed)
        x = low_rank(seed, 15, 80)[0][groups] + random.normal(0, 0.02, (30, 80))
        problem = direct.problem_of(x, random.normal(size=15)[groups])
        outcomes = folds.with_permutations(problem, groups, 19, random)
        tests = folds.k_folds(groups, 3, random)
        result = validation.held_out(problem, outcomes, tests, Parameters(rank=2), refill=None, methods=["guided"])
        p_values.append(result.p_value("guided") - 0.025)
    assert stats.kstest(p_values, "uniform").pvalue > 0.05
