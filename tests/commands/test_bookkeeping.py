"""No result is wrong, lost or stale without a word."""

import json
import re
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import linalg
from threadpoolctl import threadpool_info, threadpool_limits

from solar_cli import SolarError, open_study, score_clocks
from tests.support.cohorts import make_cohort


def unpack(solar, version):
    with zipfile.ZipFile(Path(__file__).parents[1] / f"stored/format-{version}.zip") as archive:
        archive.extractall(solar.study)


def change_record(solar, name, change):
    record = json.loads((solar.study / name).read_text())
    change(record)
    (solar.study / name).write_text(json.dumps(record))


def with_cell(column, value):
    return lambda table: table.assign(**{column: [value, *table[column][1:]]})


@pytest.fixture
def cell_reference(cohort):
    path = cohort.folder / "cells.csv"
    cohort.betas.iloc[100:160, :3].set_axis(["a", "b", "c"], axis=1).to_csv(path)
    return path


@pytest.fixture
def newborns(tmp_path):
    cohort = make_cohort(tmp_path / "newborns", p=100, clocks=["knight", "horvath"])
    cohort.samples = cohort.samples.drop(columns="subject").assign(
        gestational_age=np.random.default_rng(2).uniform(34, 42, 48).round(1),
        exposed=cohort.samples["age"] / 10 + cohort.samples["by_sex"],
    )
    return cohort.write()


def test_the_mothers_age_adjusts_a_gestational_clock(solar, newborns, no_drawing):
    solar("import", *newborns.arguments)
    solar("clocks", "--clocks", "knight,horvath", "--adjust", "age")
    data = solar.table("clocks.csv", index_col=0).join(newborns.samples)
    assert data["knight_residual"].to_numpy() == pytest.approx(
        smf.ols("knight ~ gestational_age + age", data).fit().resid
    )
    assert "Not tested: Horvath" in solar("associate", "--exposure", "age").err
    solar("associate", "--exposure", "exposed", "--adjust", "age")
    for file, clock, model, term in (
        ("exposed", "knight", "exposed + gestational_age + age", "exposed"),
        ("exposed", "horvath", "exposed + age", "exposed"),
        ("age", "knight", "age + gestational_age", "age"),
    ):
        found = solar.table(f"associations/{file}.csv", index_col=0).loc[clock, "p_value"]
        assert found == pytest.approx(smf.ols(f"{clock} ~ {model}", data).fit().pvalues[term])
    assert "gestational age and the mother's age" in solar.page()

    for name in ("associations/provenance/exposed.json", "provenance/clocks.json"):
        change_record(solar, name, lambda record: record.update(revision=0))
        assert "since corrected --adjust age" in solar("status").out
    assert solar.states()["clocks"] == "stale"


@pytest.mark.parametrize("size", [3, 40])
def test_a_score_knows_its_training_samples_under_any_name(solar, cohort, size):
    solar("import", *cohort.arguments)
    solar("fit", "--outcome", "score", "--method", "sparse", "--score-size", size, "--where", "subject<=18")
    score = solar.study / "fits/score-sparse/score-sparse-score.csv"
    assert not any(sample in score.read_text() for sample in cohort.samples.index)
    assert "trained on 36 of these samples" in solar("clocks", "--clocks", score).err
    result = solar("associate", "--exposure", "score")
    assert "trained on 36 of these samples" in result.err
    assert "that is no evidence" in result.out
    assert "trained on" not in solar("associate", "--exposure", "score", "--where", "subject>18").err

    solar.edit(score, lambda table: table.sort_values("cpg"))
    with pytest.warns(UserWarning, match="trained on 6 of these samples"):
        score_clocks(cohort.betas.iloc[:, 30:].add_prefix("other-"), score)
    marked = re.search(r"cg\d+(?=/cg)", score.read_text())[0]
    if size > 40:
        with pytest.warns(UserWarning) as said:
            score_clocks(cohort.betas.iloc[:, 6:].drop(marked).round(4), score)
        assert any("trained on 30 of these samples" in str(one.message) for one in said)
    namesakes = solar.sibling("namesakes")
    namesakes("import", *make_cohort(cohort.folder.with_name("others"), seed=1).arguments)
    assert "trained on" not in namesakes("clocks", "--clocks", score).err


def test_a_score_of_the_last_release_knows_its_own_study(solar):
    unpack(solar, 3)
    score = solar.study / "fits/score-sparse/score-sparse-score.csv"
    assert "trained on 24 of these samples" in solar("clocks", "--clocks", score).err


@pytest.mark.parametrize("age", ["999", "-9"])
def test_an_impossible_age_is_refused_wherever_it_is_used(imported, cohort, age, no_drawing):
    imported.edit("samples.csv", lambda table: with_cell("age", age)(with_cell("age_years", age)(table)))
    for command in (
        "clocks",
        "ewas --outcome score --adjust age",
        "fit --outcome age",
        "fit --outcome score --where age>0",
    ):
        assert f"Sample S000 has {age} in column 'age" in imported.error(*command.split())
    imported("ewas", "--outcome", "score")
    imported("fit", "--outcome", "age", "--where", "sample_id!=S000")
    assert f"to {cohort.samples['age'][1:].max():.3g} years" in imported.page()
    assert open_study(imported.study).samples()["age_years"].iloc[0] == float(age)
    with pytest.raises(SolarError, match=f"ages has {age}"):
        score_clocks(cohort.betas, ages=[float(age), *cohort.samples["age"][1:]])


