"""What format 2 added, and a study's move to it. The archives hold simulated data."""

import json
import zipfile
from pathlib import Path

import pandas as pd
import pytest

from solar_cli import open_study
from solar_cli.study.layout import FORMAT_VERSION


@pytest.fixture
def stored(solar):
    with zipfile.ZipFile(Path(__file__).with_name("format-2.zip")) as archive:
        archive.extractall(solar.study)
    return solar


def test_a_stored_ewas_still_opens_and_gives_its_hits_again(stored, no_drawing):
    top = stored.table("ewas/horvath/cpgs.csv")["cpg"][0]
    assert top in stored.page()
    with pytest.warns(UserWarning, match="stale"):
        assert top in open_study(stored.study).ewas("horvath").index
    before = stored.table("ewas/sex/enrichment.csv")
    stored.follow(stored.error("enrich", "--ewas", "sex"))
    stored("enrich", "--ewas", "sex", "--plain", "--ontology", "cc")
    pd.testing.assert_frame_equal(stored.table("ewas/sex/enrichment.csv")[before.columns], before)


def test_a_model_of_two_levels_with_a_spline_predicts_as_it_did(stored):
    before = stored.table("predictions/sex.csv")
    stored("predict", stored.study, "--fit", "sex")
    pd.testing.assert_frame_equal(stored.table("predictions/sex.csv")[before.columns], before, rtol=1e-3, atol=1e-4)


def test_a_study_of_format_1_moves_on_when_it_is_written_to_and_stays_current(released):
    def version():
        return json.loads((released.study / "study.json").read_text())["format_version"]

    before = {label for label, state in released.states().items() if state == "done"}
    assert version() == 1
    released("ewas", "--outcome", "score")
    assert version() == FORMAT_VERSION
    assert {released.states()[label] for label in before} == {"done"}
