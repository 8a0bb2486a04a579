"""A stage uses what the one before it really used, and says what really happened."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from solar_cli.stages.fit.result import PAST
from solar_cli.study.provenance import Correction, Past
from tests.support.cohorts import make_cohort
from tests.support.running import run


def warnings_of(result):
    return [line for line in result.err.splitlines() if line.startswith("Warning")]


@pytest.mark.parametrize("exceptions", [2, 0])
def test_a_plate_that_is_confounded_with_the_outcome_is_the_first_warning(solar, tmp_path, exceptions):
    cohort = make_cohort(tmp_path / "cohort", n=60)
    plate = np.random.default_rng(0).permutation(60) < 30
    cohort.betas.iloc[100:] += np.outer(np.resize([0.25, -0.25], len(cohort.betas) - 100), plate)
    cohort.betas = cohort.betas.clip(0, 1)
    cohort.samples = cohort.samples.assign(
        plate=np.where(plate, "A", "B"), case=1 * (plate ^ (np.arange(60) < exceptions))
    )
    cohort.samples["status"] = np.where(cohort.samples["case"], "case", "control")
    solar("import", *cohort.write().arguments)
    result = solar("fit", "--outcome", "case", "--rank", "1")
    first, second, *_ = warnings_of(result)
    assert "case is confounded with plate" in first
    assert "status" not in first
    assert "Factor 1 mostly follows plate" in second
    assert "Column status fully determines the outcome" in result.out
    if exceptions:
        assert "confounded" not in solar("fit", "--outcome", "case", "--adjust", "plate").err
    else:
        assert "--adjust" not in first + second


@pytest.mark.parametrize("title", ["run", "Scan_ID", "site", "tray"])
def test_a_batch_under_any_title_is_no_subject(solar, cohort, title):
    batch = np.arange(48) % 8
    cohort.samples = cohort.samples.drop(columns="subject").assign(case=1 * ((batch < 4) ^ (np.arange(48) == 0)))
    cohort.samples[title] = [f"R{number}" for number in batch]
    solar("import", *cohort.write().arguments)
    assert f"confounded with {title}" in solar("fit", "--outcome", "case").err


def test_an_unconfounded_outcome_gets_no_such_warning(imported):
    assert "confounded" not in imported("fit", "--outcome", "score").err


def assert_sorting_changes_nothing(solar):
    solar("enrich", "--fit", "score", "--top", "30", "--ontology", "cc")
    terms, first = solar.table("fits/score/enrichment.csv"), solar.table("fits/score/cpgs.csv")["cpg"][0]
    solar.edit("fits/score/cpgs.csv", lambda table: table.iloc[::-1])
    solar("enrich", "--fit", "score", "--top", "30", "--ontology", "cc")
    pd.testing.assert_frame_equal(solar.table("fits/score/enrichment.csv"), terms)
    assert f"The top CpG is {first}" in solar.page()


def test_a_sorted_ranking_changes_no_later_result(fitted, no_drawing):
    fitted("rank-cpgs")
    assert_sorting_changes_nothing(fitted)


def test_nor_does_it_in_a_study_of_the_first_release(released, no_drawing):
    assert_sorting_changes_nothing(released)


def test_tables_cut_and_saved_in_a_spreadsheet_change_no_report(fitted, no_drawing):
    for command in ("clocks", "rank-cpgs", "enrich", "validate", "bootstrap --resamples 5"):
        fitted(*command.split())
    before = fitted.page()
    for path in [*fitted.study.glob("fits/score/*.csv"), fitted.study / "sample_quality.csv"]:
        fitted.edit(path, lambda table: table.iloc[::-2, :2], sep=";")
    assert fitted.page() == before


@pytest.mark.parametrize("has_stored_its_cohort", [True, False])
def test_later_stages_use_the_fits_own_samples_and_covariates(solar, cohort, has_stored_its_cohort):
    sexes = cohort.samples.pop("sex")
    solar("import", *cohort.write().arguments)
    solar("fit", "--outcome", "score", "--adjust", "sex")
    solar("validate")
    before = solar.table("fits/score/validation_predictions.csv")
    if not has_stored_its_cohort:
        (solar.study / "fits/score/cohort.json").unlink()
    solar.edit("samples.csv", lambda table: table.assign(remark="new"))
    solar("validate")
    pd.testing.assert_frame_equal(solar.table("fits/score/validation_predictions.csv"), before)
    partly = [*sexes.map({"F": "2", "M": "1"})[:30], *[""] * 18]
    solar.edit("samples.csv", lambda table: table.assign(sex=partly))
    assert "a column for sex" in solar.error("validate")
    solar("fit", "--outcome", "score", "--adjust", "sex")
    assert solar.summary("score")["n_samples"] == 48


def test_a_guided_fit_is_stale_when_its_subjects_change(imported):
    imported("fit", "--outcome", "score", "--method", "guided")
    imported.edit("samples.csv", lambda table: table.assign(subject=np.arange(48) % 12))
    assert imported.states()["fit (score-guided)"] == "stale"


@pytest.mark.parametrize("options", ["--solver anneal --iterations 700 --stop-window 9", "--method guided --alpha 0.3"])
def test_any_fit_can_be_validated_and_resampled(imported, options):
    imported("fit", "--outcome", "score", "--name", "mine", *options.split())
    imported("validate")
    imported("bootstrap", "--resamples", "5")
    assert imported.table("fits/mine/validation.csv")["r2"].min() > 0.7


def test_a_column_with_a_clocks_name_is_predicted_as_that_column(solar, cohort):
    everyone, other = cohort.samples.rename(columns={"score": "Horvath"}), solar.sibling("other")
    for study, samples in ((solar, everyone[:24]), (other, everyone[24:])):
        cohort.samples = samples
        study("import", *cohort.write().arguments)
        study("clocks")
    solar("fit", "--outcome", "column:Horvath", "--name", "mine")
    out = solar("predict", other.study).out
    r = np.corrcoef(other.table("predictions/mine.csv")["predicted"], everyone["Horvath"][24:])[0, 1]
    assert f"own Horvath: r = {r:.3f}" in out


def test_limits_and_splits_are_stated_as_they_are(solar, cohort, no_drawing):
    cohort.betas.iloc[:30, 0] = np.nan
    cohort.samples["site"] = np.arange(48) < 25
    assert (
        "over 0.4% of values"
        in solar("import", *cohort.write().arguments, "--drop-poor", "--max-sample-missing", "0.004").err
    )
    solar("fit", "--outcome", "score")
    solar("validate", "--split", "0.8", "--group", "site")
    held_out = len(solar.table("fits/score/validation_predictions.csv"))
    page = solar.page()
    assert "Samples with over 0.4% of values missing" in page
    assert f"split of {47 - held_out} and {held_out} samples by site" in page
    assert "80%/20%" not in page


@pytest.mark.parametrize(
    ("commands", "row", "is_shown"),
    [
        ([], "Horvath fit: rank", True),
        (["clocks --adjust sex", "fit --outcome horvath"], "Horvath fit: rank", False),
        (["clocks --missing-cpgs reference"], "Horvath against age", False),
        (["fit --outcome horvath --max-rank 2"], "Horvath fit: rank", False),
        (["rank-cpgs", "enrich"], "top GO term", False),
        (["rank-cpgs", "enrich --universe genome --keep-symbols"], "top GO term", True),
        (["validate --rank 5"], "Held-out r", False),
        (["validate --rank 5 --split 0.8"], "Held-out r", True),
        (["bootstrap --resamples 5"], "Bootstrap ranks", False),
    ],
)
def test_only_the_papers_settings_stand_beside_the_paper(imported, no_drawing, commands, row, is_shown):
    record = imported.study / "provenance/import.json"
    record.write_text(record.read_text().replace('"accession": ""', '"accession": "GSE254135"'))
    for command in ("clocks", "fit --outcome horvath", *commands):
        imported(*command.split())
    line = next(line for line in imported("report").out.splitlines() if row in line)
    assert line.endswith("–") != is_shown


def test_suggested_commands_work_as_they_stand_from_any_folder(solar, cohort, monkeypatch, tmp_path, no_drawing):
    solar = solar.sibling("my study")
    monkeypatch.chdir(cohort.folder)
    out = solar("import", "betas.csv", "--samples", "samples.csv", "--annotation", "annotation.csv").out
    monkeypatch.chdir(tmp_path)
    for _ in ("clocks", "fit", "rank-cpgs", "enrich", "report"):
        out = solar.follow(out.splitlines()[-1]).out
    assert "Everything is up to date" in solar("status").out
    cohort.samples["age"] += 1
    cohort.write()
    solar.follow(solar("status").out.splitlines()[-1])
    solar.follow(solar.error("rank-cpgs"))
    assert solar.states()["clocks"] == "done"


def test_the_default_study_is_not_named(cohort, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run("import", *cohort.arguments).out.endswith("Next: solar clocks\n")


@pytest.mark.parametrize("title", ["cell_type", "cells"])
def test_the_audits_remedy_names_a_column_that_only_sounds_like_cell_fractions(solar, cohort, title):
    kinds = np.random.default_rng(0).choice(["T", "B"], 48)
    cohort.betas.iloc[100:] += np.outer(np.resize([0.1, -0.1], len(cohort.betas) - 100), kinds == "T")
    cohort.betas, cohort.samples[title] = cohort.betas.clip(0, 1), kinds
    solar("import", *cohort.write().arguments)
    remedy = solar("fit", "--outcome", "score").err.partition("fit with --adjust ")[2].split()[0].rstrip(".")
    assert f"{title} (2 levels)" in solar("fit", "--outcome", "score", "--adjust", remedy).out


def test_nothing_points_to_a_deleted_fit(fitted, no_drawing):
    fitted("fit", "--outcome", "by_sex")
    fitted("compare")
    shutil.rmtree(fitted.study / "fits/by_sex")
    out, report = fitted("status").out, fitted("report").err + fitted.page()
    assert "fits/by_sex has been deleted" in out
    assert "solar compare" not in out + report


@pytest.mark.parametrize(
    "codes", [["50E343", "51E343", "7E400"], ["12E045", "13E045", "12E046"], ["1E05", "2E05", "1E06"]]
)
def test_codes_with_an_e_are_levels(solar, cohort, codes):
    cohort.samples["kit"] = np.resize(codes, 48)
    solar("import", *cohort.write().arguments)
    assert "kit (3 levels)" in solar("fit", "--outcome", "score", "--adjust", "kit").out


@pytest.mark.parametrize("value", ["50E343", "1e200"])
def test_a_number_too_large_to_be_one_is_named(solar, cohort, value):
    cohort.samples["dose"] = [value, *range(47)]
    solar("import", *cohort.write().arguments)
    assert f"sample S000 has '{value}'" in solar.error("fit", "--outcome", "score", "--adjust", "dose:numeric")


@pytest.mark.parametrize("command", [[], ["fit"], ["run"]])
def test_help_shows_switches_without_a_value(command):
    assert "bool" not in run(*command, "--help").out.lower()


def test_a_correction_makes_older_results_stale_until_they_are_made_again(fitted, monkeypatch):
    fitted("rank-cpgs")
    fitted("clocks")
    monkeypatch.setitem(PAST, "fit", Past(*PAST["fit"].corrections, Correction("the loadings")))
    states = fitted.states()
    assert [states[key] for key in ("clocks", "fit (score)", "rank-cpgs (score)")] == ["done", "stale", "stale"]
    error = fitted.error("enrich")
    assert "solar has since corrected the loadings" in error
    fitted.follow(error)
    assert fitted.states()["fit (score)"] == "done"


def test_a_grouped_split_of_the_first_release_is_stale(released):
    path = released.study / "fits/score/provenance/validate.json"
    record = json.loads(path.read_text())
    record["settings"]["split"] = 0.8
    path.write_text(json.dumps(record))
    assert released.states()["validate (score)"] == "stale"
