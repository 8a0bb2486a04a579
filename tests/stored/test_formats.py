"""Studies stored by earlier releases open whole. The archives hold simulated data."""

import re
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from solar_cli.study.folder import Study
from solar_cli.study.layout import FORMAT_VERSION


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def stored(request, solar):
    with zipfile.ZipFile(Path(__file__).with_name(f"format-{request.param}.zip")) as archive:
        archive.extractall(solar.study)
    return solar


def test_every_result_is_current_unless_its_stage_has_been_corrected(stored):
    records, rows = list(stored.study.rglob("provenance/*.json")), stored("status").out.splitlines()
    corrected = [row for row in rows if "  stale  " in row and "solar has since corrected" in row]
    assert sum("  done  " in row for row in rows) + len(corrected) == len(records) > 10
    assert all(re.search("one outlier|repeated subjects", row) for row in corrected)
    assert bool(corrected) == (Study(stored.study).format_version() in (2, 3))


@pytest.mark.parametrize(
    ("command", "result"),
    [
        ("clocks --clocks horvath", "clocks.csv"),
        ("rank-cpgs --fit score --top 40", "fits/score/cpgs.csv"),
        ("rank-cpgs --fit horvath-guided --top 40", "fits/horvath-guided/cpgs.csv"),
        ("validate --fit score --group subject", "fits/score/validation.csv"),
    ],
)
def test_a_stage_gives_its_stored_result_again(stored, command, result):
    of_a_stale_ewas = ["effect", "fdr", "effect_plain", "fdr_plain"]
    before = stored.table(result).drop(columns=of_a_stale_ewas, errors="ignore")
    (stored.study / result).unlink()
    stored(*command.split())
    pd.testing.assert_frame_equal(stored.table(result)[before.columns], before, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("fit", ["score", "horvath-guided"])
def test_a_model_predicts_as_it_did(stored, fit):
    before = stored.table(result := f"predictions/{fit}.csv")
    (stored.study / result).unlink()
    stored("predict", stored.study, "--fit", fit)
    pd.testing.assert_frame_equal(stored.table(result)[before.columns], before, rtol=1e-3, atol=1e-4)


def test_the_report_shows_the_stored_ranking(stored, no_drawing):
    stored("report")
    page = (stored.study / "report.html").read_text(encoding="utf-8")
    assert all(cpg in page for cpg in stored.table("fits/score/cpgs.csv").cpg)


@pytest.mark.parametrize("stored", [3], indirect=True)
def test_a_sparse_model_and_an_association_of_format_3_are_whole(stored, no_drawing):
    assert "each level against p1" in stored.page()
    for command, result in (
        (f"predict {stored.study} --fit score-sparse", "predictions/score-sparse.csv"),
        ("rank-cpgs --fit score-sparse --top 40", "fits/score-sparse/cpgs.csv"),
        ("associate --exposure plate", "associations/plate.csv"),
    ):
        before = stored.table(result)
        if result.startswith("associations"):  # their errors have since been corrected
            before = before[["clock", "term", "effect", "n_samples", "icc"]]
        stored(*command.split())
        pd.testing.assert_frame_equal(stored.table(result)[before.columns], before, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("stored", [4], indirect=True)
def test_regions_and_a_replication_of_format_4_are_whole(stored):
    for command, result in (
        ("regions --ewas sex", "ewas/sex/regions.csv"),
        ("replicate sex score-by-sex", "replications/sex-in-score-by-sex.csv"),
    ):
        before = stored.table(result)
        stored(*command.split())
        pd.testing.assert_frame_equal(stored.table(result)[before.columns], before, rtol=1e-3, atol=1e-4)
