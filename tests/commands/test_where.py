"""--where: an analysis of some samples equals that of an import of just those."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.support.cohorts import make_cohort


@pytest.fixture
def cohort(tmp_path):
    cohort = make_cohort(tmp_path / "cohort", n=72, p=600, clocks=["horvath"])
    rows, random = np.arange(72), np.random.default_rng(1)
    cohort.samples = cohort.samples.assign(
        smoking=np.array(["never", "Current", "former", "never", "current", None])[rows // 2 % 6],
        site=np.array(["Leeds, UK", "Leeds", "York"])[rows % 3],
        dose=rows % 4,
        months=np.array([4, 48])[rows % 2],
        **{"age>60": np.where(cohort.samples["age"] > 60, "yes", "no")},
    )
    cohort.betas.iloc[:600] = cohort.betas.iloc[:600].mask(random.random((600, 72)) < 0.01)
    cohort.betas.iloc[100, cohort.samples["sex"].eq("F").to_numpy()] = np.nan
    cohort.betas.iloc[101, cohort.samples["sex"].eq("F").to_numpy()] = 0.5
    return cohort.write()


def import_of(solar, cohort, query):
    samples = cohort.samples.query(query)
    part = replace(cohort, folder=cohort.folder.with_name("part"), betas=cohort.betas[samples.index], samples=samples)
    other = solar.sibling("part-study")
    other("import", *part.write().arguments)
    return other


def assert_same_tables(first, second, folder, rtol=1e-3):
    names = sorted(path.name for path in (second.study / folder).glob("*.csv"))
    assert names
    for name in set(names) - {"sex_check.csv"}:
        ours, theirs = (solar.table(f"{folder}/{name}") for solar in (first, second))
        if "cpg" in ours:  # rounding may swap two neighbours
            ours, theirs = (
                one.sort_values("cpg", ignore_index=True).drop(columns="rank", errors="ignore")
                for one in (ours, theirs)
            )
        pd.testing.assert_frame_equal(ours, theirs, rtol=rtol, atol=2e-4, obj=name)


@pytest.mark.parametrize("options", ["", "--standardize", "--method guided --adjust age:spline", "--method sparse"])
def test_a_fit_and_its_later_stages_whatever_is_in_the_cache(imported, cohort, options):
    part, fit = import_of(imported, cohort, "sex == 'F'"), ["fit", "--outcome", "score", *options.split()]
    later = ["rank-cpgs --top 2000", "audit", "validate --folds 3"]
    later += [] if "sparse" in options else ["bootstrap --resamples 3 --top 2000"]
    for command in (" ".join([*fit, "--name x"]), *later):
        part(*command.split())
    for earlier in ([], ["--where", "dose>=1"]):
        imported(*fit, *earlier)
        for command in (" ".join([*fit, "--name x --where sex=female"]), *later):
            imported(*command.split())
        assert_same_tables(imported, part, "fits/x")
    assert set(imported.table("fits/x/sex_check.csv")["sample_id"]) == set(part.samples().index)


@pytest.mark.parametrize(
    ("outcome", "where", "query"),
    [
        ("smoking", "smoking=current,never", "smoking in ['never', 'current', 'Current']"),
        ("score", "months=48", "months == 48"),
    ],
)
def test_an_ewas(imported, cohort, outcome, where, query):
    part, command = import_of(imported, cohort, query), ("ewas", "--outcome", outcome, "--adjust", "age,sex,plate")
    part(*command)
    imported(*command, "--where", where)
    assert_same_tables(imported, part, f"ewas/{outcome}", rtol=1e-5)
    ours, theirs = (json.loads((one.study / f"ewas/{outcome}/summary.json").read_text()) for one in (imported, part))
    assert (ours["grouping"], ours["n_samples_without_outcome"]) == (pytest.approx(theirs["grouping"]), 0)


def test_an_association_and_its_methods(imported, cohort, no_drawing):
    part = import_of(imported, cohort, "age < 55 and smoking in ['former', 'current', 'Current']")
    for solar, where in ((part, ()), (imported, ("--where", "age<55", "--where", "smoking!=never"))):
        solar("clocks", "--clocks", "horvath", "--age-model", "spline")
        out = solar("associate", "--exposure", "smoking", "--by-age", *where).out
    assert_same_tables(imported, part, "associations", rtol=1e-6)
    n, unknown = len(part.samples()), len(cohort.samples.query("age < 55 and smoking != smoking"))
    assert f"left out {72 - n}, {unknown} of them for a missing value" in out
    assert f"restricted to the {n} samples with age<55 years and smoking!=never" in imported.page()


@pytest.mark.parametrize(
    ("condition", "query"),
    [
        ("dose>=2", "dose >= 2"),
        ("dose = 1.0, 3", "dose in [1, 3]"),
        ("DOSE!=0", "dose != 0"),
        ("site=Leeds, UK", "site == 'Leeds, UK'"),
        ("site=york,'Leeds'", "site in ['York', 'Leeds']"),
        ("age>60==no", "age <= 60"),
        ("age>40", "age > 40"),
        ("subject<=10", "subject <= 10"),
        ("sample_id!=S000,S005", "sample_id not in ['S000', 'S005']"),
    ],
)
def test_what_a_condition_chooses(imported, cohort, condition, query):
    imported("fit", "--outcome", "score", "--where", condition)
    assert list(imported.table("fits/score/scores.csv")["sample_id"]) == list(cohort.samples.query(query).index)


def test_an_age_is_in_years_unless_it_names_a_unit(solar, cohort):
    solar("import", *cohort.arguments, "--age-column", "months")
    assert "Kept 36 samples" in solar("fit", "--outcome", "score", "--where", "age=4 months").out
    assert "as in 'age<18months'" in solar("fit", "--outcome", "score", "--where", "age<18").err
    assert "no sample has 48 years" in solar.error("fit", "--outcome", "score", "--where", "age=48", code=2)


def test_mistakes_get_a_clear_error_and_nothing_is_evaluated(imported, tmp_path):
    before = imported.snapshot()
    for conditions, message in (
        (["smokng=never"], "Did you mean 'smoking'?"),
        (["smoking!=nevr"], "Did you mean 'never'?"),
        (["sex=F", "sex=M"], "leaves no sample: 36 have sex=F; 36 have sex=M"),
        (["dose>9"], "leaves no sample"),
        (["dose=9"], "They have 0, 1, 2, 3"),
        (["dose>nan"], "'nan' is none"),
        (["age"], "quotes around <"),
        (["sex=F and age<18"], "a --where of its own"),
        ([f"dose>open('{tmp_path}/made','w')"], "is none"),
    ):
        flags = [word for condition in conditions for word in ("--where", condition)]
        assert message in imported.error("ewas", "--outcome", "score", *flags, code=2)
    assert imported.snapshot() == before
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(("verb", "outcome"), [("ewas", "smoking"), ("fit", "site")])
def test_an_outcome_of_several_levels_gets_a_ready_command(imported, verb, outcome):
    out = imported.follow(imported.error(verb, "--outcome", outcome, "--adjust", "age", code=2)).out
    assert "Kept 48 samples" in out
    assert "age_years" in out


def test_a_config_takes_one_condition_or_several_and_their_columns_are_inputs(imported, tmp_path, no_drawing):
    config = tmp_path / "some.toml"
    config.write_text(
        '[[ewas]]\noutcome = "score"\nwhere = "smoking=current,never"\n'
        '[[fit]]\noutcome = "score"\nwhere = ["dose>0", "site=York,Leeds"]\n[enrich]\nontology = "cc"\n'
    )
    imported("run", config)
    assert imported.summary("score")["n_samples"] == 36
    assert "fdr" not in imported.table("fits/score/cpgs.csv")  # that EWAS is of other samples
    assert "==" not in imported("run", config).out
    imported.edit("samples.csv", lambda table: table.assign(dose=table["dose"].replace("0", "1")))
    assert [imported.states()[key] for key in ("ewas (score)", "fit (score)")] == ["done", "stale"]
    assert "Kept 48 samples" in imported.follow(imported.error("rank-cpgs")).out


def test_subjects_that_come_to_repeat_among_the_chosen_make_a_result_stale(imported):
    imported.edit("samples.csv", lambda table: table.assign(visit=table.index % 2))
    imported("ewas", "--outcome", "score", "--where", "visit=0")
    imported.edit("samples.csv", lambda table: table.assign(subject=table.index // 4))
    assert imported.states()["ewas (score)"] == "stale"


def test_the_ready_condition_runs_for_a_column_of_gender(imported):
    genders = ["male", "female", "male", "other"] * 18
    imported.edit("samples.csv", lambda table: table.drop(columns="sex").assign(gender=genders))
    assert "54 samples" in imported.follow(imported.error("ewas", "--outcome", "gender", code=2)).out
