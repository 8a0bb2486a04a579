import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from sklearn.utils.estimator_checks import parametrize_with_checks

import solar_cli
from benchmarks.designs import planted
from solar_cli import SolarError, SolarRegressor
from solar_cli.science.checks import validation
from solar_cli.science.methods.parameters import Parameters
from solar_cli.science.samples import folds
from tests.support import direct
from tests.support.cohorts import low_rank


@parametrize_with_checks([SolarRegressor(), SolarRegressor(method="guided"), SolarRegressor(method="sparse")])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_public_names():
    assert solar_cli.__all__ == ["SolarError", "SolarRegressor", "__version__", "open_study", "score_clocks"]


def test_data_frames_are_checked_by_column_name():
    x, w = low_rank(0)
    frame = pd.DataFrame(x).add_prefix("cg")
    model = SolarRegressor().fit(frame, w)
    assert_allclose(model.predict(frame), x @ model.coef_ + model.intercept_)
    assert model.set_output(transform="pandas").transform(frame).shape == (40, model.rank_)
    with pytest.raises(ValueError, match="feature names"):
        model.predict(frame.iloc[:, ::-1])


@pytest.mark.parametrize("parameters", [{"rank": 0}, {"method": "pca"}, {"c_kappa": -1}, {"outcome_weight": 1}])
def test_bad_parameters_are_refused(parameters):
    with pytest.raises(SolarError, match="must be"):
        SolarRegressor(**parameters).fit(*low_rank(0))


def test_shrunken_predictions_and_a_lowered_rank_are_warned_of():
    x, w = low_rank(0)
    with pytest.warns(UserWarning, match="shrink to"):
        SolarRegressor().fit(x, 20 * w)
    with pytest.warns(UserWarning, match="rank 39, not 50"):
        SolarRegressor(rank=50).fit(x, w)


def test_guided_fit_equals_its_formulas():
    x, w = low_rank(5, 40, 200)
    w = w + 20 * x[:, 0]
    model = SolarRegressor(method="guided").fit(x, w)
    assert model.rank_ == SolarRegressor().fit(x, w).rank_ + 1
    x, w = x - x.mean(0), w - w.mean()
    gram = x @ x.T
    values, vectors = (part[..., 1:] for part in np.linalg.eigh(gram))

    def deviance(log_a):
        variances = values + np.exp(log_a)
        return 39 * np.log(((vectors.T @ w) ** 2 / variances).sum()) + np.log(variances).sum()

    a = np.exp(minimize_scalar(deviance, bounds=(-12, 12), method="bounded").x)
    smoothed = gram @ np.linalg.solve(gram + a * np.eye(40), w)
    h = np.linalg.eigh(gram / np.trace(gram) + np.outer(smoothed, smoothed) / (w @ w))[1][:, -model.rank_ :]
    coefficients = np.linalg.pinv(x, rcond=1e-10) @ h @ h.T @ w
    scores = np.abs(coefficients) / (x - h @ h.T @ x).std(axis=0)
    assert_allclose(model.coef_, coefficients, atol=1e-4)
    assert_allclose(model.feature_importances_, scores / scores.max(), atol=1e-3)


def test_guided_fit_finds_the_planted_cpgs_and_keeps_up_with_pls():
    found, missed_by_ris, lead = [], [], []
    for seed in range(5):
        x, w, truth = planted(seed)
        model = SolarRegressor(method="guided", rank=5).fit(x, w)
        found.append(truth[np.argsort(-model.feature_importances_)[:200]].mean())
        missed_by_ris.append(truth[np.argsort(-model.ris_)[:200]].mean())
        tests = folds.k_folds(np.arange(len(w)), 5, np.random.default_rng(seed))
        result = validation.held_out(direct.problem_of(x, w), w[None], tests, Parameters(rank=5), refill=None)
        lead.append(result.accuracy("guided").correlation - result.accuracy("pls").correlation)
    assert np.mean(found) >= 0.75 > 0.1 > np.mean(missed_by_ris)
    assert np.mean(lead) >= -0.03
