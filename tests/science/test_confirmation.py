"""Confirmation on ranks, subjects' slopes and cluster-robust errors, against plain forms of each and R's answers."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks.designs import Trial
from benchmarks.ewas import ours
from benchmarks.real_outcomes import OUTCOMES, cases, null_rates, own_slopes, random_outcomes
from solar_cli.feedback import Feedback
from solar_cli.science.association.confirmation import OnRanks, normal_scores
from solar_cli.science.association.design import Design
from solar_cli.science.association.ewas import run_ewas
from solar_cli.science.association.exposure import effect_on, effect_within_subjects
from solar_cli.science.association.questions import question_of
from solar_cli.science.association.significance import inflation_of
from solar_cli.science.association.slopes import Slopes
from solar_cli.science.engine.blocks import ArraySource, View
from solar_cli.science.engine.compute import Compute
from solar_cli.science.samples.cohort import Cohort, Outcome
from solar_cli.science.samples.covariates import Covariate
from tests.support import direct

seeds = st.integers(0, 10_000)


def blom(values):
    return stats.norm.ppf((stats.rankdata(values) - 3 / 8) / (len(values) + 1 / 4))


def on_ranks(test, values):
    source = ArraySource(values)
    return Compute().scan(source, View.whole(source), test)


@given(seeds)
def test_normal_scores_with_ties_and_gaps(seed):
    random = np.random.default_rng(seed)
    values, is_known = random.integers(0, 15, (4, 12)).astype(float), random.random((4, 12)) < 0.8
    for row, own, known in zip(values, normal_scores(values, is_known), is_known, strict=True):
        assert_allclose(own[known], blom(row[known]), atol=1e-12)
        assert not own[~known].any()


@given(seeds, st.booleans())
def test_the_test_on_ranks_equals_its_formula(seed, has_gaps):
    random = np.random.default_rng(seed)
    outcome, covariates = random.lognormal(size=80), random.normal(size=(80, 2))
    values = random.standard_t(3, (80, 6)) * (1 + np.outer(outcome, [0, 0, 0, 1, 1, 1]))
    known = outcome != (np.median(outcome[:-1]) if has_gaps else np.inf)
    values[~known] = np.nan
    found = on_ranks(OnRanks(Design.of(outcome, covariates)), values)

    outcome, covariates, n = outcome[known], covariates[known], known.sum()
    whole, u = np.column_stack([np.ones(n), covariates, outcome]), direct.residuals(outcome, covariates)
    u, leverages = u / np.linalg.norm(u), np.diag(whole @ np.linalg.pinv(whole))
    for own, (statistic, freedom) in zip(values[known].T, found, strict=True):
        z = blom(direct.residuals(own, covariates))
        errors = direct.residuals(z, whole[:, 1:])
        pooled, sandwich = errors @ errors / (n - 4), np.sum(u**2 * errors**2 / (1 - leverages))
        margin = sandwich / (pooled * (1 + np.sqrt(2 * (np.sum(u**4) - 1 / n))))
        if abs(margin - 1) > 0.01:
            expected = u @ z / np.sqrt(sandwich if margin > 1 else pooled)
            assert (statistic, freedom) == pytest.approx(
                (expected, n - 4), rel=0.03 if has_gaps else 1e-8, abs=0.02 * has_gaps
            )


def test_an_interaction_is_not_fooled_by_a_small_group_with_more_noise():
    random, is_male = np.random.default_rng(0), (np.arange(100) < 15).astype(int)
    outcome, values = random.normal(size=100), random.normal(size=(100, 3000)) * (1 + 3 * is_male[:, None])
    design = Design.of(outcome * is_male, np.column_stack([outcome, is_male]))
    statistics, freedom = on_ranks(OnRanks(design, is_male), values).T
    assert 0.02 < np.mean(2 * stats.t.sf(np.abs(statistics), freedom) < 0.05) < 0.065
    assert np.median(freedom) < 30


@pytest.mark.parametrize("has_subjects", [False, True])
def test_outliers_make_no_hit_for_a_skewed_outcome(has_subjects):
    random, groups = np.random.default_rng(0), np.arange(120) // (2 if has_subjects else 1)
    values = random.standard_t(2, (groups.max() + 1, 500))[groups] + 0.5 * random.normal(size=(120, 500))
    draw = cases(0.1) if has_subjects else OUTCOMES["log-normal"]
    t_test, confirmed = null_rates(random_outcomes(values, draw, groups if has_subjects else None), runs=20)
    assert t_test >= 0.3
    assert confirmed <= 0.15


def test_inflation_is_taken_out_of_both_tests():
    random = np.random.default_rng(0)
    outcome = random.normal(size=100)
    values = random.normal(size=(100, 4000)) + np.outer(outcome, random.normal(0, 0.15, 4000))
    values[:, 0] += outcome
    answer = ours(Trial(values, outcome, np.zeros(0, bool)))
    assert answer.beyond_factors.inflation > 2
    assert inflation_of(answer.p_value_t) == pytest.approx(1, abs=0.05)
    statistics, freedom = on_ranks(OnRanks(Design.of(outcome, answer.factors.scores)), values).T
    expected = 2 * stats.t.sf(np.abs(statistics) / np.sqrt(answer.beyond_factors.inflation), freedom)
    rows = answer.p_value_t < 0.005
    assert_allclose(answer.beyond_factors.p_value[rows], np.maximum(expected, answer.p_value_t)[rows], rtol=0.02)


def test_every_hit_is_confirmed_even_where_most_cpgs_pass():
    random = np.random.default_rng(0)
    outcome = random.normal(size=60)
    answer = ours(Trial(random.normal(size=(60, 500)) + 0.45 * outcome[:, None], outcome, np.zeros(0, bool)), 0)
    weak = (answer.plain.p_value > 0.005) & (answer.plain.fdr < 0.05)
    assert np.mean(answer.beyond_factors.p_value[weak] > answer.plain.p_value[weak]) > 0.3


def test_subjects_are_no_hidden_factors():
    random, groups = np.random.default_rng(0), np.arange(120) // 6
    values = 3 * random.normal(size=(20, 3000))[groups] + random.normal(size=(120, 3000))
    answer = ours(Trial(values, random.normal(size=120), np.zeros(0, bool), groups=groups))
    assert answer.factors.scores.shape[1] + answer.factors.n_left_in <= 1


@given(seeds)
def test_slopes_are_each_subjects_own_line(seed):
    random = np.random.default_rng(seed)
    groups = random.permutation(np.repeat(np.arange(5), [2, 3, 4, 2, 3]))
    ages, values = random.uniform(0, 6, 14), random.normal(size=14)
    slopes = Slopes(ages, groups)
    expected = [np.polyfit(ages[groups == one], values[groups == one], 1)[0] for one in range(5)]
    assert_allclose(slopes.of(values[None])[0] / slopes.roots, expected, atol=1e-8)
    assert_allclose(slopes.roots**2, [ages[groups == one].var() * (groups == one).sum() for one in range(5)])


def test_own_slopes_give_no_hit_and_hide_no_effect():
    assert sum(own_slopes(seed, 100, p=500)[0].beyond_factors.n_hits > 0 for seed in range(20)) <= 3
    assert np.mean(own_slopes(0, 100, planted=50, p=500)[0].beyond_factors.fdr[:50] < 0.05) > 0.7


def visits():
    """Fixed by formulas, so that R can make the same."""
    child = np.repeat(np.arange(14), np.resize([4, 2, 3, 1], 14))
    row = np.arange(1, len(child) + 1)
    age, exposed = (row * 7 % 11) / 2, 1.0 * (child % 3 == 0)
    return child, age, exposed, np.sin(row**2) + np.cos(child) * age / 3 + 2 * np.sin(3 * child)


def test_the_change_with_age_equals_clubsandwich():
    # coef_test(lm(y ~ factor(child) + age + age:exposed), "CR2", cluster = child), clubSandwich 0.5.8
    child, age, exposed, values = visits()
    found = effect_within_subjects(values, Design.of(exposed * age, np.column_stack([age, exposed])), child)
    assert (found.effect, found.se, found.freedom) == pytest.approx((0.360788258, 0.233802077, 4.93750954), rel=1e-7)


def test_a_changing_exposure_equals_clubsandwich_on_whitened_data():
    # The same call on lm(y ~ 0 + one + age), with every column whitened for the correlation below.
    child, age, _, values = visits()
    found = effect_on(values, Design.of(age, np.empty((len(age), 0))), child, varies_within=True)
    assert found.icc == pytest.approx(0.77549, abs=1e-4)
    assert (found.effect, found.se, found.freedom) == pytest.approx((0.0227397647, 0.132038707, 8.3862466), rel=1e-4)


def question_by(by, outcome, groups=None):
    modifier, subjects = Covariate("by", by), None if groups is None else Covariate("child", 1.0 * groups)
    cohort = Cohort(np.arange(len(by)), Outcome("w", "w", outcome), [modifier], subjects, modifier)
    return question_of(cohort, np.arange(300), by_slopes=groups is not None)


def hits_of(values, question):
    return run_ewas(ArraySource(values), replace(question, n_factors=0), Compute(), Feedback()).beyond_factors.n_hits


def test_a_common_curve_is_no_effect_when_the_exposed_come_at_other_ages():
    random, child = np.random.default_rng(0), np.arange(180) // 3
    exposed = 1.0 * (child < 30)
    first = np.where(random.random(60) < 0.1 + 0.8 * exposed[::3], 0.1, 0.6)
    ages = np.column_stack([first, np.ones(60), random.choice([3, 4, 5], 60)]).ravel()
    values = np.log(ages)[:, None] + random.normal(0, 0.05, (180, 300))
    assert hits_of(values, question_by(ages, exposed, child)) == 0


def test_a_small_and_noisy_sex_gives_no_interaction():
    random, is_male = np.random.default_rng(0), 1.0 * (np.arange(100) < 15)
    values = random.normal(size=(100, 300)) * (1 + 4 * is_male[:, None])
    questions = [question_by(is_male, random.normal(size=100)) for _ in range(30)]
    assert sum(hits_of(values, question) > 0 for question in questions) <= 3
