"""Regions, against direct regressions and simulated noise."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks.regions import Mapped
from solar_cli.science.association.design import Design
from solar_cli.science.association.questions import Question
from solar_cli.science.engine.blocks import ArraySource
from solar_cli.science.regions.clusters import Clusters
from solar_cli.science.regions.residuals import OfSubjects
from solar_cli.science.regions.windows import CpgTests, find_regions


def test_clusters_are_cut_at_gaps_and_between_chromosomes():
    chromosomes, positions = [0, 0, 1, 0, 0, -1, 1, 0, 0], [600, 100, 1700, 1101, 1601, 100, 5000, np.nan, 0]
    clusters = Clusters.of(np.array(chromosomes), np.array(positions))
    assert (clusters.members.tolist(), clusters.edges.tolist()) == ([1, 0, 3, 4], [0, 2, 4])


@given(st.integers(0, 1000))
def test_a_cluster_combines_the_t_tests_of_its_windows_sums(seed):
    random = np.random.default_rng(seed)
    n, sizes = 25, [2, 3, 23]
    outcome, covariate = random.normal(size=(2, n))
    values = (
        random.normal(size=(n, 28)) * random.uniform(0.5, 2, 28) + random.normal(size=(n, 1)) + 0.2 * outcome[:, None]
    )
    design, order = np.column_stack([outcome, covariate, np.ones(n)]), random.permutation(28)
    fits = [sm.OLS(column, design).fit() for column in values.T]
    tests = CpgTests(np.array([one.params[0] for one in fits]), np.array([one.pvalues[0] for one in fits]))
    clusters = Clusters(order, np.cumsum([0, *sizes]))
    question = Question(samples=np.arange(n), cpgs=np.arange(28), outcome=outcome, covariates=covariate[:, None])
    found = find_regions(ArraySource(values), question, tests, clusters, deflate=False)

    rest = values - design[:, 1:] @ np.linalg.lstsq(design[:, 1:], values)[0]
    standard = (rest / rest.std(axis=0))[:, order]
    for number, (start, stop) in enumerate(zip(clusters.edges, clusters.edges[1:], strict=False)):
        windows = [
            (first, last) for first in range(start, stop) for last in range(first + 2, min(first + 20, stop) + 1)
        ]
        sums = np.array([standard[:, first:last].sum(axis=1) for first, last in windows]).T
        slopes, squares = np.linalg.lstsq(design, sums)[:2]
        statistics = slopes[0] / np.sqrt(squares / (n - 3) * np.linalg.inv(design.T @ design)[0, 0])
        p_values = np.minimum(2 * stats.t.sf(np.abs(statistics), n - 3), 0.99)
        assert found.p_value[number] == pytest.approx(stats.cauchy.sf(np.mean(stats.cauchy.isf(p_values))), rel=1e-3)
        first, last = windows[np.abs(statistics).argmax()]
        assert (found.first[number], found.n_cpgs[number]) == (first, last - first)
    weighted = np.minimum(found.p_value * np.mean(sizes) / sizes, 1)
    assert found.fdr == pytest.approx(stats.false_discovery_control(weighted))


@pytest.mark.parametrize(("is_lasting", "correlation", "freedom"), [(True, 1, 18), (False, 0, 39)])
def test_with_subjects_only_the_noise_that_the_outcome_meets_counts(is_lasting, correlation, freedom):
    """Two CpGs share their subjects' means, and nothing else."""
    random = np.random.default_rng(0)
    groups = random.permutation(np.arange(60) // 3)

    def within(values):
        return values - (np.bincount(groups, values) / 3)[groups]

    outcome = random.normal(size=20)[groups] if is_lasting else within(random.normal(size=60))
    own = np.linalg.qr(np.column_stack([outcome, *map(within, random.normal(size=(2, 60)))]))[0][:, 1:].T
    residuals = OfSubjects(Design.of(outcome, np.empty((60, 0))), groups, np.array([0.3, 0.9]))
    first, second = residuals((own + random.normal(size=20)[groups]).astype(np.float32), np.arange(2))
    assert first @ second == pytest.approx(correlation, abs=1e-3)
    assert residuals.freedom == pytest.approx(freedom)


def test_correlated_neighbours_give_no_regions_and_weak_ones_are_found_together():
    random = np.random.default_rng(0)
    values = random.normal(size=(50, 600)) + 0.4 * np.repeat(random.normal(size=(50, 60)), 10, axis=1)
    noise = Mapped(values, np.arange(600) // 10, np.arange(600) + 1.0)
    assert noise.null_rate(lambda own, n: own.normal(size=n), runs=40) <= 0.1
    of_regions, of_cpgs = noise.power(runs=30)
    assert of_regions > max(0.3, 5 * of_cpgs)


def test_whitening_gives_the_correlation_of_two_generalised_least_squares_fits():
    """Where every subject has a size of their own, and the outcome lies both between and within them."""
    random = np.random.default_rng(0)
    groups, icc = np.repeat(np.arange(300), random.integers(1, 5, 300)), 0.9
    outcome = random.normal(size=300)[groups] + 0.3 * random.normal(size=len(groups))
    own = np.sqrt(1 - icc) * random.normal(size=(60, 2, len(groups)))
    pairs = np.sqrt(icc) * random.normal(size=(60, 1, 300))[:, :, groups] + own
    residuals = OfSubjects(Design.of(outcome, np.empty((len(groups), 0))), groups, np.full(2, icc))
    found = np.mean([np.dot(*residuals(pair.astype(np.float32), np.arange(2))) for pair in pairs])
    shared = icc * (groups[:, None] == groups)
    covariance, design = shared + (1 - icc) * np.eye(len(groups)), np.column_stack([outcome, np.ones(len(groups))])
    scaled = np.linalg.solve(covariance, design)
    weights = np.linalg.solve(design.T @ scaled, scaled.T)[0]
    assert found == pytest.approx(weights @ shared @ weights / (weights @ covariance @ weights), abs=0.02)


def test_inflation_is_taken_out_of_the_windows():
    random = np.random.default_rng(0)
    values, outcome, z = random.normal(size=(200, 2000)), random.normal(size=200), 2 * random.normal(size=2000)
    question = Question(samples=np.arange(200), cpgs=np.arange(2000), outcome=outcome, covariates=np.empty((200, 0)))
    arguments = (
        ArraySource(values),
        question,
        CpgTests(z, 2 * stats.norm.sf(abs(z))),
        Clusters(np.arange(2000), np.r_[0:2001:2]),
    )
    as_it_is, deflated = (find_regions(*arguments, deflate=deflate) for deflate in (False, True))
    assert as_it_is.inflation == pytest.approx(4, rel=0.2)
    assert np.mean(deflated.p_value < 0.05) == pytest.approx(0.05, abs=0.025)
