"""Long tables, files of one sample and other programs' objects give the values of the clean file."""

import gzip
import pickle
import shutil
import tarfile

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from benchmarks.formats import WRITERS, write_h5ad, write_rdata, write_rds
from tests.formats.test_matrices import assert_same
from tests.support.cohorts import like_samples

BETAS = like_samples()
BARCODES = [f"TCGA-ZZ-900{number // 2}-0{1 + number % 2}A-11D-Z999-05" for number in range(6)]
PHENOTYPES = {"name": list(BETAS.columns[::-1]), "age": np.arange(6.0) + 30, "slide": np.full(6, 201496860008.0)}


def long(betas, **titles):
    return betas.reset_index(names="cpg").melt("cpg", var_name="sample", value_name="beta").rename(columns=titles)


def in_folders(betas, path):
    for name in betas:
        (folder := path / name / "output").mkdir(parents=True)
        betas[name].sample(frac=1, random_state=0).rename("x").to_csv(folder / "betas.txt", sep="\t")


def in_archive(betas, path):
    in_folders(betas, folder := path.with_name(path.name + "-files"))
    with tarfile.open(path, "w:gz") as archive:
        archive.add(folder, "RAW")


def with_two_headers(betas, path):
    parts = {name: pd.DataFrame({"Beta_value": betas[name], "Chromosome": 1, "Start": 1234567}) for name in betas}
    pd.concat(parts, axis=1).rename_axis("ID_REF").to_csv(path, sep="\t")


def in_sections(betas, path):
    controls = "[Control Probe Profile]\nTargetID\tProbeID\tA.Signal_Grn\n" + "NEGATIVE\t3000\t500\n" * 200
    groups = "[Group Methylation Profile]\n" + betas.mean(axis=1).rename("All.AVG_Beta").to_csv(sep="\t")
    probes = pd.concat([betas.add_suffix(".AVG_Beta"), (betas * 9000).round().add_suffix(".Signal CY3")], axis=1)
    text = probes.rename_axis("TargetID").to_csv(sep="\t")
    path.write_text(f"[Header]\nVersion\t1.9\n{controls}{groups}[Sample Methylation Profile]\n{text}{controls}")


def packed_again(write):
    def packed(betas, path):
        with path.open("wb") as file:
            write(betas, file)
        path.write_bytes(gzip.compress(path.read_bytes()))

    return packed


LAYOUTS = WRITERS | {
    "csv": lambda betas, path: betas.to_csv(path),
    "long, shuffled": lambda betas, path: long(betas).sample(frac=1, random_state=0).to_csv(path, sep=";", decimal=","),
    "long, as R melts": lambda betas, path: long(betas, cpg="Var1", sample="Var2", beta="value").to_csv(path),
    "long, with other titles": lambda betas, path: (
        long(betas, sample="who", beta="x").dropna().to_csv(path, index=False)
    ),
    "long, with more numbers": lambda betas, path: long(betas, beta="beta_norm").assign(purity=0.5).to_csv(path),
    "long, with empty rows": lambda betas, path: path.write_text(long(betas).to_csv().replace("\n2,", "\n,,,\n2,")),
    "long Parquet": lambda betas, path: long(betas).to_parquet(path),
    "long data frame": lambda betas, path: write_rds(long(betas).to_dict("list"), path),
    "data frame": lambda betas, path: write_rds(betas.reset_index(names="probe").to_dict("list"), path),
    "R matrix of samples": lambda betas, path: write_rds(betas.T, path),
    "RData, packed again": packed_again(lambda betas, file: write_rdata({"betas": betas}, file)),
    "xlsx, packed": packed_again(lambda betas, file: betas.to_excel(file)),
    "h5ad of probes": lambda betas, path: write_h5ad(betas.T, path),
    "Feather": lambda betas, path: betas.reset_index(names="cpg").to_feather(path, chunksize=7),
    "Feather of samples": lambda betas, path: betas.T.reset_index(names="id").to_feather(path, chunksize=2),
    "a folder for each sample": in_folders,
    "a tar archive": in_archive,
    "two header rows": with_two_headers,
    "sections": in_sections,
}


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=4, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 1000), st.integers(2, 7), st.integers(3, 150))
def test_any_layout_of_the_same_values_imports_the_same(solar, tmp_path, monkeypatch, layout, seed, n, p):
    for name, size in (("matrix.probe_rows._CHUNK_BYTES", 900), ("matrix.long_tables._PIECE_VALUES", 100)):
        monkeypatch.setattr(f"solar_cli.formats.{name}", size)
    monkeypatch.setattr("solar_cli.formats.r_stream._LONG", 20)
    betas, folder = like_samples(n, p, seed), tmp_path / "input"
    betas.iloc[3:] = betas.iloc[3:].mask((np.random.default_rng(seed).random((p - 3, n)) < 0.1) & (np.arange(n) > 0))
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    LAYOUTS[layout](betas, folder / "data")
    solar("import", folder / "data")
    assert_same(solar.betas(), betas)


