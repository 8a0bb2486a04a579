"""The newer clocks, cell references and associations, on real data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from solar_cli.science.clocks.cell_fractions import blood_reference
from solar_cli.science.samples.codes import suspected_codes
from tests.reference.test_results import import_cohort


def published(reference, name):
    return pd.read_csv(reference / name, index_col=0)


def test_dunedinpace_equals_its_r_package(solar, reference):
    solar("import", reference / "clocks/dunedinpace_betas.csv.gz")
    solar("clocks", "--clocks", "dunedinpace")
    expected = published(reference, "reference/dunedinpace.csv")["DunedinPACE"]
    assert_allclose(solar.table("clocks.csv", index_col=0)["dunedinpace"][expected.index], expected, atol=1e-3)


def test_lees_clocks_equal_planet(solar, reference):
    import_cohort(solar, reference, "GSE75196")
    assert "gestation_wk" in solar("clocks", "--clocks", "lee_robust,lee_control,lee_refined").out
    expected = published(reference, "cohorts/GSE75196/samples.csv")[["ga_RPC", "ga_CPC", "ga_RRPC"]]
    ours = solar.table("clocks.csv", index_col=0).loc[expected.index, ["lee_robust", "lee_control", "lee_refined"]]
    assert_allclose(ours, expected, atol=0.01)


def test_the_gold_standard_gives_the_ages_of_horvaths_calculator(solar, reference):
    expected = published(reference, "reference/horvath_calculator_tutorial.csv")["horvath"]
    assert (import_cohort(solar, reference, "horvath-tutorial")["horvath"] - expected).abs().max() > 8
    solar("clocks", "--gold-standard", reference / "clocks/probeAnnotation21kdatMethUsed.csv.gz")
    assert_allclose(solar.table("clocks.csv", index_col=0)["horvath"][expected.index], expected, atol=0.1)


def test_an_association_in_repeated_samples_equals_lmertest(solar, reference):
    """lmerTest 3.1-3: phenoage ~ sex + age + (1 | subject)."""
    import_cohort(solar, reference, "GSE55763")
    solar("associate", "--exposure", "sex", "--clocks", "phenoage")
    row = solar.table("associations/sex.csv")[["effect", "se", "df", "p_value"]].iloc[0]
    assert list(row) == pytest.approx([-4.872767, 1.989987, 33, 0.01982087], rel=1e-3)


def test_simulated_cheek_swabs_on_epidishs_reference(solar, reference, tmp_path):
    random, cells = np.random.default_rng(0), published(reference, "cells/centEpiFibIC.m.csv")
    truth = random.dirichlet([8, 0.3, 2], 20)
    betas = (cells @ truth.T + random.normal(0, 0.03, (len(cells), 20))).clip(0, 1).add_prefix("simulated_")
    betas.to_csv(tmp_path / "betas.csv")
    solar("import", tmp_path / "betas.csv")
    assert "No mixture" not in solar("clocks", "--cells", reference / "cells/centEpiFibIC.m.csv").err
    assert_allclose(solar.table("cells.csv")[["cell_Epi", "cell_Fib", "cell_IC"]], truth, atol=0.02)


@pytest.mark.parametrize(("name", "is_blood"), [("horvath-tutorial", False), ("GSE75196", False), ("GSE55763", True)])
def test_a_blood_reference_fits_blood_and_neither_brain_nor_placenta(solar, reference, tmp_path, name, is_blood):
    import_cohort(solar, reference, name)
    blood = blood_reference("450k")
    blood[blood.index.isin(solar.betas().index)].to_csv(tmp_path / "blood.csv")  # these cohorts are parts of an array
    assert ("No mixture" in solar("clocks", "--cells", tmp_path / "blood.csv").err) != is_blood


def test_the_gold_standard_gives_the_weeks_of_knights_readme(solar, reference):
    solar("import", reference / "clocks/knight_example.csv.gz")
    solar("clocks", "--clocks", "knight", "--gold-standard", reference / "clocks/probeAnnotation21kdatMethUsed.csv.gz")
    assert_allclose(solar.table("clocks.csv")["knight"], [37.366, 38.346, 39.324], atol=0.02)


def test_no_real_column_looks_like_it_has_a_code(reference):
    sheets = {path: pd.read_csv(path) for path in sorted(reference.rglob("samples.csv"))}
    columns = {
        (path, title): own for path, sheet in sheets.items() for title, own in sheet.select_dtypes("number").items()
    }
    assert len(columns) > 40
    assert [key for key, own in columns.items() if suspected_codes(own.to_numpy(float))] == []
