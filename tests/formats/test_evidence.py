"""What is no sample, no probe or no methylation is found from the values, and named."""

import numpy as np
import pandas as pd
import pytest

from tests.formats.test_matrices import assert_same
from tests.support.cohorts import like_samples

BETAS = like_samples()
NOISE = np.random.default_rng(1).uniform(size=40)
M_VALUES = np.log2(BETAS / (1 - BETAS))


@pytest.fixture
def saved(tmp_path):
    def save(table, **options):
        table.to_csv(tmp_path / "table.csv", **options)
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize(
    "columns",
    [
        {"qval": NOISE / 50, "mean.diff": NOISE, "abs.mean.diff": NOISE},
        {"logFC": NOISE - 0.5, "AveExpr": NOISE, "t": 9 * NOISE, "P.Value": NOISE, "adj.P.Val": NOISE, "B": -NOISE},
        {"Mean_cases": BETAS.mean(axis=1), "diff_case_control": NOISE - 0.5},
        {"rowMeans": BETAS.mean(axis=1), "min": BETAS.min(axis=1), "Cases mean beta": BETAS.iloc[:, :3].mean(axis=1)},
        {"hg38": 10**7 + np.arange(40), "Entrez_Gene_Id": 400},
    ],
)
def test_statistics_and_coordinates_are_no_samples(solar, saved, columns):
    assert f"not samples: {', '.join(columns)}." in solar("import", saved(BETAS.assign(**columns))).err
    assert_same(solar.betas(), BETAS)


def test_odd_real_samples_stay(solar, saved):
    table = BETAS.assign(failed=0.45 + NOISE / 10, unmethylated_control=NOISE / 30)
    table = table.rename(columns={"Ash": "diff_day7", "Birch": "B", "Cedar": "SD01", "Elm": "FDR_01"})
    assert "'failed', 'unmethylated_control' are unlike" in solar("import", saved(table)).err
    assert_same(solar.betas(), table)


@pytest.mark.parametrize(
    "table",
    [BETAS - 0.5, BETAS.sub(BETAS.mean(axis=1), axis=0), 30 * M_VALUES.sub(M_VALUES.mean(axis=1), axis=0)],
    ids=["centred", "residuals", "wide residuals"],
)
def test_residuals_are_refused_unless_the_user_insists(solar, saved, table):
    assert "residuals or centred betas" in solar.error("import", saved(table))
    solar("import", saved(table), "--values", "beta")
    assert_same(solar.betas(), table.astype(np.float32))


def test_a_mean_of_other_samples_is_kept_with_a_warning(solar, saved):
    table = BETAS.assign(Normal_AVG=BETAS.mean(axis=1) + NOISE / 20)
    assert "'Normal_AVG' may be a summary" in solar("import", saved(table)).err


def test_a_sample_that_the_sheet_names_is_one(solar, saved, tmp_path):
    table = BETAS.rename(columns={"Ash": "Delta"})
    pd.DataFrame({"name": table.columns, "age": 3}).to_csv(tmp_path / "sheet.csv", index=False)
    solar("import", saved(table), "--samples", tmp_path / "sheet.csv")
    assert_same(solar.betas(), table)


def test_scores_of_part_of_a_cohort_are_no_m_values_in_any_format(solar, saved, tmp_path):
    scores = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 60)), BETAS.index).add_prefix("s")
    scores.to_parquet(tmp_path / "scores.parquet")
    for path in (saved(scores), tmp_path / "scores.parquet"):
        assert "--values m" in solar.error("import", path)
    assert "centred betas" in solar.error("import", saved(100 * BETAS - 50))
    solar("import", saved(M_VALUES / 4))  # as at imprinted loci
    assert_same(solar.betas(), 1 / (1 + 2 ** (-M_VALUES / 4)))


def test_cpgs_after_a_heading_are_not_lost(solar, tmp_path):
    (tmp_path / "table.csv").write_text(BETAS[:20].to_csv() + "[batch 2]\n" + BETAS[20:].to_csv(header=False))
    assert "more CpGs after the line [batch 2]" in solar.error("import", tmp_path / "table.csv")


def test_one_samples_file_keeps_its_name_beside_a_constant_column(solar, saved):
    solar("import", saved(BETAS[["Ash"]].assign(sample_type="Tumor")))
    assert_same(solar.betas(), BETAS[["Ash"]])


def test_rows_need_names_and_other_names_are_warned_of(solar, saved):
    assert "'Ash', holds values such as" in solar.error("import", saved(BETAS, index=False))
    assert "are no probe names" in solar("import", saved(BETAS.reset_index(drop=True))).err
    features = BETAS.set_axis([f"f{row}" for row in range(40)])
    assert "(f0, f1, f2) are no probe names" in solar("import", saved(features)).err
    assert_same(solar.betas(), features)
    assert "are genes (column 'Hugo_Symbol')" in solar.error("import", saved(features.rename_axis("Hugo_Symbol")))
    solar("import", saved(features.rename_axis("Hugo_Symbol")), "--values", "beta")


def test_sequencing_coverage_is_named(solar, saved):
    coverage = pd.DataFrame({"chr": "chr1", "start": range(40), "end": range(40), "percent": 87.5, "m": 7, "u": 1})
    assert "bisulfite sequencing" in solar.error("import", saved(coverage, index=False, header=False, sep="\t"))


def test_samples_in_rows_are_named_by_the_column_that_tells_them_apart(solar, saved):
    table = pd.DataFrame({"cohort": "north", "age": range(30, 36), "array": BETAS.columns}).join(BETAS.T, on="array")
    solar("import", saved(table, index=False))
    assert_same(solar.betas(), BETAS)


def test_a_short_file_with_spaces_after_commas(solar, tmp_path):
    (tmp_path / "short.csv").write_text("probe,a,b\ncg1, 0.1, 0.2\ncg2, 0.3, NaN\n")
    solar("import", tmp_path / "short.csv")
    assert_same(solar.betas(), pd.DataFrame({"a": [0.1, 0.3], "b": [0.2, np.nan]}, ["cg1", "cg2"]))


def test_slide_numbers_that_excel_has_rounded_are_named(solar, saved, tmp_path):
    (tmp_path / "sheet.csv").write_text("Slide,Array\n2E+11,R01C01\n2E+11,R02C01\n2E+11,R03C01\n")
    path = saved(BETAS.set_axis([f"200000000010_R0{row}C01" for row in range(1, 7)], axis=1))
    assert "Excel has rounded the IDs in 'Slide'" in solar.error("import", path, "--samples", tmp_path / "sheet.csv")