def test_a_long_table_brings_what_is_constant_for_a_sample_and_its_p_values(solar, tmp_path):
    table = long(BETAS).assign(age=lambda own: own["sample"].str.len(), detP=0.0, reads=range(240))
    table.loc[41, "detP"], expected = 0.5, BETAS.copy()
    expected.iloc[1, 1] = np.nan
    table.to_csv(tmp_path / "long.csv", index=False)
    assert "not samples: reads" in solar("import", tmp_path / "long.csv").err
    assert_same(solar.betas(), expected)
    assert solar.samples()["age_years"].astype(float).to_dict() == {name: len(name) for name in BETAS}


def test_rows_that_are_no_replicates_are_never_averaged(solar, tmp_path):
    path = tmp_path / "table.csv"
    long(BETAS)[["cpg", "beta"]].to_csv(path, index=False)
    assert "no replicate probes" in solar.error("import", path)
    pd.concat([long(BETAS), long(BETAS / 2)]).to_csv(path, index=False)
    assert "several values for cg00000000 of sample Ash" in solar.error("import", path)
    pd.concat([BETAS, BETAS]).to_csv(path)  # as after a merge with a table of genes
    solar("import", path)
    assert_same(solar.betas(), BETAS)
    pd.concat([BETAS.rename("{}_TC21".format), (BETAS / 2).rename("{}_BC11".format)]).to_csv(path)
    solar("import", path)
    assert_same(solar.betas(), 0.75 * BETAS)


def test_tcga_files_are_named_by_barcode_and_joined_by_patient(solar, tmp_path):
    (folder := tmp_path / "gdc").mkdir()
    betas = BETAS.set_axis(BARCODES, axis=1)
    for barcode in betas:
        table = pd.DataFrame({"Beta_value": betas[barcode], "Start": 1234567, "Gene_Type": "protein_coding"})
        table.to_csv(folder / f"lab.edu.HumanMethylation450.1.lvl-3.{barcode}.gdc_hg38.txt", sep="\t")
    (folder / "notes.txt").write_text("Downloaded in March\n")
    (folder / "clinical.csv").write_text("bcr_patient_barcode,age\nTCGA-ZZ-9002,3\nTCGA-ZZ-9000,1\nTCGA-ZZ-9001,2\n")
    result = solar("import", folder, "--samples", folder / "clinical.csv")
    assert "only the patient part" in result.out
    assert "Passed over 1 file" in result.err
    assert_same(solar.betas(), betas)
    assert solar.samples()["age"][BARCODES].tolist() == list("112233")


def test_a_file_with_no_header_may_end_its_lines_with_a_separator(solar, tmp_path):
    (tmp_path / "Ash.txt").write_text(BETAS["Ash"].to_csv(sep="\t", header=False).replace("\n", "\t\n"))
    solar("import", tmp_path / "Ash.txt")
    assert_same(solar.betas(), BETAS[["Ash"]])


def test_methylpreps_files_give_their_betas_and_poobah(solar, tmp_path):
    beta, expected = BETAS["Ash"], BETAS[["Ash"]].set_axis(["200000000000_R01C01"], axis=1)
    columns = {"noob_meth": 500, "noob_unmeth": 700, "poobah_pval": 0.001, "meth": 600.5, "unmeth": 800.5}
    table = pd.DataFrame(columns | {"beta_value": beta, "m_value": np.log2(beta / (1 - beta))})
    table.iloc[2, 2], expected.iloc[2] = 0.3, np.nan
    table.to_csv(path := tmp_path / "200000000000_R01C01_processed.csv")
    assert "--detection-p 0.05" in solar("import", path).err
    assert_same(solar.betas(), expected)


