"""Staleness, kills, locks, format versions and configs."""

import json
import shutil
import subprocess
import sys

import h5py
import pytest

from solar_cli.study.folder import Study


def test_changed_ages_make_everything_after_them_stale(imported):
    for command in ("clocks", "fit --outcome score", "fit --outcome horvath", "rank-cpgs"):
        imported(*command.split())
    imported("import", "--age-unit", "months")
    found = imported.states()
    assert [found[key] for key in ("clocks", "fit (horvath)", "rank-cpgs (horvath)", "fit (score)")] == [
        "stale"
    ] * 3 + ["done"]
    assert "column age_years of samples.csv has changed. Run `solar clocks --study" in imported.error("enrich")
    assert "Next: solar clocks" in imported("status").out


def test_a_sheet_sorted_extended_and_saved_from_excel_leaves_the_fit_current(fitted):
    fitted.edit("samples.csv", lambda table: table.iloc[::-1].assign(extra="é"), sep=";", encoding="utf-8-sig")
    assert (fitted.states()["fit (score)"], fitted.states()["audit (score)"]) == ("done", "stale")
    before = fitted.summary("score")
    fitted("fit", "--outcome", "score")
    assert fitted.summary("score") == before


def test_a_refit_makes_its_ranking_stale_only_if_the_model_changed(fitted):
    fitted("rank-cpgs")
    fitted("fit", "--outcome", "score")
    assert fitted.states()["rank-cpgs (score)"] == "done"
    fitted("fit", "--outcome", "score", "--rank", "1")
    assert "solar rank-cpgs" in fitted.error("enrich")


def test_a_copied_study_is_current_and_an_edited_store_is_not(fitted, cohort):
    copy = fitted.sibling("copy")
    shutil.copytree(fitted.study, copy.study, copy_function=shutil.copy)
    shutil.rmtree(cohort.folder)
    assert "stale" not in copy.states().values()
    with h5py.File(copy.study / "methylation.h5", "r+") as file:
        file["betas"][5, 5] = 0.123
    assert "methylation.h5 has changed" in copy.error("rank-cpgs")
    assert "kept Gram" not in copy("fit", "--outcome", "score").err


def test_a_deleted_side_file_is_made_again_but_stops_nothing(fitted):
    (fitted.study / "sample_quality.csv").unlink()
    (fitted.study / "fits/score/scores.csv").unlink()
    fitted("rank-cpgs")
    assert [fitted.states()[key] for key in ("fit (score)", "rank-cpgs (score)")] == ["stale", "done"]


def test_results_that_a_user_has_moved_are_named(fitted):
    fitted("rank-cpgs")
    assert "a file of the study" in fitted.error("enrich", "--out", fitted.study / "samples.csv", code=2)
    shutil.copytree(fitted.study / "fits/score", fitted.study / "fits/backup")
    assert "fits/backup is a renamed or copied fit" in fitted("status").err


def test_a_damaged_gram_matrix_is_computed_again(fitted):
    before = fitted.summary("score")
    for path in fitted.study.glob("cache/gram*"):
        path.write_bytes(path.read_bytes()[:5000])
    fitted("fit", "--outcome", "score")
    assert fitted.summary("score") == before


def test_a_second_writer_is_refused_while_status_still_answers(fitted):
    with Study(fitted.study).writing():
        result = subprocess.run(fitted.command("clocks"), capture_output=True, text=True)
        assert fitted.states()["fit (score)"] == "done"
    assert result.returncode == 1
    assert "Another solar command is writing" in result.stderr


KILLED_AT_A_RENAME = """
import os, sys
from solar_cli.cli.app import main
left = int(sys.argv.pop(1))
def die(event, arguments):
    global left
    left -= event == "os.rename" and ".pyc" not in str(arguments[1])
    if left < 0:
        os._exit(9)
sys.addaudithook(die)
main()
"""


def test_a_kill_at_any_step_leaves_the_old_fit_or_the_new_one_whole(fitted):
    def ranks():
        fitted.states()  # any command finishes what a kill interrupted
        with h5py.File(fitted.study / "fits/score/model.h5") as file:
            return {fitted.summary("score")["rank"], len(fitted.table("fits/score/factors.csv")), len(file["d"])}

    seen, original = [], shutil.copytree(fitted.study, fitted.study.with_name("original"))
    for renames in range(12):
        arguments = fitted.command("fit", "--outcome", "score", "--rank", "1")[3:]
        assert (
            subprocess.run(
                [sys.executable, "-c", KILLED_AT_A_RENAME, str(renames), *arguments], capture_output=True
            ).returncode
            == 9
        )
        seen.append(ranks())
        assert fitted.states()["fit (score)"] == "done"
        fitted("rank-cpgs")
        shutil.rmtree(fitted.study)
        shutil.copytree(original, fitted.study)
    assert seen == [{3}] * seen.count({3}) + [{1}] * seen.count({1})
    assert seen[0] != seen[-1]


@pytest.mark.parametrize(
    "name", ["study.json", "methylation.h5", "fits/score/model.h5", "fits/score/provenance/fit.json"]
)
def test_a_newer_format_is_refused(fitted, name):
    path = fitted.study / name
    if path.suffix == ".h5":
        with h5py.File(path, "r+") as file:
            file.attrs["format_version"] = 99
    else:
        path.write_text(json.dumps(json.loads(path.read_text()) | {"format_version": 99}))
    assert "format version 99" in fitted.error(*(["clocks"] if "methylation" in name else ["rank-cpgs"]))


def test_run_skips_what_is_current_and_a_flag_beats_the_config(solar, config, cohort):
    def stages_run(*arguments):
        return [line.split()[1] for line in solar("run", config, *arguments).out.splitlines() if line.startswith("==")]

    assert stages_run() == ["import", "clocks", "fit", "rank-cpgs", "report"]
    assert (solar.summary("score")["rank"], len(solar.table("fits/score/cpgs.csv"))) == (2, 7)
    assert stages_run() == []
    assert stages_run("--set", "fit.max_rank=1") == ["fit", "rank-cpgs", "report"]
    assert solar.summary("score")["rank"] == 1
    cohort.betas.iloc[0, 0] = 0.5
    cohort.write()
    assert "betas.csv has changed" in solar("rank-cpgs").err
    assert stages_run() == ["import", "clocks", "fit", "rank-cpgs", "report"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[fit]\noutcom = "a"', "Did you mean 'outcome'?"),
        ("[fits]", "Did you mean 'fit'?"),
        ('[fit]\noutcome = "a"\nrank = "many"', "rank = 'many'"),
        ('[fit]\noutcome = "a"\nrank = 0', "must be a whole number"),
        ("[fit]\nrank = 2", "needs an outcome"),
        ('[fit]\noutcome = "a"\n[compare]', "needs two"),
        ("[fit", "not valid TOML"),
        ('[[fit]]\noutcome = "a"\n[[fit]]\noutcome = "a"', "Give one of them a name"),
    ],
)
def test_config_faults(solar, tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    assert message in solar.error("run", tmp_path / "bad.toml", code=2)
