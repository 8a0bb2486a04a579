"""solar associate, against statsmodels and lmerTest."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

from solar_cli.science.association.design import Design
from solar_cli.science.association.exposure import effect_on
from tests.support.cohorts import make_cohort

FIGURES = ["effect", "se", "ci_low", "ci_high", "p_value"]


@pytest.fixture
def scored(solar, tmp_path):
    cohort = make_cohort(tmp_path / "cohort", p=200)
    cohort.samples["smoking"] = np.resize(["current", "never", "Former", "never", "former"], 48)
    cohort.samples.loc["S007", ["score", "smoking"]] = np.nan
    solar("import", *cohort.write().arguments)
    solar("clocks")
    return solar


def joined(solar):
    table = solar.table("samples.csv").join(solar.table("clocks.csv").drop(columns=["sample_id", "age_years"]))
    return table.assign(smoking=table["smoking"].str.lower())


def figures_of(model, term):
    return [model.params[term], model.bse[term], *model.conf_int().loc[term], model.pvalues[term]]


def test_without_groups_it_equals_statsmodels(scored):
    scored("associate", "--exposure", "score", "--adjust", "sex,plate", "--group", "none", "--by-age")
    ours, data = scored.table("associations/score.csv", index_col=0), joined(scored).dropna()
    assert list(ours.index) == ["horvath", "hannum", "phenoage"]
    for clock, row in ours.iterrows():
        model = smf.ols(f"{clock} ~ score + age + sex + plate", data).fit()
        assert_allclose(row[FIGURES].astype(float), figures_of(model, "score"), rtol=1e-8)
        assert row["effect_sd"] == pytest.approx(row["effect"] / smf.ols(f"{clock} ~ age", data).fit().resid.std())
        crossed = smf.ols(f"{clock} ~ score * age + sex + plate", data).fit()
        changes = row[[f"{title}_by_age" for title in FIGURES]].astype(float)
        assert_allclose(changes, figures_of(crossed, "score:age"), rtol=1e-8)
    for suffix in ("", "_by_age"):
        assert_allclose(ours[f"fdr{suffix}"], multipletests(ours[f"p_value{suffix}"], method="fdr_bh")[1])


def test_each_level_is_compared_with_the_controls(scored):
    result = scored("associate", "--exposure", "smoking", "--clocks", "hannum", "--group", "none", "--by-age")
    assert "against never" in result.out
    data, smoking = joined(scored), "C(smoking, Treatment('never'))"
    model, crossed = (smf.ols(f"hannum ~ {smoking} {sign} age", data).fit() for sign in "+*")
    ours = scored.table("associations/smoking.csv", index_col="term")
    assert list(ours.index) == ["current", "former"]
    for level, row in ours.iterrows():
        assert_allclose(row[FIGURES].astype(float), figures_of(model, f"{smoking}[T.{level}]"), rtol=1e-8)
        assert row["p_value_by_age"] == pytest.approx(crossed.pvalues[f"{smoking}[T.{level}]:age"])


def test_it_takes_age_as_the_clocks_did(scored):
    scored.edit("samples.csv", lambda table: table.assign(age_years=np.resize([1, 2, 9], 48)))
    scored("clocks", "--age-model", "groups")
    scored("associate", "--exposure", "score", "--group", "none")
    model = smf.ols("horvath ~ score + C(age_years)", joined(scored)).fit()
    assert_allclose(scored.table("associations/score.csv")[FIGURES].iloc[0], figures_of(model, "score"), rtol=1e-8)


def test_repeated_subjects_get_a_mixed_model(scored):
    scored.edit("clocks.csv", lambda table: table.assign(hannum=np.arange(48) // 2 % 7 + np.sin(np.arange(48))))
    assert "random intercept for each subject" in scored("associate", "--exposure", "score").out
    data = joined(scored).dropna()
    model = smf.mixedlm("hannum ~ score + age", data, groups=data["subject"]).fit(reml=True, method="powell")
    row = scored.table("associations/score.csv", index_col=0).loc["hannum"]
    assert row["effect"] == pytest.approx(model.params["score"], rel=1e-3)
    assert row["icc"] == pytest.approx(1 - model.scale / (model.scale + model.cov_re.iloc[0, 0]), abs=1e-3)


def unbalanced_example():
    place = np.arange(41)
    subjects = np.floor(place**0.8).astype(int)
    subjects = np.unique(subjects, return_inverse=True)[1]
    age, exposure = 20 + 7 * place % 31, np.cos(subjects) + np.sin(3.0 * place) / 2
    values = 0.8 * age + exposure + 2 * np.sin(5.0 * subjects**2) + np.cos(7.0 * place**2)
    return pd.DataFrame({"y": values, "x": exposure, "age": age, "subject": subjects})


def test_the_mixed_model_equals_lmertest():
    """lmerTest 3.1-3: y ~ x + age + (1 | subject)."""
    data = unbalanced_example()
    design = Design.of(data["x"].to_numpy(), data[["age"]].to_numpy(float))
    found = effect_on(data["y"].to_numpy(), design, data["subject"].to_numpy())
    assert (found.effect, found.se, found.freedom, found.p_value) == pytest.approx(
        (1.090927, 0.2511629, 31.64496, 1.347096e-4), rel=1e-3
    )


@pytest.mark.parametrize(
    ("arguments", "message", "code"),
    [
        ("--exposure age", "cannot be the exposure", 2),
        ("--exposure smokng", "Did you mean 'smoking'", 2),
        ("--exposure smoking --reference often", "must be a level", 2),
        ("--exposure subject", "24 levels", 2),
        ("--exposure score --adjust score", "determine score", 1),
        ("--exposure score --clocks pedbe", "--clocks horvath,hannum,phenoage,pedbe", 1),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused(scored, arguments, message, code):
    assert message in scored.error("associate", *arguments.split(), code=code)
    assert not (scored.study / "associations").exists()


def test_a_pace_needs_no_ages_and_an_age_does(solar, tmp_path):
    cohort = make_cohort(tmp_path / "cohort", p=200, clocks=["hannum", "dunedinpoam"])
    cohort.samples = cohort.samples[["score"]]
    solar("import", *cohort.write().arguments)
    solar("clocks", "--clocks", "hannum,dunedinpoam")
    assert "Not tested: Hannum" in solar("associate", "--exposure", "score").err
    row = solar.table("associations/score.csv").squeeze()
    slope = np.polyfit(cohort.samples["score"], solar.table("clocks.csv")["dunedinpoam"], 1)[0]
    assert (row["unit"], row["effect"]) == ("years per year", pytest.approx(slope))


def test_it_has_a_config_table_a_status_and_a_part_of_the_report(solar, config):
    config.write_text(config.read_text() + '[[associate]]\nexposure = "score"\nadjust = "sex"\nby_age = true\n')
    solar("run", config)
    assert "associate (score): up to date" in solar("run", config).out
    assert "We regressed each clock on score, age, sex (2 levels)" in solar.page()
    solar.edit("samples.csv", lambda table: table.assign(score=table["by_sex"]))
    assert solar.states()["associate (score)"] == "stale"


def test_a_birth_cohort_needs_no_term_for_age(scored):
    scored.edit("samples.csv", lambda table: table.assign(age_years=45))
    scored("clocks")
    assert "All samples have one age" in scored("associate", "--exposure", "score", "--group", "none").out
    model = smf.ols("horvath ~ score", joined(scored)).fit()
    assert_allclose(scored.table("associations/score.csv")[FIGURES].iloc[0], figures_of(model, "score"), rtol=1e-8)
    assert "Leave out --by-age" in scored.error("associate", "--exposure", "score", "--by-age")


def test_a_level_with_no_complete_sample_is_named_and_passed_over(scored):
    scored.edit("samples.csv", lambda table: table.assign(smoking=table["smoking"].fillna("pipe")))
    assert "No effect for pipe" in scored("associate", "--exposure", "smoking", "--adjust", "score").err
    assert set(scored.table("associations/smoking.csv")["term"]) == {"current", "former"}


def test_clocks_on_other_ages_and_other_samples_are_described_as_such(solar, tmp_path):
    cohort = make_cohort(tmp_path / "cohort", p=200, clocks=["hannum", "knight"])
    cohort.samples["gestation"] = [*np.linspace(30, 41, 20), *[np.nan] * 28]
    solar("import", *cohort.write().arguments)
    solar("clocks", "--clocks", "hannum,knight")
    said = solar("associate", "--exposure", "score").out
    assert "(for gestational clocks, gestational age instead), in 20 to 48 samples" in said