@pytest.mark.parametrize("then", ["nothing", "import", "amend"])
@pytest.mark.parametrize("age", ["33.3", ""])
def test_an_edit_of_the_age_column_is_never_ignored(imported, cohort, age, then):
    imported("clocks")
    imported.edit("samples.csv", with_cell("age", age))
    if then != "nothing":
        cohort.samples[["score"]].add_prefix("new_").to_csv(extra := cohort.folder / "extra.csv")
        imported("import", *(cohort.arguments if then == "import" else ("--samples", extra)))
    assert imported.states()["clocks"] == "stale"
    imported.follow(imported.error("clocks"))
    imported("clocks")
    assert imported.table("clocks.csv", dtype=str, keep_default_na=False)["age_years"][0] == age
    imported.edit("samples.csv", with_cell("age_years", "50"))
    imported("clocks")
    assert imported.table("clocks.csv")["age_years"][0] == 50


@pytest.mark.parametrize("start", ["ewas --outcome", "fit --outcome", "associate --exposure"])
def test_two_titles_never_share_a_name_and_a_replaced_result_is_said_to_be(solar, cohort, start):
    cohort.samples = cohort.samples.rename(columns={"score": "CD4+ (%)", "by_sex": "CD4+ (#)"})
    solar("import", *cohort.write().arguments)
    solar("clocks")
    assert "Replaced" not in solar(*start.split(), "CD4+ (%)", "--adjust", "plate").out
    before = solar.snapshot()
    solar.follow(solar.error(*start.split(), "CD4+ (#)", code=2))
    assert solar.snapshot().items() > before.items()
    assert "'CD4+ (%)' --adjust plate" in solar(*start.split(), "CD4+ (%)").out.partition("Replaced")[2]
    assert "Replaced" in solar(*start.split(), "CD4+ (#)", "--name", "CD4+").out


def test_suggested_commands_keep_the_users_options(imported, cohort, cell_reference):
    imported("clocks", "--cells", cell_reference)
    imported("clocks", "--age-model", "spline", "--adjust", "sex")
    residuals = imported.table("clocks.csv")
    (imported.study / "cells.csv").unlink()
    imported.follow(imported.error("ewas", "--outcome", "horvath", "--adjust", "cells"))
    (imported.study / "clocks.csv").unlink()
    imported.follow(imported.error("fit", "--outcome", "horvath"))
    imported.follow(imported("import", *cohort.arguments).out)
    pd.testing.assert_frame_equal(imported.table("clocks.csv"), residuals)
    imported("fit", "--outcome", "score")
    imported("rank-cpgs", "--top", "7")
    assert "Next: solar rank-cpgs --top 7 --fit score" in imported("fit", "--outcome", "score", "--rank", "1").out


def test_cells_are_a_stage_of_their_own(imported, cell_reference, config):
    assert imported.states()["cells"] == "not run"
    imported("clocks", "--cells", cell_reference, "--adjust", "cells")
    together = imported.snapshot()
    imported("cells", "--reference", cell_reference)
    assert imported.states()["clocks"] == "done"
    imported("clocks", "--adjust", "cells")
    for name in map(Path, ("cells.csv", "clocks.csv")):
        assert imported.snapshot()[name] == together[name]
    assert open_study(imported.study).cells().iloc[0].tolist() == pytest.approx([1, 0, 0], abs=1e-5)
    config.write_text('[cells]\nreference = "cells.csv"\n')
    assert "cells: up to date" in imported("run", config).out


@pytest.mark.parametrize("mistake", ["--adjust misspelt", "--age-model groups", "--adjust name", "--group nobody"])
def test_clocks_that_fail_leave_the_cell_fractions(solar, cohort, cell_reference, mistake):
    cohort.samples["name"] = cohort.samples.index + "x"
    solar("import", *cohort.write().arguments)
    before = solar.snapshot()
    solar.error("clocks", "--cells", cell_reference, *mistake.split(), code=1 if mistake.endswith(" name") else 2)
    assert solar.snapshot() == before


def test_cells_of_the_last_release_are_mended_without_touching_the_clocks(imported, cell_reference):
    imported("clocks", "--cells", cell_reference)
    old = {"format_version": 3, "command": f"solar clocks --cells {cell_reference}"}
    change_record(imported, "provenance/cells.json", lambda own: own.update(old, settings={"cells": "cells.csv"}))
    change_record(imported, "provenance/clocks.json", lambda own: own.update(old))
    for name, remedy in (
        ("clocks.csv", "solar clocks --study"),
        ("cells.csv", f"solar cells --reference {cell_reference}"),
    ):
        (imported.study / name).unlink()
        assert f"Next: {remedy}" in imported("status").out


