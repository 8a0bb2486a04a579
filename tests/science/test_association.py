"""The EWAS against least squares and REML written out on each CpG, and against R's answers typed in."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import interpolate, optimize, stats

from benchmarks.designs import Trial, children, planted
from benchmarks.ewas import found_and_false, ours, share_with_a_hit
from solar_cli.science.association.design import Design
from solar_cli.science.association.estimates import Estimates
from solar_cli.science.association.least_squares import LeastSquares
from solar_cli.science.association.mixed_model import MixedModel
from solar_cli.science.association.significance import false_discovery_rates, inflation_of
from solar_cli.science.engine.blocks import ArraySource, View
from solar_cli.science.engine.compute import Compute
from solar_cli.science.samples.splines import spline_basis, spline_knots
from tests.support import direct

seeds = st.integers(0, 10_000)


def estimates(model, values):
    source = ArraySource(values.astype(np.float32))
    return Estimates.from_table(Compute().scan(source, View.whole(source), model))


@given(seeds, st.sampled_from([0, 0.03, 0.2, 0.6]), st.sampled_from([1, 3, 15]))
def test_least_squares_leaves_each_gap_out_even_when_a_level_goes_with_it(seed, missing, n_levels):
    random = np.random.default_rng(seed)
    outcome, covariates = random.normal(size=40), np.eye(n_levels)[np.arange(40) % n_levels]
    values = 0.5 + 0.02 * (random.normal(size=(40, 30)) + covariates @ random.normal(size=(n_levels, 30)))
    values[random.random(values.shape) < missing] = np.nan
    found = estimates(LeastSquares(Design.of(outcome, covariates)), values)
    for cpg, own in enumerate(values.T):
        known = ~np.isnan(own)
        freedom = known.sum() - np.linalg.matrix_rank(np.column_stack([covariates, outcome])[known])
        assert found.has_enough_values()[cpg] <= (freedom >= 1)
        if freedom >= 2:
            x, w = (direct.residuals(one[known], covariates[known]) for one in (own, outcome))
            effect, variance = x @ w / (w @ w), (x @ x - (x @ w) ** 2 / (w @ w)) / freedom
            assert (found.freedom[cpg], found.n_samples[cpg]) == (freedom, known.sum())
            assert found.effect[cpg] == pytest.approx(effect, rel=1e-3, abs=1e-6)
            assert found.variance[cpg] * found.leverage[cpg] == pytest.approx(variance / (w @ w), rel=5e-3)


def reml(x, design, groups):
    """The last column's effect and standard error, and the intraclass correlation."""
    same = groups[:, None] == groups

    def fit(icc):
        covariance = icc * same + (1 - icc) * np.eye(len(x))
        weights = np.linalg.inv(covariance)
        normal = design.T @ weights @ design
        effects = np.linalg.solve(normal, design.T @ weights @ x)
        left, freedom = x - design @ effects, len(x) - design.shape[1]
        variance = left @ weights @ left / freedom
        deviance = freedom * np.log(variance) + np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(normal)[1]
        return deviance, effects[-1], np.sqrt(variance * np.linalg.inv(normal)[-1, -1]), icc

    return fit(optimize.minimize_scalar(lambda icc: fit(icc)[0], bounds=(0, 0.999), options={"xatol": 1e-7}).x)[1:]


@settings(max_examples=12)
@given(seeds, st.booleans(), st.sampled_from([(0, 0.01), (0.05, 0.06)]))
def test_the_mixed_model_equals_reml_on_the_samples_that_are_there(seed, is_between, missing_and_tolerance):
    (missing, tolerance), random = missing_and_tolerance, np.random.default_rng(seed)
    groups = np.repeat(np.arange(36), np.resize([1, 2, 3, 4], 36))
    outcome = random.normal(size=36)[groups] + (not is_between) * random.normal(size=90)
    covariates, icc = random.normal(size=(90, 2)), np.array([0, 0.1, 0.5, 0.8, 0.95, 0.99])
    values = np.sqrt(icc) * random.normal(size=(36, 6))[groups] + np.sqrt(1 - icc) * random.normal(size=(90, 6))
    values[random.random(values.shape) < missing] = np.nan
    found = estimates(MixedModel(Design.of(outcome, covariates), groups), values)
    for cpg, own in enumerate(values.T):
        known = ~np.isnan(own)
        effect, se, share = reml(own[known], np.column_stack([np.ones(90), covariates, outcome])[known], groups[known])
        assert found.effect[cpg] == pytest.approx(effect, abs=tolerance * se)
        assert np.sqrt(found.variance[cpg] * found.leverage[cpg]) == pytest.approx(se, rel=tolerance)
        assert found.icc[cpg] == pytest.approx(share, abs=tolerance)


