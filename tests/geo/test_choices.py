"""Faults that real series' file names and relations bring, and `--annotation auto`."""

import gzip
import io
from pathlib import Path

import pandas as pd
import pytest

from solar_cli.formats import limits
from solar_cli.geo.supplements import of_platform
from tests.geo.test_layouts import assert_imported
from tests.support.geo_series import FOLDER, MANIFEST, MATRIX, packed


@pytest.mark.parametrize("name", ["chr1-Celltype_Adjusted_Residuals.txt.gz", "processed.txt.gz"])
def test_residuals_lose_to_idats_by_their_name_or_their_values(solar, server, series, fetch, name):
    residuals = series.betas.sub(series.betas.mean(axis=1), axis=0)
    series.add_supplement(name, series.betas / 2 if "Resid" in name else residuals).add_idats(archive=True).serve(
        server
    )
    assert f"GSE254135_{name}" in fetch().err
    assert_imported(solar, series, 0.1)


def test_p_values_that_pack_very_well_are_no_bomb(solar, server, series, fetch, monkeypatch):
    monkeypatch.setattr(limits, "_ALWAYS_UNPACKED_BYTES", 1 << 18)
    monkeypatch.setattr(limits, "_MAX_PACKING_RATIO", 30)
    zeros = (series.betas * 0).map("{:.30f}".format)
    series.add_supplement("betas.csv.gz", series.betas)
    series.files[f"{FOLDER}/suppl/GSE254135_detectionP.csv.gz"] = small = gzip.compress(zeros.to_csv().encode())
    assert len(zeros.to_csv()) > 60 * len(small)
    series.serve(server)
    assert "0 failed detection" in fetch().out


def test_a_packed_workbook_is_read(solar, server, series, fetch):
    series.betas.to_excel(workbook := io.BytesIO())
    series.files[f"{FOLDER}/suppl/GSE254135_betas.xlsx.gz"] = gzip.compress(workbook.getvalue())
    series.serve(server)
    fetch()
    assert_imported(solar, series)


def test_a_superseries_follows_its_one_methylation_subseries_or_names_them(solar, server, series, fetch):
    bare = series.matrix()
    series.add_processed().serve(server)

    def add(accession, text):
        server.files[MATRIX.replace("GSE254135", accession)] = packed(text.replace('"GSE254135"', f'"{accession}"'))

    add("GSE254001", "".join(f'!Series_relation\t"SuperSeries of: GSE254{end}"\n' for end in ("135", "002")) + bare)
    add("GSE254002", bare)
    assert "SuperSeries of GSE254135, GSE254002" in fetch("GSE254001", code=1).err
    add("GSE254002", bare.replace("GPL21145", "GPL570").replace("Methylation profiling", "Expression profiling"))
    assert "Its methylation is in GSE254135" in fetch("GSE254001").err
    assert_imported(solar, series)


def test_a_file_of_another_array_is_passed_over():
    names = ["Mvalues.450K.csv", "Mvalues.EPIC.csv", "betas_GPL13534.csv", "GSE1450_p.csv"]
    assert of_platform(names, "GPL21145") == ["Mvalues.EPIC.csv", "GSE1450_p.csv"]
    assert of_platform(names[:1], "GPL21145") == names[:1]


def test_the_papers_config_takes_idats_where_there_are_some(server, series, fetch):
    assert 'source = "idat-first"' in (Path(__file__).parents[2] / "configs/gusto.toml").read_text()
    series.add_processed().serve(server)
    assert "a supplement" in fetch("--source", "idat-first", "--dry-run").out
    series.add_idats().serve(server)
    assert "IDATs, because" in fetch("--source", "idat-first", "--dry-run").out


def test_the_manifest_is_downloaded_once_for_all_studies(solar, server, series, tmp_path):
    series.add_idats(archive=True).serve(server)
    auto = "--annotation", "auto", "--base-url", server.url
    (tmp_path / "GSE254135_RAW.tar").write_bytes(series.files[f"{FOLDER}/suppl/GSE254135_RAW.tar"])
    assert "--annotation auto" in solar.error("import", tmp_path / "GSE254135_RAW.tar", code=2)
    assert "16 samples" in solar("import", tmp_path / "GSE254135_RAW.tar", *auto).out
    assert "stale" not in solar("status").out
    series.betas.to_csv(tmp_path / "betas.csv")
    first, second = solar.sibling("first"), solar.sibling("second")
    first("import", tmp_path / "betas.csv", *auto)
    assert "solar import --annotation auto" in second("import", tmp_path / "betas.csv").err
    second("import", *auto)
    for study in (solar, first, second):
        found = pd.read_parquet(study.study / "annotation.parquet")
        assert list(found["position"]) == list(series.array.probes["MAPINFO"])
    assert [path for path, _ in server.requests].count(MANIFEST) == 1
    kept = next((tmp_path / "user-cache").rglob("GPL*.gz"))
    kept.write_bytes(kept.read_bytes()[:1000])
    assert "100.0% of CpGs found" in second("import", *auto).out


def test_without_a_manifest_the_import_stands_and_a_config_is_up_to_date(solar, server, config):
    config.write_text(config.read_text().replace("[fit]", 'annotation = "auto"\n[fit]'))
    assert "found no manifest" in solar("run", config, "--base-url", server.url).err
    assert "import: up to date" in solar("run", config, "--base-url", server.url).out
    assert "found no manifest" in solar.error("import", "--annotation", "auto", "--base-url", server.url)