def test_an_r_workspace_brings_its_samples_and_object_chooses(solar, tmp_path):
    path = tmp_path / "all.RData"
    write_rdata({"pheno": PHENOTYPES, "betas": BETAS, "seed": [1]}, path)
    solar("import", path)
    assert solar.samples().loc["Ash", ["age_years", "slide"]].tolist() == ["35.0", "201496860008"]
    write_rdata({"raw": BETAS / 2, "norm": BETAS, "pheno": PHENOTYPES}, path)
    assert "raw, norm. Give --object" in solar.error("import", path, code=2)
    solar("import", path, "--object", "norm")
    assert_same(solar.betas(), BETAS)
    write_rds(PHENOTYPES | {"age": np.arange(6.0)}, tmp_path / "sheet.rds")
    solar("import", "--samples", tmp_path / "sheet.rds")
    assert solar.samples().loc["Ash", "age_years"] == "5.0"


def test_a_table_of_results_is_not_silently_a_sample(solar, tmp_path):
    results = {"cpg": list(BETAS.index), "beta": BETAS["Ash"].to_numpy(), "pval": np.zeros(40)}
    write_rdata({"unnamed": (BETAS,), "results": results}, tmp_path / "all.RData")
    assert "a list without names (unnamed)" in solar.error("import", tmp_path / "all.RData")
    WRITERS["files"](BETAS, tmp_path / "files")
    pd.DataFrame(results).to_csv(tmp_path / "files/results.csv", index=False)
    assert "each read as a sample: results.csv" in solar("import", tmp_path / "files").err


def test_h5ad_brings_its_samples_and_layers(solar, tmp_path):
    write_h5ad(BETAS / 2, path := tmp_path / "data.h5ad")
    with h5py.File(path, "a") as file:
        file["layers/noob"], file["obs/age"] = BETAS.to_numpy().T, np.float32([0.1, 2, 3, 4, 5, 6])
        file["obs/sex/categories"], file["obs/sex/codes"] = np.array(["F", "M"], object), [1, 0, -1, 0, 0, 0]
        file["obs"].attrs["column-order"] = ["age", "sex"]
    assert "not the layers noob" in solar("import", path).err
    assert "Did you mean" in solar.error("import", path, "--object", "nob", code=2)
    solar("import", path, "--object", "noob")
    assert_same(solar.betas(), BETAS)
    assert solar.samples().loc["Ash", ["age_years", "sex"]].tolist() == ["0.1", "M"]
    with h5py.File(path, "a") as file:
        file.move("X", "old")
        file.create_group("X")
    assert "sparse X" in solar.error("import", path)


def test_sheet_chooses_and_the_samples_can_be_in_the_same_workbook(solar, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "book.xlsx") as book:
        BETAS.to_excel(book, sheet_name="betas")
        pd.DataFrame(PHENOTYPES).to_excel(book, sheet_name="people", index=False)
    solar("import", path, "--samples", path)
    assert solar.samples().loc["Ash", "age_years"] == "35.0"
    with pd.ExcelWriter(path) as book:
        (BETAS / 2).to_excel(book, sheet_name="raw")
        BETAS[:20].to_excel(book, sheet_name="Filtered")
    assert "'raw', is read, and not 'Filtered'. --sheet chooses" in solar("import", path).err
    solar("import", path, "--sheet", "filtered")
    assert_same(solar.betas(), BETAS[:20])
    assert "There are: raw, Filtered" in solar.error("import", path, "--sheet", "x", code=2)


def test_what_cannot_be_read_is_named(solar, tmp_path, monkeypatch):
    path = tmp_path / "betas"
    path.write_bytes(gzip.compress(pickle.dumps(BETAS)))
    assert "Python pickle, which solar never opens" in solar.error("import", path)
    write_rds([1.5, 2.5], path)
    assert "no matrix and no data frame" in solar.error("import", path)
    write_rds(BETAS, path)
    path.write_bytes(gzip.decompress(path.read_bytes())[:-40])
    assert "cut short" in solar.error("import", path)
    in_archive(BETAS, path)
    path.write_bytes(gzip.decompress(path.read_bytes())[:4096])
    assert "cut short" in solar.error("import", path)
    write_rds({"count": np.zeros(3_000_000, int)}, path)
    monkeypatch.setenv("SOLAR_MEMORY_GB", "0.01")
    assert "of memory, and 10.0 MB are free" in solar.error("import", path)
