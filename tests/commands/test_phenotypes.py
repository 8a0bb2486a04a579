"""Sample sheets as epidemiologists keep them. The data are simulated."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from benchmarks.formats import write_rds
from solar_cli.science.samples.codes import suspected_codes
from solar_cli.science.samples.sex import stated_sex
from solar_cli.science.samples.two_levels import usual_reference
from tests.support.cohorts import make_cohort, make_people
from tests.support.running import Solar

BMIS = np.linspace(18, 34, 40)


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([*BMIS, 999], [999]),
        ([*BMIS, -9, 7777, 9999], [-9, 7777, 9999]),
        ([*BMIS, 99, 99], [99]),
        ([0, 1] * 20 + [9] * 6, [9]),
        ([1, 2, 3, 4] * 9 + [99], [99]),
        ([*np.linspace(60, 97, 40), 99], []),
        ([0, 1, 2] * 10, []),
        ([0, 1, 6] * 10, []),
        ([1, 2, 3, 4, 5] * 10 + [9], [9]),
        ([*range(-3, 4)] * 8, []),
        ([*range(-2, 9)] * 3, []),
        ([*range(95, 100)] * 8, []),
        ([0, 1, 2, 3] * 9 + [7] * 3, []),
        ([0.25, 2, 9] * 10, []),
        ([-1, 0, 1] * 10, []),
        ([*BMIS, 412], []),
    ],
)
def test_a_code_looks_like_one_and_stands_apart(values, codes):
    assert suspected_codes(np.array(values, float)) == codes


def test_skewed_counts_seldom_look_like_codes():
    random = np.random.default_rng(0)
    columns = [random.lognormal(2, 1, 100).round(), random.poisson(1.5, 100), random.geometric(0.1, 100)]
    columns += [random.lognormal(3, 1.2, 60).round() for _ in range(400)]
    assert np.mean([bool(suspected_codes(1.0 * one)) for one in columns]) < 0.01


def test_a_code_is_doubted_until_it_is_blanked_or_vouched_for(solar, cohort):
    cohort.samples["bmi"] = [999, 999, *np.linspace(18, 34, 46).round(1)]
    solar("import", *cohort.write().arguments)
    solar("clocks")
    for command in ("ewas --outcome score", "associate --exposure score", "fit --outcome score --method sparse"):
        result = solar(*command.split(), "--adjust", "bmi")
        assert "Draw no conclusion yet" in result.out
        assert "'bmi' has 999 for 2 samples (S000, S001)" in result.err
    assert "999" not in solar("ewas", "--outcome", "score", "--name", "without").err
    assert "999" not in solar("ewas", "--outcome", "score", "--adjust", "bmi", "--where", "bmi<50").err

    solar("clocks", "--adjust", "bmi")
    assert "Draw no conclusion yet" in solar("ewas", "--outcome", "horvath").out

    solar.follow(result.err[result.err.index("blank it") :])
    cohort.samples["plate"] = "p9"
    solar("import", "--samples", cohort.write().folder / "samples.csv")
    assert solar.samples()["bmi"].iloc[0] == ""
    assert solar.states()["associate (score)"] == "stale"
    solar("import", *cohort.arguments)
    assert "46 samples" in solar("ewas", "--outcome", "score", "--adjust", "bmi").out

    solar("import", *cohort.arguments, "--discard-changes", "--missing", "bmi=none")
    assert "999" not in solar("ewas", "--outcome", "score", "--adjust", "bmi").err
    cohort.samples.loc["S000", "bmi"] = 7777
    solar("import", "--samples", cohort.write().folder / "samples.csv")
    assert "7777" in solar("ewas", "--outcome", "score", "--adjust", "bmi").err
    assert "no single column" in solar.error("import", "--missing", "bmj=999", code=2)
    assert "blanked nothing" in solar("import", "--missing", "-9").err


@pytest.mark.parametrize("title", ["eid", "Zwilling"])
def test_pairs_are_found_by_their_betas_under_any_title(solar, tmp_path, title):
    cohort = make_people(tmp_path / "twins", n_people=20, visits=2)
    cohort.samples["rack"] = np.random.default_rng(0).permutation(40) // 2 + 1
    solar("import", *cohort.write().arguments)
    assert "Mixed model" not in solar("ewas", "--outcome", "score").out
    cohort.samples[title] = np.arange(40) // 2 + 1
    solar("import", *cohort.write().arguments)
    assert f"20 groups of column '{title}'" in solar("ewas", "--outcome", "score").out
    assert f"{title} (20 levels)" in solar("ewas", "--outcome", "score", "--adjust", title).out


def test_reference_levels_and_codes_of_sex():
    assert usual_reference(["Adjacent normal", "Non-small cell carcinoma"]) == "Adjacent normal"
    assert usual_reference(["Non-responder", "Responder"]) == "Non-responder"
    assert usual_reference(["Hodgkin's", "Non-small cell"]) is None
    assert stated_sex("sexo", ["H", "M"]) == ["H", "m"]
    assert stated_sex("sex", ["M"] * 9 + ["not stated"])[0] == "M"
    assert stated_sex("sex", ["Sex: MALE", "sex: f"]) == ["M", "F"]


def test_spelling_makes_no_level_and_a_word_for_missing_none_either(imported):
    cells = ["Sa\u00efd", "SAI\u0308D", "0", "#NULL!", ".a", "0"] * 8
    imported.edit("samples.csv", lambda table: table.assign(ward=cells))
    assert "against 0), 32 samples" in imported("ewas", "--outcome", "ward").out


def as_r(sheet, path):
    columns = {title: own.to_numpy() if own.dtype.kind == "f" else list(own) for title, own in sheet.items()}
    write_rds(columns, path)


WRITERS = {
    "csv": lambda sheet, path: sheet.to_csv(path, index=False),
    "xlsx": lambda sheet, path: sheet.to_excel(path, index=False),
    "rds": as_r,
    "sav": lambda sheet, path: pyreadstat.write_sav(sheet, str(path)),
    "dta": lambda sheet, path: sheet.to_stata(path, write_index=False, version=118),
}


@settings(max_examples=3, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 1000))
def test_every_kind_of_sheet_gives_the_same_results(tmp_path_factory, seed):
    folder, random = tmp_path_factory.mktemp("sheets"), np.random.default_rng(seed)
    cohort = make_cohort(folder, seed, n=24, p=100, clocks=("hannum",))
    sheet = cohort.samples[["age", "plate"]].assign(
        bmi=np.where(random.random(24) < 0.1, np.nan, random.normal(26, 4, 24).round(1)),
        status=random.permutation(["caf\u00e9", "control"] * 12),
    )
    results = []
    for suffix, write in WRITERS.items():
        write(sheet.reset_index().sample(frac=1, random_state=seed), path := folder / f"sheet.{suffix}")
        solar = Solar(folder / suffix)
        solar("import", folder / "betas.csv", "--samples", path)
        solar("clocks", "--clocks", "hannum")
        solar("ewas", "--outcome", "status", "--adjust", "age,bmi,plate")
        solar("associate", "--exposure", "status", "--adjust", "bmi")
        results.append([solar.table("ewas/status/cpgs.csv"), solar.table("associations/status.csv")])
    for tables in results[1:]:
        for table, expected in zip(tables, results[0], strict=True):
            pd.testing.assert_frame_equal(table, expected)


def test_a_label_of_no_answer_among_numbers_is_missing(imported, cohort):
    sheet = pd.DataFrame({"id": cohort.samples.index, "cigarettes": [77.0, 60, *range(46)]})
    labels = {"cigarettes": {77: "Refused", 60: "60 or more"}}
    pyreadstat.write_sav(sheet, str(path := cohort.folder / "more.sav"), variable_value_labels=labels)
    imported("import", "--samples", path)
    assert imported.samples()["cigarettes"][:3].tolist() == ["", "60", "0"]


@pytest.mark.parametrize(("n_pairs", "said"), [(15, "not confirmed on ranks"), (22, "Ranks of so few")])
def test_ranks_of_few_pairs_do_not_make_a_clear_effect_a_null_result(solar, tmp_path, n_pairs, said):
    cohort = make_people(tmp_path / "twins", n_people=n_pairs, visits=2)
    cohort.samples = cohort.samples.assign(pair=cohort.samples.index.str[:3], case=[0, 1] * n_pairs)
    cohort.betas.loc["cg99000600"] = 0.3 + 0.3 * cohort.samples["case"] + cohort.betas.loc["cg99000600"] / 4
    cohort.betas = pd.concat(
        [cohort.betas, *(cohort.betas[700:].rename(lambda name, k=k: f"{name}{k}") for k in range(30))]
    )
    solar("import", *cohort.write().arguments)
    out = solar("ewas", "--outcome", "case", "--adjust", "pair", "--factors", 0).out
    assert said in out
    assert "is a result" not in out
