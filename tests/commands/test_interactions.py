"""--by, and what is said of skewed outcomes and of tests that disagree. The data are simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from solar_cli import open_study
from solar_cli.science.association.slopes import followed_subjects
from solar_cli.science.clocks.catalogue import CLOCKS
from solar_cli.stages.ewas.result import open_ewas
from solar_cli.study.folder import Study
from tests.support.cohorts import make_cohort, make_people

PLANTED = "cg99000600"


@pytest.fixture
def children(tmp_path):
    cohort = make_people(tmp_path / "children", n_people=40, visits=3)
    samples = cohort.samples
    samples["child"], samples["age"] = samples.index.str[:3], np.resize([0.25, 2, 6], 120)
    samples.loc["P39_0":, "age"] = 2
    samples["smoke"] = np.where(samples["trait"] > 0, "yes", "no")
    cohort.betas.loc[PLANTED] += 0.02 * samples["age"] * (samples["smoke"] == "yes")
    return cohort.write()


def test_by_age_gives_each_child_one_slope(solar, children):
    solar("import", *children.arguments)
    result = solar("ewas", "--outcome", "smoke", "--by", "age", "--adjust", "sex")
    assert "each of the 39 subjects of 'child'. Left out 3 samples" in result.out
    found = open_study(solar.study).ewas("smoke-by-age")
    assert found.index[found["fdr"] < 0.05].tolist() == [PLANTED]
    assert found.loc[PLANTED, "effect"] == pytest.approx(0.02, abs=0.004)
    assert found.loc[PLANTED, "mean_beta"] == pytest.approx(children.betas.loc[PLANTED][:117].mean(), abs=1e-4)
    assert "courses by group" in solar.page()
    assert "the same at each visit" in solar.error("ewas", "--outcome", "score", "--by", "age")


@pytest.mark.parametrize(("by", "term"), [("sex", "score:sex[T.M]"), ("age", "score:age")])
def test_an_interaction_stands_beside_both_main_effects(imported, cohort, by, term):
    imported("clocks")
    imported("ewas", "--outcome", "score", "--by", by, "--group", "none", "--factors", 0)
    imported("associate", "--exposure", "score", "--by", by, "--group", "none", "--name", "own")
    study = open_study(imported.study)
    table = cohort.samples.assign(cpg=cohort.betas.loc[PLANTED], horvath=study.clocks()["horvath"])
    expected = smf.ols(f"cpg ~ score * {by}", table).fit().params[term]
    assert study.ewas(f"score-by-{by}").loc[PLANTED, "effect"] == pytest.approx(expected, rel=1e-3)
    fitted, row = smf.ols(f"horvath ~ score * {by} + age", table).fit(), study.association("own").loc["horvath"]
    assert row[[f"effect_by_{by}", f"se_by_{by}"]].tolist() == pytest.approx([fitted.params[term], fitted.bse[term]])


def test_faults_of_by(imported):
    assert "give --by sex" in imported.error("ewas", "--outcome", "score", "--adjust", "score:sex", code=2)
    assert "3 levels" in imported.error("ewas", "--outcome", "score", "--by", "plate", code=2)
    assert "names score again" in imported.error("ewas", "--outcome", "score", "--by", "score", code=2)
    imported("ewas", "--outcome", "score", "--by", "plate", "--where", "plate=p1,p2")


def test_associate_is_robust_where_its_term_changes_within_a_child(solar, children):
    solar("import", *children.arguments)
    solar("clocks")
    assert "cluster-robust" not in solar("associate", "--exposure", "smoke").out
    assert "cluster-robust" in solar("associate", "--exposure", "score").out
    solar("associate", "--exposure", "smoke", "--by-age")
    by_flag = solar.table("associations/smoke.csv")
    solar("associate", "--exposure", "smoke", "--by", "age")
    assert solar.table("associations/smoke.csv").equals(by_flag)
    table = children.samples.assign(horvath=open_study(solar.study).clocks()["horvath"])
    within = smf.ols("horvath ~ child + age + age:I(1.0 * (smoke == 'yes'))", table).fit()
    assert by_flag["effect_by_age"][0] == pytest.approx(within.params.iloc[-1])


def test_associate_warns_of_a_batch_and_of_one_odd_value(solar, tmp_path):
    cohort = make_cohort(tmp_path / "cohort", n=60)
    cohort.samples["rare"] = np.where(np.arange(60) < 3, "yes", "no")
    cohort.samples["batch"] = np.where(cohort.samples["score"] > 0, "b1", "b2")
    solar("import", *cohort.write().arguments)
    solar("clocks", "--clocks", "horvath")
    assert "The exposure score is confounded with batch" in solar("associate", "--exposure", "score").err
    solar.edit("clocks.csv", lambda table: table.assign(horvath=["400", *table["horvath"][1:]]))
    assert "but not on ranks" in solar("associate", "--exposure", "rare", "--group", "none").err
    row = solar.table("associations/rare.csv").iloc[0]
    assert row["p_value_t"] < 1e-4 < 0.05 < row["p_value"]


@pytest.fixture
def with_outliers(solar, tmp_path):
    """A skewed outcome, whose highest sample is an outlier at twenty CpGs."""
    cohort = make_cohort(tmp_path / "cohort", n=100)
    cohort.samples["dose"] = np.random.default_rng(7).lognormal(0, 1.3, 100)
    cohort.betas.loc[cohort.betas.index[500:520], cohort.samples["dose"].idxmax()] += 0.28
    cohort.samples.pop("subject")
    solar("import", *cohort.write().arguments)
    return solar


@pytest.mark.parametrize("factors", ["auto", "0"])
def test_outliers_fall_and_are_counted(with_outliers, factors):
    result = with_outliers("ewas", "--outcome", "dose", "--adjust", "score", "--factors", factors)
    found = open_study(with_outliers.study).ewas()
    assert (found["p_value_t"][500:520] < 1e-4).mean() > 0.5
    assert (found["p_value"] >= found["p_value_t"]).all()
    assert found["fdr"][500:520].min() > 0.05
    assert "more CpGs passed the t test alone" in result.out


def test_outliers_are_not_likely_in_a_sparse_fit(with_outliers):
    with_outliers("fit", "--outcome", "dose", "--method", "sparse")
    assert open_study(with_outliers.study).fit().cpgs["probability"].max() < 0.5


def test_one_wild_array_does_not_decide_a_sparse_fits_skill(solar, tmp_path):
    cohort = make_cohort(tmp_path / "cohort", n=100)
    signs = np.sign(cohort.betas.apply(lambda row: row.corr(cohort.samples["score"]), axis=1))
    solar("import", *cohort.arguments)
    solar("fit", "--outcome", "score", "--method", "sparse")
    cohort.betas["S007"] = 0.5 + 0.49 * signs
    wild = solar.sibling("wild")
    wild("import", *cohort.write().arguments)
    assert "S007 lay beyond" in solar("predict", wild.study).err
    limit = cohort.samples["score"].max() + 0.1 * np.ptp(cohort.samples["score"])
    assert wild.table("predictions/score-sparse.csv")["predicted"].max() == pytest.approx(limit)
    wild("fit", "--outcome", "score", "--method", "sparse")
    wild("validate")
    for name, column in (("scores", "fitted"), ("validation_predictions", "sparse")):
        assert wild.table(f"fits/score-sparse/{name}.csv")[column].max() <= limit + 1e-6


def test_the_papers_fit_keeps_its_scale_when_standardised_and_says_when_it_shrinks(imported):
    imported("fit", "--outcome", "score", "--standardize")
    imported("validate")
    figures = imported.table("fits/score/validation.csv", index_col=0)["r2"]
    assert figures["solar"] == pytest.approx(figures["pcr"], abs=0.03)
    imported("predict", imported.study)
    assert imported.table("predictions/score.csv")["predicted"].std() == pytest.approx(
        imported.table("fits/score/scores.csv")["fitted"].std(), rel=0.01
    )
    imported.edit("samples.csv", lambda table: table.assign(large=20 * table["score"].astype(float)))
    imported("fit", "--outcome", "large")
    assert "R² suffers" in imported("validate").err


def test_belief_is_earned(imported):
    imported("ewas", "--outcome", "by_sex")
    sound = replace(
        open_ewas(Study(imported.study), "by_sex").result,
        n_hits=40,
        n_hits_plain=44,
        outcome_r2_on_factors=0.1,
        inflation=1.0,
    )
    assert "believe" in sound.verdict().casefold()
    assert "The two tests disagree" in replace(sound, n_hits=1).verdict()
    assert "leads" in replace(sound, n_fallen=None).verdict()
    deflated = replace(sound, n_hits=0, n_hits_plain=0, inflation=0.5)
    assert "too cautious" in deflated.verdict()
    assert any("λ = 0.50" in text for text in deflated.warnings())


def test_the_plain_test_is_confirmed_when_the_factors_take_the_outcome(imported):
    assert "Believe the plain test" in imported("ewas", "--outcome", "score").out
    listed = imported.table("ewas/score/cpgs.csv")
    assert listed["p_value_plain_confirmed"].is_monotonic_increasing
    assert (listed["p_value_plain_confirmed"] > listed["p_value_plain"]).any()
    count = (pd.read_parquet(imported.study / "ewas/score/results.parquet")["fdr_plain_confirmed"] < 0.05).sum()
    assert f"has {count:,} " in imported("enrich", "--ewas", "score", "--plain", "--ontology", "cc").out


def test_a_covariate_adjusts_the_slopes_even_if_one_family_moves(solar, children):
    samples, random = children.samples, np.random.default_rng(0)
    samples["home"] = samples["trait"] + np.repeat(random.normal(0, 0.4, 40), 3)
    driven = [*children.betas.index[700:720], *CLOCKS["horvath"].terms()]
    signs = np.sign([1] * 20 + [weight for weight, _ in CLOCKS["horvath"].terms().values()])
    children.betas.loc[driven] += 0.008 * np.outer(signs, samples["age"] * samples["home"])
    children.betas = children.betas.clip(0.001, 0.999)
    samples.loc["P00_2", "home"] += 0.1
    solar("import", *children.write().arguments)
    for adjust, least, most in (("sex", 10, 20), ("home", 0, 0)):
        solar("ewas", "--outcome", "trait", "--by", "age", "--adjust", adjust, "--factors", 0)
        assert least <= (open_study(solar.study).ewas().loc[driven[:20], "fdr"] < 0.05).sum() <= most
    solar("clocks", "--clocks", "horvath")
    assert "in doubt" not in solar("associate", "--exposure", "home", "--by", "age", "--adjust", "trait").out
    assert "in doubt" in solar("associate", "--exposure", "trait", "--by", "age", "--adjust", "home").out


def test_slopes_are_for_studies_whose_ages_change_within_subjects():
    adults = np.linspace(20, 70, 160)
    assert followed_subjects(np.r_[adults, adults[::4] + 0.04], np.r_[0:160, 0:160:4]) is None
    ages, children = np.r_[np.full(245, 2.0), np.resize(np.arange(5.0), 275)], np.r_[55:300, np.arange(275) // 5]
    assert followed_subjects(ages, children).sum() == 55


def test_time_under_another_name_and_a_curve_are_doubted(solar, children):
    children.samples["wave"] = np.resize([1, 2, 3], 120)
    children.samples["weight"] = children.samples["age"] + children.samples["score"] / 3
    solar("import", *children.write().arguments)
    assert "use --by age" in solar("ewas", "--outcome", "smoke", "--by", "wave", "--factors", 0).err
    assert "use --by age" not in solar("ewas", "--outcome", "smoke", "--by", "score", "--factors", 0).err
    independent = ("ewas", "--outcome", "weight", "--by", "age", "--group", "none", "--factors", 0)
    assert "Use --adjust age:spline" in solar(*independent).err
    assert "along a curve" not in solar(*independent, "--adjust", "age:spline").err


def test_a_rare_modifier_rules_nothing_out(imported):
    imported.edit("samples.csv", lambda table: table.assign(twin=["yes"] * 4 + ["no"] * 44))
    assert "or of twin has only 2" in imported("ewas", "--outcome", "score", "--by", "twin", "--factors", 0).err