def test_balanced_designs_have_the_textbooks_degrees_of_freedom():
    random, groups = np.random.default_rng(0), np.arange(60) // 3
    values = 2 * random.normal(size=(20, 5))[groups] + random.normal(size=(60, 5))
    for outcome, freedom in ((groups % 2, 20 - 2), (np.arange(60) % 3, 60 - 20 - 1)):
        found = estimates(MixedModel(Design.of(1.0 * outcome, np.empty((60, 0))), groups), values)
        assert_allclose(found.freedom, freedom, rtol=0.02)


def test_few_subjects_stay_few_at_a_cpg_whose_correlation_comes_out_as_zero():
    groups, values = np.arange(32) // 4, np.random.default_rng(0).normal(size=(32, 50))
    found = estimates(MixedModel(Design.of(1.0 * (groups % 2), np.empty((32, 0))), groups), values)
    assert (found.icc == 0).sum() > 10
    assert_allclose(found.freedom, 8 - 2, rtol=0.05)


def fixed_trial():
    samples, cpgs = np.arange(12)[:, None], np.arange(1, 9)
    values = 0.5 + 0.004 * cpgs * np.sin(samples**2 * cpgs + cpgs) + 0.002 * samples * (cpgs % 3 == 0)
    values[3, 2] = np.nan
    return Trial(values, np.arange(12.0), np.zeros(0, bool))


def test_moderated_p_values_equal_limmas():
    from_limma_3_54 = [0.75588, 0.5958, 0.0022475, 0.94093, 0.053119, 0.0121, 0.30516, 0.77325]
    assert_allclose(ours(fixed_trial(), 0).plain.p_value, from_limma_3_54, rtol=1e-3)


@given(seeds)
def test_false_discovery_rates_equal_scipys(seed):
    p_values = np.random.default_rng(seed).beta(0.3, 1, 50).round(3)
    assert_allclose(false_discovery_rates(p_values), stats.false_discovery_control(p_values))


def test_inflation_is_the_factor_by_which_chi_squared_is_too_large():
    statistics = 1.7 * stats.chi2.ppf(np.linspace(0.001, 0.999, 999), 1)
    assert inflation_of(stats.chi2.sf(statistics, 1)) == pytest.approx(1.7)


@given(seeds)
def test_a_spline_basis_spans_the_natural_cubic_splines(seed):
    random = np.random.default_rng(seed)
    ages = random.uniform(0, 90, 80)
    knots = spline_knots(ages)
    inside = ages[(ages >= knots[0]) & (ages <= knots[-1])]
    curve = interpolate.CubicSpline(knots, random.normal(size=5), bc_type="natural")(inside)
    assert_allclose(direct.residuals(curve, spline_basis(inside, knots)), 0, atol=1e-8)


@pytest.mark.parametrize(
    ("make", "least_found"),
    [
        (lambda seed: Trial(*planted(seed, p=10_000, causal=100)), 0.7),
        (lambda seed: Trial(*planted(seed, n=150, p=10_000, causal=300, effect=0.06)), 0.95),
        (lambda seed: children(seed, n_children=100, p=5000, causal=100, missing=0.05), 0.6),
    ],
)
def test_planted_cpgs_are_found_where_the_plain_test_drowns(make, least_found):
    figures = []
    for trial in map(make, range(3)):
        answer = ours(trial)
        figures.append(
            [found_and_false(test.p_value, trial.is_planted) for test in (answer.beyond_factors, answer.plain)]
        )
    (found, false), (_, plain_false) = np.mean(figures, axis=0)
    assert found >= least_found
    assert false <= 0.1 < 0.5 < plain_false


@pytest.mark.parametrize("missing", [0, 0.05])
def test_noise_in_repeated_subjects_gives_no_hits(missing):
    trial = children(1, n_children=30, p=600, missing=missing)
    assert max(share_with_a_hit(trial.values, trial.groups, is_binary=True, count=60)) <= 0.12


def test_a_factor_of_a_few_cpgs_is_no_way_to_false_hits():
    random = np.random.default_rng(0)
    values = random.normal(size=(80, 1500))
    values[:, :60] += np.outer(random.normal(size=80), random.choice([-15, 15], 60))
    assert max(share_with_a_hit(values, None, is_binary=False, count=60)) <= 0.12


def test_gaps_do_not_bias_the_intraclass_correlation():
    random, groups = np.random.default_rng(0), np.arange(160) // 2
    outcome, values = (
        random.normal(size=160),
        1.5 * random.normal(size=(80, 12))[groups] + random.normal(size=(160, 12)),
    )
    values[random.random(values.shape) < 0.35] = np.nan
    found = estimates(MixedModel(Design.of(outcome, np.empty((160, 0))), groups), values)
    design = np.column_stack([np.ones(160), outcome])
    expected = [
        reml(own[known], design[known], groups[known])[2]
        for own, known in zip(values.T, ~np.isnan(values.T), strict=True)
    ]
    assert np.median(np.abs(found.icc - expected)) < 0.03