@pytest.mark.parametrize("is_of_last_release", [False, True])
def test_another_model_of_age_makes_an_association_stale(imported, is_of_last_release):
    imported("clocks")
    imported("associate", "--exposure", "score", "--clocks", "horvath")
    if is_of_last_release:
        name = "associations/provenance/score.json"
        change_record(
            imported,
            name,
            lambda own: own.update(format_version=3) or own["inputs"].pop("provenance/clocks.json#age_model"),
        )
    imported("clocks", "--adjust", "sex")
    assert imported.states()["associate (score)"] == "done"
    imported("clocks", "--age-model", "spline")
    assert "stale    the age model of clocks has changed" in imported("status").out


def test_a_column_that_was_looked_for_in_vain_makes_a_result_stale_when_it_comes(solar, cohort):
    sexes, slides = cohort.samples.pop("sex"), cohort.samples["plate"]
    barcodes = [f"20149686000{row % 4}_R{row // 4 + 1:02d}C01" for row in range(48)]
    renamed = replace(cohort, betas=cohort.betas.set_axis(barcodes, axis=1), samples=cohort.samples.set_axis(barcodes))
    solar("import", *renamed.write().arguments)
    solar("clocks", "--adjust", "sex")
    for command in (
        "ewas --outcome score --adjust sex",
        "fit --outcome score --where sex=F",
        "fit --outcome by_sex --adjust slide",
    ):
        solar(*command.split())
    solar("associate", "--exposure", "sex")
    of_sex = {"clocks", "reliability", "ewas (score)", "fit (score)", "associate (sex)"}
    for column, cells, stale in (
        ("other", slides, set()),
        ("Gender", sexes, of_sex),
        ("slide", slides, {*of_sex, "fit (by_sex)"}),
    ):
        solar.edit("samples.csv", lambda table, added={column: list(cells)}: table.assign(**added))
        assert {key for key, state in solar.states().items() if state == "stale" and "audit" not in key} == stale


def test_run_takes_residuals_once_a_gestational_age_is_added(solar, newborns, tmp_path, no_drawing):
    weeks = newborns.samples.pop("gestational_age")
    solar("import", *newborns.write().arguments)
    (config := tmp_path / "knight.toml").write_text('[clocks]\nclocks = "knight"\n')
    solar("run", config)
    solar.edit("samples.csv", lambda table: table.assign(gestational_age=list(weeks)))
    solar("run", config)
    assert solar.table("clocks.csv")["knight_residual"].notna().all()


def test_a_deleted_table_takes_its_result_away(fitted, no_drawing):
    fitted("clocks")
    fitted("associate", "--exposure", "by_sex")
    fitted("predict", fitted.study)
    assert "one unit more of by_sex" in fitted.page()
    for name in ("associations/by_sex.csv", "predictions/score.csv"):
        (fitted.study / name).unlink()
    states = fitted.states()
    assert not {"associate (by_sex)", "prediction (score)"} & set(states)
    assert (states["associate"], states["report"]) == ("not run", "stale")
    assert "one unit more of by_sex" not in fitted.page()
    assert open_study(fitted.study).association_names == []


def test_a_shipped_config_is_found_by_name_from_any_folder(solar, cohort, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("own-files", "own-files.toml", "configs/own-files.toml"):
        assert f"{tmp_path / 'data/betas.csv.gz'} does not exist" in solar.error("run", name)
    assert "Did you mean 'gusto'?" in solar.error("run", "gust")


@pytest.mark.parametrize(("enough", "expected"), [(49, 1), (48, 2)])
def test_blas_has_threads_only_for_many_samples(imported, monkeypatch, enough, expected):
    seen, eigh = set(), linalg.eigh

    def watched(*arguments, **options):
        seen.update(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
        return eigh(*arguments, **options)

    monkeypatch.setattr(linalg, "eigh", watched)
    monkeypatch.setattr("solar_cli.parallel._SAMPLES_THAT_REPAY_THREADS", enough)
    with threadpool_limits(2, "blas"):
        imported("fit", "--outcome", "score")
    assert seen == {expected}


def test_an_edit_of_age_years_is_not_lost_on_the_column_it_came_from(imported):
    imported("ewas", "--outcome", "age")
    imported.edit("samples.csv", lambda table: table.assign(age_years=["19", *table["age_years"][1:]]))
    assert imported.states()["ewas (age)"] == "stale"
    assert "You edited age_years of sample S000" in imported.error("ewas", "--outcome", "age")
    imported("ewas", "--outcome", "age_years")


def test_a_loose_spelling_never_picks_the_wrong_one_of_two_columns(imported):
    imported.edit(
        "samples.csv", lambda table: table.assign(**{"CD4+ (%)": table["score"], "CD4+ (#)": table["by_sex"]})
    )
    assert "CD4+ (#)" in imported("ewas", "--outcome", "cd4+(#)").out
    assert "could be any of these columns" in imported.error("ewas", "--outcome", "cd4", code=2)


def test_a_suggestion_takes_over_no_choice_of_samples(imported):
    imported("clocks")
    imported("fit", "--outcome", "horvath", "--where", "sex=M", "--name", "boys")
    assert "boys" not in imported("clocks").out
