"""No command costs a user a file, whatever the disk, the pipe or the flags do."""

import errno
import fcntl
import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from solar_cli.study.folder import Study
from tests.support.running import run

REFIT = "fit", "--outcome", "score", "--rank", "1"


def fail_moves(monkeypatch, applies, number):
    replace = os.replace

    def failing(source, target, **options):
        if applies(Path(source).resolve(), Path(target).resolve()):
            raise OSError(number, os.strerror(number), str(source), None, str(target))
        replace(source, target, **options)

    monkeypatch.setattr(os, "replace", failing)


def test_out_never_overwrites_an_input(fitted, cohort, tmp_path):
    sets, model, link = tmp_path / "sets.gmt", tmp_path / "model.h5", tmp_path / "link.gmt"
    sets.write_text("\t".join(["set", "", *cohort.annotation["UCSC_RefGene_Name"][:60]]))
    link.symlink_to(sets)
    shutil.copy(fitted.study / "fits/score/model.h5", model)
    fitted("rank-cpgs")
    other = fitted.sibling("other")
    other("import", *cohort.arguments)
    for *arguments, victim in (
        ("enrich", "--gene-sets", sets, sets),
        ("enrich", "--gene-sets", link, sets),
        ("enrich", cohort.folder / "samples.csv"),
        ("enrich", other.study / "samples.csv"),
        ("predict", "--model", model, model),
        ("predict", other.study, fitted.study / "fits/score/model.h5"),
    ):
        before = victim.read_bytes()
        assert "--out would overwrite" in fitted.error(*arguments, "--out", victim, code=2)
        assert victim.read_bytes() == before
    assert "is a folder" in fitted.error("enrich", "--out", tmp_path, code=2)


def test_a_simulation_does_not_overwrite_a_users_summary(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    assert "would overwrite summary.csv" in run("simulate", "--out", tmp_path).err


def test_a_failed_import_leaves_no_trace(solar, cohort, tmp_path):
    solar.error("import", tmp_path / "typo.csv")
    assert not solar.study.exists()
    solar.study.mkdir()
    solar.error("import", tmp_path / "typo.csv")
    assert list(solar.study.iterdir()) == []


def test_a_marker_alone_does_not_make_a_users_folder_a_study(solar, cohort):
    (cohort.folder / "study.json").write_text('{"format_version": 1}')
    assert "would overwrite samples.csv" in solar.sibling("cohort").error("import", *cohort.arguments, code=2)


def test_an_edited_result_is_kept_when_its_stage_runs_again(fitted):
    fitted("rank-cpgs")
    assert "kept as" not in fitted("rank-cpgs", "--top", "20").err
    fitted.edit("fits/score/cpgs.csv", lambda table: table.assign(note="mine"))
    warning = fitted("rank-cpgs").err
    (copy,) = fitted.study.glob("backups/*/fits/score/cpgs.csv")
    assert f"kept as {copy}" in warning
    assert set(fitted.table(copy)["note"]) == {"mine"}


def test_the_demo_keeps_an_edited_config(solar, no_drawing):
    config = solar.study / "raw/demo.toml"
    config.parent.mkdir(parents=True)
    config.write_text(mine := '[import]\nfiles = "simulated_betas.csv.gz"\nsimulated = true\n')
    assert f"Using your {config}" in solar("demo").out
    assert config.read_text() == mine
    assert not (solar.study / "fits").exists()


@pytest.mark.parametrize("command", ["fit", "run"])
def test_a_closed_pipe_stops_nothing(imported, config, command):
    arguments = REFIT if command == "fit" else ("run", config)
    reader, writer = os.pipe()
    os.close(reader)
    assert subprocess.run(imported.command(*arguments), stdout=writer, stderr=writer).returncode == 0
    os.close(writer)
    assert imported.states()["fit (score)"] == "done"


def test_fits_may_live_on_another_disk(fitted, tmp_path, monkeypatch):
    disk = shutil.move(fitted.study / "fits", tmp_path / "other-disk").resolve()
    (fitted.study / "fits").symlink_to(disk)
    fail_moves(
        monkeypatch, lambda source, target: source.is_relative_to(disk) != target.is_relative_to(disk), errno.EXDEV
    )
    fitted("fit", "--outcome", "score", "--solver", "anneal", "--iterations", "5")
    fitted(*REFIT)
    assert (fitted.summary("score")["rank"], fitted.states()["fit (score)"]) == (1, "done")
    assert not (disk / "score/trace.csv").exists()
    assert not list(disk.rglob(".*"))


@pytest.mark.parametrize("name", ["fits/score", "fits/score/model.h5", "fits/score/audit.csv", "fits/score/provenance"])
def test_a_protected_fit_is_refused_and_never_overwritten_later(fitted, name):
    before, path = fitted.snapshot(), fitted.study / name
    path.chmod(0o555)
    assert f"{path} is write-protected" in fitted.error(*REFIT)
    fitted("fit", "--outcome", "score", "--name", "other")
    path.chmod(0o755)
    assert fitted.states()["fit (score)"] == "done"
    assert before.items() <= fitted.snapshot().items()


def test_a_folder_that_refuses_files_is_found_out_before_the_commit(fitted, monkeypatch):
    before = fitted.snapshot()
    with monkeypatch.context() as patch:
        fail_moves(patch, lambda _, target: target.parent.name == "provenance", errno.EACCES)
        assert "Permission denied" in fitted.error(*REFIT)
    fitted("status")
    assert fitted.snapshot() == before


def test_a_commit_that_cannot_be_finished_stops_no_reader_and_is_finished_later(fitted, monkeypatch):
    with monkeypatch.context() as patch:
        fail_moves(patch, lambda _, target: target.name == "model.h5", errno.EIO)
        assert "cannot be moved into place" in fitted.error(*REFIT)
        assert "cannot be moved into place" in fitted("status").err
    assert fitted.states()["fit (score)"] == "done"
    assert fitted.summary("score")["rank"] == 1


@pytest.mark.parametrize("room", [100, 3000, 60_000])
@pytest.mark.parametrize("command", ["fit", "import"])
def test_a_full_disk_is_a_plain_error(fitted, cohort, room, command):
    before = fitted.snapshot()
    result = subprocess.run(
        fitted.command(*(REFIT if command == "fit" else ("import", *cohort.arguments, "--drop-poor"))),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
    )
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.splitlines()[-1].startswith("Error: The disk is full")
    assert "Traceback" not in result.stderr
    assert fitted.snapshot() == before


@pytest.mark.skipif(sys.platform != "linux", reason="it finds a descriptor's file through /proc")
def test_every_file_is_synced_before_the_commit(imported, monkeypatch):
    synced, unsynced, fsync, rename = set(), [], os.fsync, os.rename
    monkeypatch.setattr(os, "fsync", lambda file: synced.add(Path(f"/proc/self/fd/{file}").readlink()) or fsync(file))

    def committing(source, target):
        unsynced.append({path.resolve() for path in Path(source).rglob("*")} - synced)
        rename(source, target)

    monkeypatch.setattr(os, "rename", committing)
    imported(*REFIT)
    assert unsynced == [set(), set()]  # the fit's and the audit's


def test_a_file_system_without_locks_still_has_one_writer(imported, monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    monkeypatch.setattr(fcntl, "flock", no_locks)
    imported(*REFIT)
    with Study(imported.study).writing():
        assert f"delete {imported.study / '.lock-marker'}" in imported.error("clocks")
    imported("clocks")
