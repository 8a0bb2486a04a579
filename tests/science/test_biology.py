import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import optimize, stats

from solar_cli.science.checks.audit import explain
from solar_cli.science.clocks.cell_fractions import blood_reference, cell_fractions
from solar_cli.science.enrichment.corrected import wallenius_tail
from solar_cli.science.samples.covariates import Covariate
from solar_cli.science.samples.sex import infer_sex


@pytest.mark.parametrize("array", ["epic", "450k"])
def test_cell_fractions_of_simulated_mixtures(array):
    random, reference = np.random.default_rng(0), blood_reference(array).to_numpy()
    truth = random.dirichlet([3, 0.5, 1, 2, 1, 1], 50)
    betas = reference @ truth.T + random.normal(0, 0.02, (len(reference), 50))
    betas[random.random(betas.shape) < 0.02] = np.nan
    assert np.abs(cell_fractions(reference, betas)[0] - truth).max() < 0.02


def test_cell_fractions_solve_the_constrained_problem():
    random = np.random.default_rng(1)
    reference = random.uniform(size=(40, 4))
    betas = reference @ [0.9, 0.5, -0.2, 0.1]
    constraint = {"type": "eq", "fun": lambda f: f.sum() - 1}
    best = optimize.minimize(
        lambda f: ((reference @ f - betas) ** 2).sum(),
        [0.25] * 4,
        bounds=[(0, 1)] * 4,
        constraints=constraint,
        tol=1e-12,
    )
    assert_allclose(cell_fractions(reference, betas[:, None])[0][0], best.x, atol=1e-5)


def test_sex_is_inferred_only_when_there_are_two(cohort):
    betas, is_male = cohort.betas.to_numpy()[:80], (cohort.samples["sex"] == "M").to_numpy()
    autosomal, one_male = cohort.betas.to_numpy()[80:], [*np.flatnonzero(~is_male), is_male.argmax()]
    assert infer_sex(betas, autosomal) == list(cohort.samples["sex"])
    assert infer_sex(betas[:, one_male], autosomal[:, one_male]) == ["F"] * 24 + ["M"]
    assert infer_sex(betas[:, is_male], autosomal[:, is_male]) is None
    assert infer_sex(autosomal[20:220], autosomal) is None


@pytest.mark.parametrize("formula", ["y ~ x", "y ~ C(x)"])
def test_audit_equals_statsmodels(formula):
    random = np.random.default_rng(0)
    data = pd.DataFrame({"x": random.integers(0, 12, 60).astype(float)})
    data["y"] = 0.1 * data["x"] + random.normal(size=60)
    data.loc[:3, "x"] = np.nan
    levels = tuple("abcdefghijkl") if "C(" in formula else None
    ours, theirs = (
        explain(data[["y"]].to_numpy(), Covariate("x", data["x"].to_numpy(), levels)),
        smf.ols(formula, data.dropna()).fit(),
    )
    assert (ours.r2[0], ours.p_values[0]) == pytest.approx((theirs.rsquared_adj, theirs.f_pvalue))


def test_wallenius_tail_is_hypergeometric_at_even_odds_even_far_out():
    least = np.array([1, 4, 9, 20, 60, 90])
    ours = wallenius_tail(least, 20_000, np.full(6, 200), 600, np.ones(6))
    assert_allclose(ours, stats.hypergeom.sf(least - 1, 20_000, 200, 600), rtol=1e-5)


def test_wallenius_tail_equals_scipys_where_that_is_accurate():
    least, inside, odds = (
        np.array([1, 3, 8, 14, 2]),
        np.array([12, 90, 200, 200, 10]),
        np.array([0.6, 1.4, 0.9, 1.3, 3.0]),
    )
    expected = [
        stats.nchypergeom_wallenius.sf(x - 1, 20_000, m, 600, w) for x, m, w in zip(least, inside, odds, strict=True)
    ]
    assert_allclose(wallenius_tail(least, 20_000, inside, 600, odds), expected, rtol=1e-5)
