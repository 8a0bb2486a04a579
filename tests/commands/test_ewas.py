import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from solar_cli.masks import masked_probes
from solar_cli.science.clocks.catalogue import CLOCKS
from tests.support import direct
from tests.support.cohorts import make_cohort

PLANTED = slice(200, 240)


@pytest.fixture
def cohort(tmp_path):
    """Cases are 0.06 more methylated at 40 CpGs, which all lie in the first five genes of the array."""
    cohort = make_cohort(tmp_path / "cohort", n=96)
    is_case = np.random.default_rng(1).permutation(48)[np.arange(96) // 2] < 24
    cohort.samples["status"] = np.where(is_case, "Case", "control")
    cohort.betas.iloc[PLANTED] += 0.06 * is_case
    cohort.annotation.iloc[PLANTED, 2] = np.resize(cohort.annotation.iloc[:5, 2], 40)
    return cohort.write()


def results(solar, name):
    return pd.read_parquet(solar.study / f"ewas/{name}/results.parquet").set_index("cpg")


def summary(solar, name):
    return json.loads((solar.study / f"ewas/{name}/summary.json").read_text())


def test_cases_against_controls_from_the_command_to_the_report(imported, cohort, no_drawing):
    out = imported("ewas", "--outcome", "status", "--adjust", "sex").out
    assert "Case minus control (the reference)" in out
    assert "48 groups of column 'subject', which looks like repeated subjects" in out
    assert "follows score" in out
    assert "Believe the test beyond the factors" in out
    table, planted = results(imported, "status"), cohort.betas.index[PLANTED]
    assert " ".join(table) == (
        "mean_beta n_samples icc chromosome position genes effect se p_value fdr "
        "effect_plain se_plain p_value_plain fdr_plain p_value_t"
    )
    hits = table.index[table["fdr"] < 0.05]
    assert set(planted) <= set(hits)
    assert len(hits) == summary(imported, "status")["n_hits"] <= 46
    assert table.loc[planted, "effect"].mean() == pytest.approx(0.06, abs=0.003)
    listed = imported.table("ewas/status/cpgs.csv", index_col=0)
    assert list(listed.index) == list(table["p_value"].nsmallest(1000).index)

    assert f"has {len(hits)} hits beyond hidden factors" in imported.follow(out.splitlines()[-1]).out
    assert set(";".join(imported.table("ewas/status/enrichment.csv")["cpgs"].dropna()).split(";")) <= set(hits)
    assert f"The top CpG is {listed.index[0]}" in imported.page()
    assert "Everything is up to date" in imported("status").out


@pytest.mark.parametrize("scale", ["beta", "m"])
def test_effects_are_least_squares_on_the_chosen_scale_and_samples(solar, cohort, scale):
    cohort.samples.loc["S003", "score"] = np.nan
    solar("import", *cohort.write().arguments)
    result = solar(*f"ewas --outcome score --adjust age,plate --group none --factors 0 --scale {scale}".split())
    assert "looks like repeated subjects, so the p-values are too small" in result.err
    betas, samples = cohort.betas.drop(columns="S003").T.to_numpy(), cohort.samples.drop("S003")
    design = pd.get_dummies(samples[["age", "plate"]], drop_first=True).to_numpy(float)
    outcome, table = direct.residuals(samples["score"].to_numpy(), design), results(solar, "score")
    clipped = betas.clip(0.001, 0.999)
    values = np.log2(clipped / (1 - clipped)) if scale == "m" else betas
    assert_allclose(table["effect"], outcome @ values / (outcome @ outcome), atol=1e-5)
    assert_allclose(table["mean_beta"], betas.mean(axis=0), atol=1e-6)
    assert table["p_value_t"].equals(table["p_value_plain"])
    assert "icc" not in table


def test_the_reference_level_sets_the_sign(imported):
    imported("ewas", "--outcome", "status", "--name", "usual")
    assert "control minus Case" in imported("ewas", "--outcome", "status", "--reference", "case").out
    assert_allclose(results(imported, "status")["effect"], -results(imported, "usual")["effect"], atol=1e-5)


def test_a_fit_takes_two_levels_and_predicts_them_in_another_study(solar, cohort):
    everyone, other = cohort.samples, solar.sibling("other")
    for study, samples in ((solar, everyone[:60]), (other, everyone[60:].replace({"Case": "CASE"}))):
        cohort.samples = samples
        study("import", *cohort.write().arguments)
    solar("fit", "--outcome", "status", "--method", "guided", "--adjust", "age:spline", "--reference", "Case")
    solar("validate", "--group", "subject")
    assert float(solar("predict", other.study).out.partition(": r = ")[2][:5]) > 0.8
    predicted = other.table("predictions/status-guided.csv")["predicted"]
    assert predicted.groupby(everyone["status"][60:].to_numpy()).mean().idxmax() == "control"


@pytest.mark.parametrize("group", ["none", "subject"])
def test_a_cpg_that_cannot_be_tested_is_listed_with_its_reason_and_leaves_no_nan(solar, cohort, group):
    betas = cohort.betas
    betas.iloc[300], betas.iloc[301, 1:], betas.iloc[302] = 0.25, np.nan, np.nan
    betas.iloc[303, (cohort.samples["status"] == "Case").to_numpy()] = np.nan
    betas.iloc[304], betas.iloc[305, ::9], betas.iloc[306] = np.where(cohort.samples["sex"] == "F", 0.2, 0.8), np.nan, 0
    solar("import", *cohort.write().arguments)
    assert (
        "Not tested: 2 CpGs, constant" in solar("ewas", "--outcome", "status", "--adjust", "sex", "--group", group).out
    )
    reasons = solar.table("ewas/status/untested.csv", index_col=0)["reason"]
    expected = ["constant", *["too few values"] * 3, "fitted exactly, with no noise to test against"]
    assert list(reasons[betas.index[300:305]]) == expected
    table = results(solar, "status")
    assert (len(table), table.isna().any(axis=None)) == (len(betas) - 6, False)
    assert table["n_samples"][betas.index[305]] == 96 - 11


def test_collinear_covariates_are_named_and_change_nothing(solar, cohort):
    cohort.samples["months"] = 12 * cohort.samples["age"]
    solar("import", *cohort.write().arguments)
    solar("ewas", "--outcome", "status", "--adjust", "age", "--name", "without")
    assert "determine months" in solar("ewas", "--outcome", "status", "--adjust", "age,months").err
    assert_allclose(results(solar, "status")["se"], results(solar, "without")["se"], rtol=1e-3)


def test_no_hit_is_a_result(solar, cohort, no_drawing):
    cohort.samples["noise"] = np.random.default_rng(3).normal(size=96)
    solar("import", *cohort.write().arguments)
    assert "No CpG passes. That is a result" in solar("ewas", "--outcome", "noise").out
    assert "nothing to test for enrichment" in solar("enrich", "--ewas", "noise").out
    assert "nothing to test for enrichment" in solar.page()


def test_an_outcome_that_is_a_broad_factor_is_warned_of(imported):
    result = imported("ewas", "--outcome", "score")
    assert "The hidden factors take up" in result.err
    assert "Believe the plain test if" in result.out
    assert "--plain" in imported("enrich", "--ewas", "score").err
    assert "50 of 50 CpGs" in imported("enrich", "--ewas", "score", "--plain", "--top", "50").out


@pytest.mark.parametrize("count", [1, 6])
def test_a_number_of_factors_that_is_asked_for_is_used(imported, count):
    imported("ewas", "--outcome", "status", "--factors", count)
    assert summary(imported, "status")["n_factors"] == count == imported.table("ewas/status/factors.csv").shape[1] - 1


def test_subjects_that_do_not_repeat_or_are_adjusted_for_need_no_mixed_model(solar, cohort):
    cohort.samples["first"] = cohort.samples["score"].where(np.arange(96) % 2 == 0)
    solar("import", *cohort.write().arguments)
    assert "no two of these samples share their subject" in solar("ewas", "--outcome", "first").out
    assert "already give each subject its own level" in solar("ewas", "--outcome", "score", "--adjust", "subject").out


def test_an_ewas_is_stale_once_its_samples_turn_out_to_repeat(solar, cohort):
    subjects = cohort.samples.pop("subject").to_numpy()
    solar("import", *cohort.write().arguments)
    solar("ewas", "--outcome", "status")
    solar.edit("samples.csv", lambda table: table.assign(note="x"))
    assert solar.states()["ewas (status)"] == "done"
    solar.edit("samples.csv", lambda table: table.assign(child=subjects))
    assert "a column for repeated subjects" in solar.error("enrich", "--ewas", "status")


def test_a_ranking_shows_the_evidence_of_an_ewas_of_its_outcome(solar, cohort, config):
    config.write_text(config.read_text().replace('"score"', '"status"\nmethod = "guided"').replace("7", "60"))
    solar("run", config)
    solar("ewas", "--outcome", "score")
    assert "EWAS" not in solar("rank-cpgs", "--top", "60").out
    out = solar("run", config, "--set", "ewas.outcome=status", "--set", "ewas.factors=3").out
    ranked, table = solar.table("fits/status-guided/cpgs.csv", index_col="cpg"), results(solar, "status")
    assert_allclose(ranked[["effect", "fdr"]], table.loc[ranked.index, ["effect", "fdr"]], rtol=1e-6)
    assert f"tested 60 of the listed CpGs: {(ranked['fdr'] < 0.05).sum()} pass" in out
    assert "==" not in solar("run", config, "--set", "ewas.outcome=status", "--set", "ewas.factors=3").out


@pytest.fixture
def curved(solar, cohort):
    """Children at four ages, whose Hannum age follows the logarithm of age."""
    cohort.samples["age"] = np.resize([0.25, 0.75, 4, 6], 96)
    cpg, (weight, _) = max(CLOCKS["hannum"].terms().items(), key=lambda term: term[1][0])
    cohort.betas.loc[list(CLOCKS["hannum"].terms())] = 0.5 + np.random.default_rng(0).normal(0, 0.002, (71, 96))
    cohort.betas.loc[cpg] += 3 * np.log(cohort.samples["age"]) / weight
    solar("import", *cohort.write().arguments)
    return solar


@pytest.mark.parametrize("remedy", ["--age-model groups", "--age-model spline", "--adjust age:spline"])
def test_a_residual_that_still_follows_age_is_warned_of_until_age_is_a_curve(curved, remedy):
    assert "Add --age-model groups" in curved("clocks", "--clocks", "hannum").err
    assert "still follow" not in curved("clocks", "--clocks", "hannum", *remedy.split()).err
    table = curved.table("clocks.csv")
    assert_allclose(
        table["hannum_residual"], table["hannum"] - table.groupby("age_years")["hannum"].transform("mean"), atol=1e-8
    )


def test_an_ewas_of_such_a_residual_names_the_spline(curved):
    curved("clocks", "--clocks", "hannum")
    assert "Use --adjust sex,age:spline" in curved("ewas", "--outcome", "hannum", "--adjust", "age,sex").err
    assert "Age still" not in curved("ewas", "--outcome", "hannum", "--adjust", "sex,age:spline").err


@pytest.mark.parametrize(("array", "title"), [("450k", "on 450K"), ("epic", "on EPIC by"), ("epicv2", "on EPIC v2")])
def test_the_mask_is_that_of_the_studys_array(solar, cohort, array, title):
    masked = masked_probes(array)[::10][:1200]
    cohort.betas.index = [*masked, *cohort.betas.index[1200:]]
    solar("import", cohort.write().arguments[0], *cohort.arguments[1:3])
    assert title in solar("fit", "--outcome", "score", "--exclude", "masked").out
    solar("ewas", "--outcome", "status", "--exclude", f"masked:{array}")
    assert set(results(solar, "status").index) == set(cohort.betas.index) - set(masked_probes(array))


@pytest.mark.parametrize(
    ("case", "control", "options", "said"),
    [
        ("drug", "None", "", "drug minus None"),
        ("exposed", "not exposed", "", "exposed minus not exposed"),
        ("current smoker", "non-smokers", "", "current smoker minus non-smokers"),
        (1, 2, "--reference 2", "1 minus 2"),
        ("type B", "type A", "", "the first by name is the reference"),
    ],
)
def test_cases_come_out_above_controls_however_they_are_written(solar, cohort, case, control, options, said):
    cohort.samples["status"] = np.where(cohort.samples["status"] == "Case", case, control)
    solar("import", *cohort.write().arguments)
    assert said in solar("ewas", "--outcome", "status", *options.split()).out
    assert results(solar, "status")["effect"].iloc[PLANTED].mean() == pytest.approx(0.06, abs=0.003)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_outcomes_unit_changes_no_p_value(solar, cohort, unit):
    cohort.samples["scaled"] = unit * cohort.samples["score"]
    solar("import", *cohort.write().arguments)
    for outcome in ("score", "scaled"):
        solar("ewas", "--outcome", outcome, "--factors", "0")
    usual, scaled = results(solar, "score"), results(solar, "scaled")
    assert_allclose(scaled[["effect", "se"]] * unit, usual[["effect", "se"]], rtol=1e-3, atol=1e-7)


def test_an_outcome_that_few_samples_carry_is_warned_of(solar, cohort):
    is_case = cohort.samples["status"] == "Case"
    cohort.samples["coded"] = np.where(np.arange(96) % 30 == 0, -9, is_case)
    cohort.samples["rare"] = 1 * (np.arange(96) % 12 == 0)
    solar("import", *cohort.write().arguments)
    assert "skewed or has outliers" in solar("ewas", "--outcome", "coded").err
    assert "odd value" not in solar("ewas", "--outcome", "rare").err
    assert "has only 2 subjects" in solar("ewas", "--outcome", "rare", "--where", "subject<=12").err
    assert "odd value" not in solar("ewas", "--outcome", "status").err


def test_the_real_subjects_are_not_passed_over(solar, cohort):
    cohort.samples.insert(0, "child", np.arange(96) % 5)
    cohort.samples.insert(0, "patient", np.where(cohort.samples["status"] == "Case", "yes", "no"))
    solar("import", *cohort.write().arguments)
    result = solar("ewas", "--outcome", "patient")
    assert "48 groups of column 'subject'" in result.out
    assert "looks like repeated" not in result.err
    result = solar("ewas", "--outcome", "patient", "--group", "child")
    assert "Give --group subject" in result.err
    assert "Do not believe the hits" in result.out


def test_the_plain_test_leads_everywhere_when_the_factors_take_the_outcome(imported):
    imported("ewas", "--outcome", "score")
    table = results(imported, "score")
    assert imported.table("ewas/score/cpgs.csv")["cpg"][0] == table["p_value_plain_confirmed"].idxmin()
    imported("fit", "--outcome", "score", "--adjust", "sex")
    out = imported("rank-cpgs").out
    top = imported.table("fits/score/cpgs.csv")["cpg"][0]
    assert f"{table['fdr_plain_confirmed'][top]:.2g}" in next(line for line in out.splitlines() if top in line)
    assert "Unlike the fit, that EWAS is adjusted for nothing" in out
