"""The sparse fit, on simulated data: against the elastic net, the truth, and its own definitions."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import ElasticNetCV, Ridge
from sklearn.metrics import r2_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.designs import planted
from solar_cli import SolarError, SolarRegressor
from solar_cli.science.checks import validation
from solar_cli.science.engine.blocks import ArraySource, View
from solar_cli.science.engine.compute import Compute
from solar_cli.science.engine.gram import compute_gram
from solar_cli.science.engine.problem import Problem
from solar_cli.science.methods.parameters import Parameters
from solar_cli.science.methods.ridge import ridge_coefficients
from solar_cli.science.methods.sparse import fitting, scores
from solar_cli.science.methods.sparse.mixing import mixing_shares
from solar_cli.science.methods.sparse.shrinking import shrink
from solar_cli.science.samples.folds import k_folds
from tests.support.cohorts import low_rank


@pytest.fixture(scope="module")
def data():
    values, outcome, truth = planted(0, n=650, p=3000, causal=40, effect=0.015)
    return values[:150], outcome[:150], values[150:], outcome[150:], truth


def sparse(**parameters):
    return SolarRegressor(method="sparse", **parameters)


def held_out(values, outcome, groups, covariates=None):
    source, tests = ArraySource(values), k_folds(groups, 3, np.random.default_rng(0))
    gram = compute_gram(source, View.whole(source, standardize=True), Compute())
    problem = Problem(source, gram, outcome, np.empty((len(outcome), 0)) if covariates is None else covariates)
    return validation.held_out_selection(problem, outcome[None], tests, Parameters(method="sparse"), groups)


def test_it_beats_the_elastic_net_and_so_does_its_short_score(data):
    x, y, new_x, new_y, _ = data
    model = sparse(score_size=60).fit(x, y)
    net = make_pipeline(StandardScaler(), ElasticNetCV(eps=0.03, cv=3, tol=1e-2)).fit(x, y)
    assert np.count_nonzero(model.short_coef_) == 60
    short = r2_score(new_y, new_x @ model.short_coef_ + model.short_intercept_)
    assert min(model.score(new_x, new_y), short) > net.score(new_x, new_y) > 0.4
    assert_allclose(model.predict(new_x), new_x @ model.coef_ + model.intercept_, atol=1e-4)


def test_likely_cpgs_are_planted_ones(data):
    x, y, *_, truth = data
    is_likely = sparse().fit(x, y).probabilities_ > 0.9
    assert is_likely.sum() > 20
    assert truth[is_likely].mean() > 0.9


def test_it_works_as_well_when_only_some_cpgs_measure_the_factors(data, monkeypatch):
    x, y, new_x, new_y, _ = data
    whole = sparse().fit(x, y).score(new_x, new_y)
    monkeypatch.setattr(scores, "LINK_CPGS", 1000)
    monkeypatch.setattr(scores, "_MOST_VARIABLE", 500)
    assert sparse().fit(x, y).score(new_x, new_y) == pytest.approx(whole, abs=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_a_shuffled_outcome_shows_no_skill(data, seed):
    x, y = data[0], np.random.default_rng(seed).permutation(data[1])
    found = held_out(x, y, np.arange(len(y)))
    assert all(-0.15 < found.accuracy(name).r2 < 0.03 for name in ("sparse", "short_score"))
    assert sparse().fit(x, y).probabilities_.max() < 0.9


def test_a_held_out_sample_has_no_say_in_its_own_prediction(data):
    x, y, groups = data[0][:90].astype(float), data[1][:90].copy(), np.arange(90)
    x[np.random.default_rng(0).random(x.shape) < 0.01] = np.nan
    before = held_out(x, y, groups)
    fold = np.flatnonzero(before.folds == 1)
    y[fold], x[fold[1:]] = -5 * y[fold], 3 * x[fold[1:]]
    after = held_out(x, y, groups)
    for name in ("sparse", "short_score"):
        assert after.predicted[name][0, fold[0]] == pytest.approx(before.predicted[name][0, fold[0]], abs=1e-6)


def test_a_folds_prediction_is_that_of_a_fit_to_its_training_part(data):
    x, y = data[0][:90].astype(float), data[1][:90]
    found = held_out(x, y, np.arange(90))
    test = found.folds == 2
    assert_allclose(found.predicted["sparse"][0, test], sparse().fit(x[~test], y[~test]).predict(x[test]), atol=1e-5)


def test_what_a_covariate_does_to_cpgs_and_outcome_changes_nothing(data):
    x, y, groups = data[0].astype(float), data[1], np.arange(150)
    dose = np.random.default_rng(1).normal(size=(150, 1))
    plain, with_dose = (held_out(x, y + effect * dose[:, 0], groups, dose) for effect in (0, 10))
    assert_allclose(*(one.observed - one.predicted["sparse"] for one in (plain, with_dose)), atol=1e-5)


def test_constant_and_empty_cpgs_and_the_outcomes_unit_change_nothing(data):
    x, y, new_x, *_ = data
    padded, new_padded = (np.hstack([one, np.tile([0.7, 0, np.nan], (len(one), 1))]) for one in (x, new_x))
    model = sparse().fit(padded.astype(np.float32), 1000 * y + 7)
    assert not model.coef_[-3:].any()
    assert_allclose((model.predict(new_padded) - 7) / 1000, sparse().fit(x, y).predict(new_x), atol=0.02)


def test_too_few_subjects_are_refused(data):
    with pytest.raises(SolarError, match="needs 5 subjects"):
        sparse().fit(data[0], data[1], groups=np.resize(list("abcd"), 150))


def test_shrinking_approaches_the_posterior_under_the_true_prior():
    random = np.random.default_rng(0)
    z = random.normal(size=200_000) * np.where(random.random(200_000) < 0.02, np.sqrt(17), 1)
    with_effect, without = 0.02 * stats.norm.pdf(z, scale=np.sqrt(17)), 0.98 * stats.norm.pdf(z)
    probability, shrunk = with_effect / (with_effect + without), shrink(z)
    assert_allclose(shrunk.probability, probability, atol=0.06)
    assert_allclose(shrunk.kept, probability * 16 / 17, atol=0.04)


@pytest.mark.parametrize("n_cpgs", [10, 200])
def test_a_ridge_is_scikit_learns_at_some_penalty(n_cpgs):
    random = np.random.default_rng(0)
    x = random.normal(size=(60, n_cpgs))
    y = x[:, :10].sum(axis=1) + 3 * random.normal(size=60)
    x, y = x - x.mean(axis=0), y - y.mean()
    ours = ridge_coefficients(x, y, 59)
    penalty = ours @ (x.T @ (y - x @ ours)) / (ours @ ours)  # from the normal equations
    assert_allclose(ours, Ridge(penalty, fit_intercept=False).fit(x, y).coef_, atol=1e-8)


@given(st.lists(st.integers(0, 9), min_size=4, max_size=4).filter(any))
def test_with_many_subjects_the_true_shares_are_found(parts):
    random, shares = np.random.default_rng(0), np.array(parts) / sum(parts)
    predictions = random.normal(size=(2000, 4))
    observed = predictions @ shares + random.normal(0, 0.3, 2000)
    assert_allclose(mixing_shares(predictions, observed, 2000), shares, atol=0.03)


def test_a_fold_has_no_say_in_its_own_mixing_shares(monkeypatch):
    learnt_from, mixing_shares = [], fitting.mixing_shares

    def noting(predictions, observed, n_subjects):
        learnt_from.append(len(observed))
        return mixing_shares(predictions, observed, n_subjects)

    monkeypatch.setattr(fitting, "mixing_shares", noting)
    SolarRegressor(method="sparse").fit(*low_rank(0, n=50))
    assert learnt_from == [40] * 5 + [50]


def test_inflated_noise_makes_no_cpg_likely():
    statistics = 1.8 * np.random.default_rng(0).normal(size=5000)
    probabilities = scores._shrunk_effects(statistics, np.ones(5000, bool), SimpleNamespace(freedom=500))[1]
    assert probabilities.max() < 0.5
