"""Real GEO files, against the same cells read with pandas."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from solar_cli.formats.annotation import read_annotation

SIGNALS = {
    "GSE110554_signals_test.txt": ("\t", "ID_REF", " Methylated signal", " Unmethylated signal", " Detection Pval"),
    "GSE116924_matrix_signal_intensities_test.csv": (
        "\t",
        "TargetID",
        ".Methylated_signal",
        ".Unmethylated_signal",
        ".Detection_Pval",
    ),
    "GSE46573_test.txt": ("\t", "ID_REF", " Methylated Signal", " Unmethylated Signal", " Detection Pval"),
    "GSE53045_matrix_signal_GEO_test.txt": (
        "\t",
        "ID_REF",
        " Methylated Signal",
        " Unmethylated signal",
        " Detection Pval",
    ),
    "GSE72120_test.txt": ("\t", "ID_REF", " Methylated signal", " Unmethylated signal", " Detection Pval"),
    "GSE72354_test.csv.gz": (",", "ID_REF", " Methylated Signal", " Unmethylated Signal", " Detection Pval"),
    "GSE78874_datSignal_test.csv": (",", "TargetID", "Methylated", "Unmethylated", "DectionPvalue"),
}


def ending(table, suffix):
    return table.loc[:, table.columns.str.endswith(suffix)].rename(columns=lambda title: title.removesuffix(suffix))


def assert_imports_as(solar, path, expected):
    solar("import", path)
    expected = expected[~expected.index.str.startswith("rs")].dropna(axis=1, how="all")
    assert (list(solar.betas().index), list(solar.betas().columns)) == (list(expected.index), list(expected.columns))
    assert_allclose(solar.betas(), expected, atol=1e-6)


@pytest.mark.parametrize("name", SIGNALS)
def test_signals(solar, reference, name):
    delimiter, probes, *suffixes = SIGNALS[name]
    table = pd.read_csv(reference / "geo/suppl" / name, sep=delimiter, index_col=probes)
    methylated, unmethylated, p_values = (ending(table, suffix) for suffix in suffixes)
    assert_imports_as(
        solar, reference / "geo/suppl" / name, (methylated / (methylated + unmethylated + 100)).mask(p_values > 0.01)
    )


def test_p_values_after_all_the_betas(solar, reference):
    path = reference / "geo/suppl/GSE111165_test.csv"
    table = pd.read_csv(path, index_col="ID_REF")
    betas = table.filter(regex=r"^\d+_R\d\dC\d\d$")
    assert_imports_as(
        solar, path, betas.mask(ending(table, "_Detection_P_value").reindex(columns=betas.columns) > 0.01)
    )


def test_tabs_in_a_file_called_csv(solar, reference):
    path = reference / "geo/suppl/GSE50660_matrix_processed_test.csv"
    assert_imports_as(solar, path, pd.read_csv(path, sep="\t", index_col=0))


def test_a_genomestudio_workbook(solar, reference):
    path = reference / "geo/suppl/GSE122909_test.xlsx"
    table = pd.read_excel(path, index_col="TargetID", engine="openpyxl", na_values=[" "])
    betas = table.filter(like="SAMPLE ")
    assert betas.shape[1] == 19
    assert_imports_as(
        solar,
        path,
        betas.mask(ending(table, ".Detection Pval").add_prefix("SAMPLE ").reindex(columns=betas.columns) > 0.01),
    )


def test_a_series_matrix_with_a_table(solar, reference):
    path = reference / "geo/GSE158089_series_matrix.cut.txt"
    assert_imports_as(solar, path, pd.read_csv(path, sep="\t", comment="!", index_col=0))
    assert solar.samples().loc["GSM4790708", ["title", "gender", "age_years"]].tolist() == ["NPC_1", "Female", ""]


@pytest.mark.parametrize(
    ("series", "files", "columns", "ages"),
    [
        (
            "GSE72777",
            ["datBetaNormalized.csv.gz", "datSignal.csv.gz"],
            [f"Sample{number}" for number in (3, 1, 2)],
            [7.33, 14, 10.75],
        ),
        ("GSE87571", ["matrix1of2.txt.gz", "matrix2of2.txt.gz", "RAW.tar"], ["X2", "X1", "X3"], [55, 72, 23]),
    ],
)
def test_a_series_matrix_without_betas_names_the_files_and_serves_as_a_sheet(
    solar, reference, tmp_path, series, files, columns, ages
):
    path = reference / f"geo/{series}_series_matrix.txt.gz"
    message = solar.error("import", path)
    assert "holds no betas" in message
    assert all(f"{series}_{name}" in message for name in files)
    pd.DataFrame(np.full((2, 3), 0.5), ["cg00000029", "cg00000108"], columns).to_csv(tmp_path / "betas.csv")
    solar("import", path, tmp_path / "betas.csv")
    assert solar.samples()["age_years"].astype(float).tolist() == ages


@pytest.mark.parametrize(("array", "probes"), [("27k", 27_578), ("epic", 865_859)])
def test_annotations(reference, array, probes):
    ours, theirs = (
        read_annotation(reference / f"annotation/{array}.csv.gz").to_pandas(),
        pd.read_csv(reference / f"annotation/{array}.csv.gz", dtype=str),
    )
    assert len(ours) == probes
    assert_allclose(ours["position"], theirs.iloc[:, 2].astype(float))
    assert (ours["chromosome"] == theirs.iloc[:, 1].fillna("")).all()


@pytest.mark.parametrize("name", ["centDHSbloodDMC.m.csv", "centEpiFibIC.m.csv"])
def test_cell_references(solar, reference, tmp_path, name):
    cells, random = pd.read_csv(reference / "cells" / name, index_col=0), np.random.default_rng(0)
    truth = random.dirichlet(np.ones(cells.shape[1]), 30)
    (cells @ truth.T + random.normal(0, 0.01, (len(cells), 30))).add_prefix("s").to_csv(tmp_path / "mixed.csv")
    solar("import", tmp_path / "mixed.csv")
    solar("clocks", "--cells", reference / "cells" / name)
    assert_allclose(solar.table("cells.csv", index_col=0), truth, atol=0.02)
