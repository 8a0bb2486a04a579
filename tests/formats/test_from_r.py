"""Files that real R wrote, by from_r/make.R; and files past the limits."""

import gzip
import resource
import shutil
import struct
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from benchmarks.formats import write_h5ad, write_rds
from tests.support.cohorts import like_samples

FILES = Path(__file__).parent / "from_r"
BETAS = pd.read_csv(FILES / "betas.csv", index_col=0)
R_HEADER = b"X\n" + struct.pack(">iii", 2, 0x040200, 0x020300)


@pytest.mark.parametrize(
    "name", ["summarized.rds", "ratio_set.rds", "signals.rds", "expression_set.rds", "workspace.RData"]
)
def test_a_container_gives_its_betas_and_its_samples(solar, name):
    solar("import", FILES / name)
    assert_allclose(solar.betas().loc[BETAS.index, BETAS.columns], BETAS, atol=1e-6)
    assert solar.samples().loc["S2", ["age", "site", "drawn"]].tolist() == ["45", "2", "2020-02-29"]


def test_a_factor_of_numbers_has_levels(solar):
    solar("import", FILES / "summarized.rds")
    assert "3 levels" in solar.error("ewas", "--outcome", "site", code=2)


def test_unprocessed_channels_are_refused_with_minfis_own_step(solar):
    assert "RGChannelSet" in (error := solar.error("import", FILES / "channels.rds"))
    assert "minfi::preprocessNoob(x)" in error


@pytest.mark.skipif(not shutil.which("Rscript"), reason="no Rscript on PATH")
def test_the_advice_for_a_sparse_matrix_runs_in_r(solar, tmp_path):
    def in_r(code):
        subprocess.run(["Rscript", "-e", code], cwd=tmp_path, check=True, capture_output=True)

    start = f"x <- Matrix::Matrix(as.matrix(read.csv('{FILES / 'betas.csv'}', row.names = 1)), sparse = TRUE); "
    in_r(start + "saveRDS(x, 'sparse.rds')")
    in_r(start + solar.error("import", tmp_path / "sparse.rds").partition("in R: ")[2])
    solar("import", tmp_path / "betas.rds")
    assert_allclose(solar.betas(), BETAS, atol=1e-6)


def test_no_other_assay_stands_in_for_betas_that_cannot_be_read(solar):
    assert "SummarizedExperiment::assay(x, 'Beta')" in solar.error("import", FILES / "sparse.rds")


def test_columns_that_r_keeps_packed(solar):
    solar("import", FILES / "betas.csv", "--samples", FILES / "packed_columns.rds")
    assert solar.samples()[["rank", "arm"]].sum().tolist() == ["654321", "aaaabb"]


def test_a_named_vector_is_one_sample(solar):
    solar("import", FILES / "one.rds")
    assert_allclose(solar.betas()["one"], BETAS["S2"], atol=1e-6)


def test_a_matrix_with_the_header_of_a_long_vector(solar, tmp_path):
    write_rds(BETAS, path := tmp_path / "long.rds")
    length = struct.pack(">i", BETAS.size)
    path.write_bytes(gzip.decompress(path.read_bytes()).replace(length, struct.pack(">iq", -1, BETAS.size), 1))
    solar("import", path)
    assert_allclose(solar.betas(), BETAS, atol=1e-6)


def test_many_numbers_that_r_has_not_yet_turned_into_text(solar):
    solar("import", FILES / "betas.csv", "--samples", FILES / "slides.rds")
    assert set(solar.samples()["slide"]) == {"201496860001"}


@pytest.mark.parametrize("suffix", ["rds", "sav", "dta", "xpt"])
def test_what_a_file_declares_counts(solar, suffix):
    solar("import", FILES / "betas.csv", "--samples", FILES / f"declared.{suffix}")
    assert solar.samples()["smoker"].tolist() == ["No", "Yes", "", "Yes", "No", ""]
    assert solar.samples()["bmi"].tolist() == ["21.5", "", "30.1", "", "25", "27"]


def test_clocks_references_and_lists_come_as_r_files(solar):
    solar("import", FILES / "summarized.rds")
    solar("clocks", "--clocks", FILES / "clock.rda")
    expected = 2 + 10 * BETAS.loc["cg00000001"] - 4 * BETAS.loc["cg00000003"]
    assert_allclose(solar.table("clocks.csv")["clock"], expected, atol=1e-4)
    solar("cells", "--reference", FILES / "reference.rda")
    assert solar.table("cells.csv")["cell_Epi"][1] == pytest.approx(1, abs=1e-3)
    assert "6 samples × 20 CpGs" in solar("ewas", "--outcome", "age", "--exclude", FILES / "cpgs.rds").out


def test_anndatas_layout_without_an_index_attribute(solar, tmp_path):
    betas = like_samples()
    with h5py.File(tmp_path / "new.h5ad", "w") as file:
        file["X"] = betas.to_numpy().T
        frames = {"obs": {"age": np.arange(6.0) + 30, "name": betas.columns}, "var": {"cpg": betas.index}}
        for name, columns in frames.items():
            file[f"{name}/columns"] = np.array(list(columns), object)
            for place, values in enumerate(columns.values()):
                file[f"{name}/column_{place}"] = np.asarray(values)
            file[name].attrs.update({"encoding-version": "0.3.0", "df:index": len(columns) - 1})
    solar("import", tmp_path / "new.h5ad")
    assert_allclose(solar.betas().loc[betas.index, betas.columns], betas, atol=1e-6)
    assert solar.samples().loc["Birch", "age"] == "31"


def promising(*numbers):
    return lambda path: path.write_bytes(gzip.compress(R_HEADER + struct.pack(f">{len(numbers)}i", *numbers)))


def huge_h5ad(shape):
    def write(path):
        write_h5ad(like_samples(), path)
        with h5py.File(path, "a") as file:
            del file["X"]
            file.create_dataset("X", shape, "f4", chunks=True)

    return write


def many_samples(path):
    write_rds(pd.DataFrame(0.5, ["cg00000001", "cg00000002"], [f"S{at}" for at in range(200_001)]), path)


PAST_THE_LIMITS = {
    "lists of 90,000,000 items": promising(19, 90_000_000, 254),
    "a text of 1.5 GB": promising(16, 1, 9, 1_500_000_000),
    "200,001 samples": many_samples,
    "30,000,000 samples": huge_h5ad((30_000_000, 40)),
    "60,000,000 probes": huge_h5ad((6, 60_000_000)),
}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
@pytest.mark.parametrize("what", PAST_THE_LIMITS)
def test_a_file_past_a_limit_is_refused_in_little_memory(solar, tmp_path, what):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))

    PAST_THE_LIMITS[what](path := tmp_path / "file")
    result = subprocess.run(solar.command("import", path), capture_output=True, text=True, preexec_fn=cap)
    assert what in result.stderr
    assert "the limit is" in result.stderr
