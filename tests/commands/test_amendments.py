"""What a user adds to or changes in the sample table outlives every later import."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.support.cohorts import make_cohort


@pytest.fixture
def extra(cohort):
    path = cohort.folder / "extra.csv"
    pd.DataFrame({"bmi": np.arange(48) + 20}, cohort.samples.index).to_csv(path)
    return path


def set_cell(sample, column, value):
    return lambda table: table.assign(**{column: table[column].mask(table["sample_id"] == sample, value)})


def backup_named_in(text):
    return pd.read_csv(Path(re.search(r"kept as (\S+csv)", text)[1]), dtype=str, index_col=0)


def ages(solar):
    return solar.samples()["age_years"].astype(float)


@pytest.mark.parametrize("how", ["import", "run --force", "new betas"])
def test_edits_by_hand_survive(solar, cohort, config, how):
    solar("run", config)
    solar.edit("samples.csv", set_cell("S003", "age_years", "33.5"))
    solar.edit("samples.csv", lambda table: table.assign(note="é").drop(columns="by_sex").iloc[::-1], sep=";")
    if how == "new betas":
        cohort.betas *= 0.99
        cohort.write()
    for _ in range(2):
        result = solar("run", config, "--force") if how == "run --force" else solar("import", *cohort.arguments)
        samples = solar.samples()
        assert (samples.loc["S003", "age_years"], set(samples["note"])) == ("33.5", {"é"})
        assert "by_sex" not in samples
        assert "Kept your earlier changes" in result.out
        assert "give way" not in result.err


def test_amendments_leave_a_config_up_to_date_and_survive_a_forced_run(solar, cohort, config, extra):
    solar("run", config)
    solar("import", "--samples", extra)
    solar("import", "--age-unit", "months")
    assert "import: up to date" in solar("run", config).out
    extra.unlink()
    for _ in range(2):
        solar("run", config, "--force")
        assert solar.samples()["bmi"].iloc[0] == "20"
        assert_allclose(ages(solar), cohort.samples["age"] / 12)


@pytest.mark.parametrize("by", ["the suggested command", "run"])
def test_a_changed_added_sheet_is_read_again_and_costs_nothing_else(solar, cohort, config, extra, by):
    solar("run", config)
    solar("import", "--samples", extra)
    solar("import", "--age-unit", "months")
    extra.write_text(extra.read_text().replace("S000,20", "S000,99"))
    result = solar("run", config) if by == "run" else solar.follow(solar("status").out.splitlines()[-1])
    assert list(solar.samples()["bmi"][:2]) == ["99", "21"]
    assert_allclose(ages(solar), cohort.samples["age"] / 12)
    assert solar.states()["import"] == "done"
    assert "give way" not in result.err


def test_new_samples_get_the_earlier_amendments(solar, cohort, extra):
    everyone = cohort.samples
    cohort.samples = everyone.iloc[:40]
    solar("import", *cohort.write().arguments)
    solar("import", "--samples", extra)
    solar("import", "--age-unit", "months")
    cohort.samples = everyone
    assert "replaces an earlier matrix of this cohort" in solar("import", *cohort.write().arguments).out
    assert solar.samples()["bmi"].iloc[-1] == "67"
    assert_allclose(ages(solar), everyone["age"] / 12)


@pytest.mark.parametrize("first", ["by hand", "by a sheet"])
def test_the_newer_value_wins_for_good_and_the_older_is_kept(imported, cohort, tmp_path, first):
    if first == "by hand":
        imported.edit("samples.csv", set_cell("S000", "plate", "mine"))
        imported.edit("samples.csv", set_cell("S001", "plate", "mine"))
    else:
        (tmp_path / "fix.csv").write_text("id,plate\nS000,mine\nS001,mine\n")
        imported("import", "--samples", tmp_path / "fix.csv")
    cohort.samples.loc["S000", "plate"] = "newer"
    warnings = imported("import", *cohort.write().arguments).err
    assert "had to give way, in plate" in warnings
    assert backup_named_in(warnings).loc["S000", "plate"] == "mine"
    assert "give way" not in imported("import", *cohort.arguments).err
    assert list(imported.samples()["plate"][:2]) == ["newer", "mine"]


def test_an_edited_age_that_a_new_unit_overwrites_is_kept(imported):
    imported.edit("samples.csv", set_cell("S003", "age_years", "33.5"))
    assert backup_named_in(imported("import", "--age-unit", "months").err).loc["S003", "age_years"] == "33.5"


def test_a_new_flag_or_age_column_beats_an_earlier_unit(imported, cohort):
    imported("import", "--age-unit", "months")
    imported("import", *cohort.arguments, "--age-unit", "years")
    assert_allclose(ages(imported), cohort.samples["age"])
    imported("import", "--age-unit", "months")
    cohort.samples = cohort.samples.rename(columns={"age": "age at visit"})
    imported("import", *cohort.write().arguments)
    assert_allclose(ages(imported), cohort.samples["age at visit"])


def test_a_unit_that_meets_new_ages_is_pointed_out(imported, cohort):
    imported("import", "--age-unit", "months")
    cohort.samples["age"] /= 12
    assert "taken to be months, as the old ones were" in imported("import", *cohort.write().arguments).err


def test_what_a_spreadsheet_mangles_is_no_edit(solar, cohort):
    cohort.samples = cohort.samples.assign(Sentrix_ID=201496860008, share=1 / 3)
    solar("import", *cohort.write().arguments)
    before = solar.samples()
    solar.edit("samples.csv", lambda table: table.assign(Sentrix_ID="2.01E+11", share="0.333333333"))
    solar("import", *cohort.arguments)
    pd.testing.assert_frame_equal(solar.samples(), before)


@pytest.mark.parametrize("damage", [lambda table: table.iloc[1:], lambda table: table.drop(columns="sample_id")])
def test_a_table_that_cannot_be_merged_is_kept(imported, cohort, damage):
    imported.edit("samples.csv", lambda table: damage(table).assign(note="mine"))
    assert set(backup_named_in(imported("import", *cohort.arguments).err)["note"]) == {"mine"}
    assert len(imported.samples()) == 48


@pytest.mark.parametrize("prefix", ["S", "other"])
def test_another_cohort_inherits_nothing_and_says_what_it_replaces(fitted, tmp_path, extra, prefix):
    fitted("import", "--samples", extra)
    other = make_cohort(tmp_path / "other", seed=1)
    other.betas.columns = other.samples.index = other.samples.index.str.replace("S", prefix)
    warnings = fitted("import", *other.write().arguments).err
    assert "replaces another cohort: 48 samples × 2,089 CpGs from betas.csv" in warnings
    assert "fits/score" in warnings
    assert "bmi" in backup_named_in(warnings)
    assert "bmi" not in fitted.samples()


def test_an_added_annotation_outlives_the_one_that_the_import_names(imported, cohort, tmp_path):
    cohort.annotation.assign(UCSC_RefGene_Name="TP53").to_csv(tmp_path / "better.csv")
    imported("import", "--annotation", tmp_path / "better.csv")
    imported("import", *cohort.arguments)
    assert set(pd.read_parquet(imported.study / "annotation.parquet")["genes"]) == {"TP53"}


def test_a_study_of_the_first_release_keeps_its_added_columns(released, tmp_path):
    cohort = make_cohort(tmp_path / "simulated", n=24, p=200, clocks=["horvath"])
    released.edit("samples.csv", lambda table: set_cell("S000", "plate", "mine")(table).assign(bmi="25"))
    released("import", "--age-unit", "months")
    warnings = released("import", *cohort.arguments).err
    assert set(released.samples()["bmi"]) == {"25"}
    assert_allclose(ages(released), cohort.samples["age"] / 12)
    assert backup_named_in(warnings).loc["S000", "plate"] == "mine"


@pytest.mark.parametrize("by", ["a full import", "the same amendment"])
def test_a_changed_sheet_does_not_undo_later_corrections(imported, cohort, extra, tmp_path, by):
    imported("import", "--samples", extra)
    (tmp_path / "fix.csv").write_text("id,bmi\nS000,99\n")
    imported("import", "--samples", tmp_path / "fix.csv")
    imported.edit("samples.csv", set_cell("S002", "bmi", "88"))
    extra.write_text(extra.read_text().replace("S001,21", "S001,77"))
    imported("import", *(cohort.arguments if by == "a full import" else ("--samples", extra)))
    assert list(imported.samples()["bmi"][:4]) == ["99", "77", "88", "23"]
    imported("import", *cohort.arguments)
    assert list(imported.samples()["bmi"][:4]) == ["99", "77", "88", "23"]


def test_edits_stay_the_users_after_an_import_of_the_studys_own_table(imported, cohort):
    imported.edit("samples.csv", lambda table: table.assign(mine="yes"))
    imported("import", cohort.arguments[0], "--samples", imported.study / "samples.csv")
    imported("import", *cohort.arguments)
    assert set(imported.samples()["mine"]) == {"yes"}


def test_columns_that_an_import_drops_are_kept(imported, cohort):
    assert "score" in backup_named_in(imported("import", cohort.arguments[0]).err)


def test_ages_that_an_amendment_brings_are_not_said_to_be_missing(solar, cohort):
    assert "no age column" in solar("import", cohort.arguments[0]).err
    solar("import", *cohort.arguments[1:3])
    assert "no age column" not in solar("import", cohort.arguments[0]).err


def test_a_broken_added_sheet_stops_nothing_and_changes_can_be_discarded(imported, cohort, extra):
    imported("import", "--samples", extra)
    extra.write_text("something,else\n1,2\n")
    assert "what it held before is kept" in imported("import", *cohort.arguments).err
    assert ("bmi" in imported.samples(), imported.states()["import"]) == (True, "done")
    assert "bmi" in backup_named_in(imported("import", *cohort.arguments, "--discard-changes").err)
    assert "bmi" not in imported.samples()


def test_a_removed_column_returns_with_new_values(imported, cohort):
    imported.edit("samples.csv", lambda table: table.drop(columns="score"))
    imported("import", *cohort.arguments)
    cohort.samples["score"] += 1
    imported("import", *cohort.write().arguments)
    assert "score" in imported.samples()


@pytest.mark.parametrize(("before", "after"), [("2e-10", "9e-10"), ("1200000", "1.5E+06"), ("45.3", "45")])
def test_a_small_edit_is_an_edit(solar, cohort, before, after):
    cohort.samples["dose"] = before
    solar("import", *cohort.write().arguments)
    solar.edit("samples.csv", set_cell("S000", "dose", after))
    solar("import", *cohort.arguments)
    assert solar.samples()["dose"].iloc[0] == after


def test_a_small_panel_is_told_from_a_whole_array_of_other_people(imported, tmp_path):
    other = make_cohort(tmp_path / "other", seed=1, p=100_000, clocks=())
    assert "replaces another cohort" in imported("import", other.arguments[0]).err


def test_a_protected_matrix_does_not_stop_an_amendment(imported, extra):
    (imported.study / "methylation.h5").chmod(0o444)
    imported("import", "--samples", extra)
    assert "bmi" in imported.samples()


def test_without_a_history_a_unit_is_not_taken_for_edited_ages(imported, cohort):
    imported("import", "--age-unit", "months")
    imported.edit("samples.csv", set_cell("S000", "plate", "mine"))
    shutil.rmtree(imported.study / "provenance/import")
    (imported.study / "provenance/samples.csv").unlink()
    assert "--age-unit months; 1 edited cell in plate." in imported("import", *cohort.arguments).out
    imported("import", *cohort.arguments, "--age-unit", "years")
    assert_allclose(ages(imported), cohort.samples["age"])
