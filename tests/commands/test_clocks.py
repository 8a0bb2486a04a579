"""solar clocks: the catalogue, units, coverage, a user's own clock, reliability and cells."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from solar_cli import SolarError, open_study, score_clocks
from solar_cli.resources import FOLDER
from solar_cli.science.clocks.catalogue import CLOCKS
from solar_cli.science.clocks.cell_fractions import blood_reference
from tests.support.cohorts import every_clocks_betas, make_cohort
from tests.support.running import run


def study_of(solar, tmp_path, *clocks, **columns):
    cohort = make_cohort(tmp_path / "cohort", p=200, clocks=clocks)
    cohort.samples = cohort.samples.assign(**columns)
    solar("import", *cohort.write().arguments)
    return cohort


def test_the_list_needs_no_study_and_gives_each_notice_once():
    out = run("clocks", "--list").out
    assert all(f"  {name} " in out for name in CLOCKS)
    assert out.count("for research only") == out.count("Clock Foundation") == 1
    assert run("clocks", "--list", "--cells", "blood").code == 2


def test_all_clocks_from_a_study_equal_those_from_a_frame_and_fill_a_report(solar, tmp_path):
    betas = every_clocks_betas(12)
    samples = pd.DataFrame({"age": range(30, 42), "sex": ["F", "M"] * 6, "GA (days)": range(260, 272)}, betas.columns)
    betas.to_csv(tmp_path / "betas.csv")
    samples.to_csv(tmp_path / "samples.csv", index_label="sample_id")
    solar("import", tmp_path / "betas.csv", "--samples", tmp_path / "samples.csv")
    result = solar("clocks", "--clocks", "all")
    assert result.out.count("for research only") == 1
    assert "not the whole array" in result.err
    with pytest.warns(UserWarning, match="whole array"):
        expected = score_clocks(betas, "all", ages=samples["age"], sex=samples["sex"])
    assert_allclose(open_study(solar.study).clocks()[expected.columns], expected, atol=1e-3)
    solar("associate", "--exposure", "sex")
    assert "years per year" in solar.page()
    figures = {path.stem for path in (solar.study / "figures").glob("*.png")}
    assert {"every_clock", "clock_agreement", "associate@sex_forest"} <= figures
    assert len(figures) < 20


@pytest.mark.parametrize(
    ("title", "spell"),
    [("gestation_wk", lambda days: days / 7), ("GA", int), ("Gestational age", lambda days: f"{days // 7}+{days % 7}")],
)
def test_a_gestational_clock_is_compared_with_gestation_and_never_with_age(solar, tmp_path, title, spell):
    days = np.random.default_rng(0).integers(200, 290, 48)
    study_of(solar, tmp_path, "knight", **{title: list(map(spell, days))})
    assert "weeks" in solar("clocks", "--clocks", "knight").out
    table = solar.table("clocks.csv")
    assert_allclose(table["gestational_weeks"], days / 7)
    line = np.polyfit(days, table["knight"], 1)
    assert_allclose(table["knight_residual"], table["knight"] - np.polyval(line, days), atol=1e-8)
    assert "Knight residual (weeks)" in solar("ewas", "--outcome", "knight").out


def test_without_gestation_such_a_clock_has_no_residual(solar, tmp_path):
    study_of(solar, tmp_path, "knight", gestational_diabetes=[0, 1] * 24)
    assert "--gestational-age" in solar("clocks", "--clocks", "knight").err
    assert solar.table("clocks.csv")["knight_residual"].isna().all()
    assert "weeks of gestation" in solar.error("fit", "--outcome", "knight")
    assert "is no gestational age" in solar.error("clocks", "--clocks", "knight", "--gestational-age", "score")


def test_grimage_learns_from_the_probes_what_codes_of_sex_mean_and_leaves_out_who_has_no_age(solar, tmp_path):
    is_female = np.arange(48) // 2 % 2 == 0
    ages = [np.nan, *range(30, 77)]
    cohort = study_of(solar, tmp_path, "grimage", sex=np.where(is_female, 1, 2), age=ages)
    assert "No GrimAge for 1 sample" in solar("clocks", "--clocks", "grimage").err
    with pytest.warns(UserWarning, match="No GrimAge"):
        expected = score_clocks(cohort.betas, "grimage", ages=ages, sex=np.where(is_female, "F", "M"))
    assert_allclose(solar.table("clocks.csv")[expected.columns], expected, atol=1e-3)


def test_a_column_named_like_a_newer_clock_is_still_the_outcome(solar, tmp_path):
    cohort = study_of(solar, tmp_path, "lin", "bmi_score", Lin=np.arange(48.0))
    solar("clocks", "--clocks", "lin,bmi")
    assert "clock:lin" in solar("fit", "--outcome", "Lin").err
    assert_allclose(solar.table("fits/Lin/scores.csv")["observed"], cohort.samples["Lin"])
    solar("fit", "--outcome", "clock:lin")
    assert_allclose(solar.table("fits/clock_lin/scores.csv")["observed"], solar.table("clocks.csv")["lin_residual"])
    assert "Unknown outcome 'bmi'" in solar.error("fit", "--outcome", "bmi", code=2)


def test_coverage_by_weight_a_lower_limit_and_a_thin_sample(solar, tmp_path):
    cohort = make_cohort(tmp_path / "cohort", p=200, clocks=["dnamtl"])
    weights = pd.Series({cpg: abs(weight) for cpg, (weight, _) in CLOCKS["dnamtl"].terms().items()}).sort_values()
    cohort.betas = cohort.betas.drop(weights.index[:31])
    cohort.betas.loc[weights.index[-12:], "S005"] = np.nan
    solar("import", *cohort.write().arguments)
    assert "109 of its 140 CpGs (77.9%)" in solar("clocks", "--clocks", "dnamtl").err
    result = solar("clocks", "--clocks", "dnamtl", "--min-coverage", "0.6")
    assert f"{weights[31:].sum() / weights.sum():.1%}" in result.out
    assert "kilobases" in result.out
    assert "Too few values in 1 sample (S005)" in result.err
    coverage = solar.table("clock_coverage.csv", index_col=0)
    assert coverage["too_few_values_for"].dropna().to_dict() == {"S005": "dnamtl"}
    assert coverage.loc["S005", "dnamtl_weight"] == pytest.approx(weights[31:-12].sum() / weights.sum(), abs=1e-4)


A, B = "cg99000100", "cg99000101"


@pytest.mark.parametrize(
    "text",
    [
        f"cpg,coefficient\nintercept,1.5\n{A},2\n{B},-0.25\n",
        f"(Intercept)\t1.5\n{A}\t2\n{B}\t-0.25\n",
        f",0\nintercept,1.5\n{A},2\n{B},-0.25\n",
        f"# Predictors: 2 CpGs\ncpg,coef,coef_se\nintercept,1.5,1\n{A},2,1\n{B},-0.25,1\n",
        f"cpg,hg19,value\nintercept,,1.5\n{A},11044877,2\n{B},106015739,-0.25\n",
        f"{A} 2\n{B} -0.25\nconstant 1.5\n",
        f'"","s1"\n"(Intercept)",1.5\n"{A}",2\n"cg99000102",0\n"{B}",-0.25\n',
        f'"s0"\n"(Intercept)" 1.5\n"{A}" 2\n"cg99000102" .\n"{B}" -0.25\n',
        f"\ufeffTable S3. Our clock;;\r\n;;\r\nProbe;Gene;Wert\r\nIntercept;;1,5\r\n{A};KLF14;2\r\n{B};FHL2;−0,25\r\n",
        f"n,ID,chr,size\n1,Intercept,,1.5\n2,{A}_TC21,7,1.5\n3,{A}_BC21,7,0.5\n4,{B.upper()},9,-2.5e-1\n",
        f"CpGmarker,CoefficientTraining,CoefficientTrainingShrunk\n(Intercept),1.5,9\n{A},2,9\n{B},-0.25,\n",
    ],
)
def test_a_users_clock_as_people_save_it(cohort, tmp_path, text):
    (path := tmp_path / "My clock.txt").write_text(text, encoding="utf-8")
    assert_allclose(
        score_clocks(cohort.betas, path)["my_clock"], 1.5 + 2 * cohort.betas.loc[A] - cohort.betas.loc[B] / 4
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"cpg,coef\n{A},1\n{B},2\nage,0.3\n", "no CpGs: age"),
        (f"cpg,points,mean\n{A},2,0.61\n{B},5,0.3\n", "several columns"),
        (f"cpg,model2,SE\n{A},0.2,0.61\n{B},,0.3\ncg99000102,,0.1\n", "several columns"),
        (f"(Intercept),{A},{B}\n21.4,62,18.5\n", "no column of CpG names"),
        (f"cpg,coef\n{A},1\nAge,2\nFemale,3\n", "no CpGs: Age, Female"),
        (f"cpg,Beta,lasso_coefficient\n{A},0.6,62\n", "several columns"),
        (f"cpg,beta,coef_se\n{A},0.6,0.1\n", "several columns"),
        (f"cpg,coefficient,se\n{A},1.5*,0.1\n{B},2.5*,0.2\n", "in place of a number"),
        (f"age,0.3\n{A},1\n{B},2\n", "no CpGs: age"),
        (f"cpg,coef\n{A},0,5\n{B},1,25\n", "one number or two"),
        (f"cpg,coef\n{A},1\n{A},2\n", "more than one row"),
        (f"cpg,coef\n{A},1\n{B},\n", "in place of a number"),
        (f"cpg,men,women\n{A},0.1,0.2\n{B},0.3,0.4\n", "several columns"),
        (f"cpg,beta,estimate\n{A},0.1,0.2\n{B},0.3,0.4\n", "several columns"),
        (f"cpg\n{A}\n{B}\n", "a column of numbers"),
        (f"# transform: log\ncpg,coef\n{A},1\n", "transform must be"),
    ],
)
def test_a_doubtful_clock_file_is_refused(cohort, tmp_path, text, message):
    (path := tmp_path / "mine.csv").write_text(text)
    with pytest.raises(SolarError, match=message):
        score_clocks(cohort.betas, path)


def test_a_users_clock_serves_as_a_published_one_does_and_outlives_its_file(imported, tmp_path, no_drawing):
    rows = "".join(f"{cpg},{weight}\n" for cpg, (weight, _) in CLOCKS["horvath"].terms().items())
    (path := tmp_path / "horvath.csv").write_text(
        f"# Transformation: Horvath\ncpg,weight\nintercept,0.695507258\n{rows}"
    )
    imported("clocks", "--clocks", f"horvath,{path}")
    table = imported.table("clocks.csv")
    assert_allclose(table["horvath_own_residual"], table["horvath_residual"])
    path.write_text(path.read_text() + f"{A},1\n")
    assert imported.states()["clocks"] == "stale"
    path.unlink()
    assert "Excluded 353 CpGs" in imported("fit", "--outcome", "horvath_own", "--exclude", "clock").out
    imported("rank-cpgs")
    imported("associate", "--exposure", "score", "--clocks", "horvath_own")
    assert "horvath_own residual (years)" in imported.page()


def test_a_gold_standard_acts_or_is_refused(imported, tmp_path):
    (path := tmp_path / "gold.csv").write_text(f"Name,goldstandard2\n{A},0.1\n{B},0.9\n")
    assert "lacks 353 of the clock's 353" in imported.error("clocks", "--gold-standard", path)
    assert "no effect" in imported.error("clocks", "--clocks", "hannum", "--gold-standard", path, code=2)


def test_reliability_follows_the_subjects_and_leaves_the_clocks_current(imported):
    assert "repeat poorly" in imported("clocks").err
    pairs = imported.table("clocks.csv")["hannum_residual"].to_numpy().reshape(-1, 2)
    between, within = 2 * pairs.mean(axis=1).var(ddof=1), pairs.var(axis=1, ddof=1).mean()
    expected = max((between - within) / (between + within), 0)
    assert imported.table("reliability.csv", index_col=0)["icc"]["hannum"] == pytest.approx(expected)
    imported.edit("samples.csv", lambda table: table.drop(columns="subject"))
    assert (imported.states()["clocks"], imported.states()["reliability"]) == ("done", "stale")
    imported("clocks")
    assert not (imported.study / "reliability.csv").exists()


def test_twelve_leukocyte_types_and_a_sample_of_another_tissue(solar, tmp_path):
    random, reference = np.random.default_rng(0), blood_reference("twelve")
    truth = random.dirichlet(np.ones(12), 8)
    betas = (reference @ truth.T + random.normal(0, 0.01, (240, 8))).clip(0, 1).add_prefix("S")
    betas["cheek"] = random.uniform(size=240)
    betas.to_csv(tmp_path / "betas.csv")
    solar("import", tmp_path / "betas.csv")
    assert "fits 1 sample: cheek" in solar("clocks", "--cells", "blood12").err
    assert_allclose(open_study(solar.study).cells()[:8], truth, atol=0.03)


def test_a_study_as_data_frames(fitted, cohort):
    fitted("ewas", "--outcome", "score")
    study = open_study(fitted.study)
    assert_allclose(study.samples()[["age_years", "score"]], cohort.samples[["age", "score"]])
    assert study.samples()["subject"].iloc[0] == "1"
    assert_allclose(study.betas([B, A]), cohort.betas.loc[[B, A]].T, atol=1e-7)
    fitted("rank-cpgs")
    assert list(study.fit().cpgs.index[:20]) == list(fitted.table("fits/score/cpgs.csv")["cpg"][:20])
    listed = fitted.table("ewas/score/cpgs.csv", index_col="cpg")["effect"]
    assert_allclose(study.ewas("score")["effect"][listed.index], listed, rtol=1e-6)
    with pytest.raises(SolarError, match="solar clocks"):
        study.clocks()
    fitted.edit("samples.csv", lambda table: table.assign(score=table["by_sex"]))
    with pytest.warns(UserWarning, match="stale"):
        study.fit("score")


def test_a_choice_among_columns_is_told(cohort, tmp_path):
    (path := tmp_path / "mine.csv").write_text(f"CpG,SE,Estimate\nintercept,,0\n{A},0.61,62\n")
    with pytest.warns(UserWarning, match="'Estimate' is used"):
        assert_allclose(score_clocks(cohort.betas, path)["mine"], 62 * cohort.betas.loc[A])


def test_absent_cpgs_are_filled_where_the_authors_fill_them(solar, tmp_path):
    usual = pd.read_csv(FOLDER / "clocks/dunedinpoam.csv", index_col=0)
    betas = pd.DataFrame({name: usual["median"] + shift for name, shift in (("A", 0), ("B", 0.002), ("C", 0.004))})
    betas.drop("cg23061412").to_csv(tmp_path / "betas.csv")
    solar("import", tmp_path / "betas.csv")
    assert "as the authors' code has it" in solar("clocks", "--clocks", "dunedinpoam").out
    whole = CLOCKS["dunedinpoam"].intercept + usual["coefficient"] @ usual["median"]
    assert solar.table("clocks.csv")["dunedinpoam"][0] == pytest.approx(whole, abs=1e-4)
    result = solar("clocks", "--clocks", "dunedinpoam", "--missing-cpgs", "drop")
    assert solar.table("clocks.csv")["dunedinpoam"][0] < whole - 0.5
    assert "--missing-cpgs" in result.err
