from itertools import product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from solar_cli.geo.addresses import folder, local_name, tree_path
from tests.support.cohorts import make_people, people_in
from tests.support.geo_series import FOLDER, LINK, MANIFEST, MATRIX, SOFT, SimulatedSeries, packed


def assert_imported(solar, series, tolerance=1e-6):
    betas = solar.betas()
    assert betas.shape == series.betas.shape
    assert_allclose(betas.loc[series.betas.index, series.gsms], series.betas, atol=tolerance)
    assert_allclose(solar.samples().loc[series.gsms, "age_years"].astype(float), series.months / 12)
    assert (solar.study / "annotation.parquet").exists()


def analyse(solar):
    for command in (["clocks"], ["fit", "--outcome", "horvath"], ["rank-cpgs"], ["enrich"]):
        solar(*command)
    return solar.table("fits/horvath/cpgs.csv").set_index("cpg")["ris"], solar.table(
        "fits/horvath/enrichment.csv"
    ).set_index("term_id")["p_value"]


@pytest.mark.parametrize("layout", ["table", "processed", "signals", "idats"])
def test_the_five_commands(solar, server, series, fetch, tmp_path, layout):
    (series if layout == "table" else getattr(series, f"add_{layout}")()).serve(server, table=layout == "table")
    fetch()
    assert_imported(solar, series, 0.1 if layout == "idats" else 1e-6)
    ris, p_values = analyse(solar)
    assert len(ris) == 1000
    assert len(p_values) > 100
    if layout != "idats":
        series.betas.to_csv(tmp_path / "clean.csv")
        pd.DataFrame({"id": series.gsms, "age": series.months / 12}).to_csv(tmp_path / "sheet.csv", index=False)
        clean = solar.sibling("clean")
        clean(
            "import",
            tmp_path / "clean.csv",
            "--samples",
            tmp_path / "sheet.csv",
            "--annotation",
            tmp_path / "cohort/annotation.csv",
        )
        for ours, theirs in zip((ris, p_values), analyse(clean), strict=True):
            assert_allclose(ours[theirs.index], theirs, rtol=1e-3)
    server.requests.clear()
    assert "nothing to download" in fetch().out
    assert server.requests == []


@pytest.mark.parametrize(("config", "has_idats"), list(product(["gusto", "recommended"], [True, False])))
def test_shipped_configs_on_children_whom_no_column_names(solar, server, tmp_path, config, has_idats, no_drawing):
    cohort = make_people(tmp_path / "people", n_people=8, visits=4)
    series, on_y = SimulatedSeries(cohort), np.flatnonzero(cohort.annotation["CHR"] == "Y")
    series.unbound = [on_y if sex == "F" else () for sex in cohort.samples["sex"]]
    (series.add_idats() if has_idats else series).serve(server, table=not has_idats)
    quick = "--set", "bootstrap.resamples=5", "--set", "validate.permutations=2"
    result = solar("run", config, "--base-url", server.url, *quick)
    assert "184, 274, 295, 298" in result.out
    children = pd.Series(cohort.samples.index.str[:3], series.gsms)
    assert people_in(solar.table("qc/samples.csv", index_col=0)["person"]) == people_in(children)
    assert ("by person" in result.out) == ("Mixed model over the 8 people" in result.out) == (config == "recommended")
    page = (solar.study / "report.html").read_text()
    yours = solar.summary("horvath")["rank"] if config == "gusto" else "–"
    assert f"<td>Horvath fit: rank</td><td>5</td><td>{yours}</td>" in page
    assert ("M / (M + U + 0)" in page) == (config == "gusto" and has_idats)


@pytest.mark.parametrize("has_matrix", [True, False])
def test_tables_of_each_sample_in_the_family_file(solar, server, series, fetch, has_matrix):
    series.row_count = len(series.betas)
    series.serve(server)
    server.files[SOFT] = packed(series.soft(tables=True))
    if not has_matrix:
        del server.files[MATRIX]
    assert "samples' own tables" in fetch().out
    assert_imported(solar, series)


def test_a_table_file_for_each_sample(solar, server, series, fetch):
    paths = [f"{folder(gsm)}/suppl/{gsm}_betas.txt.gz" for gsm in series.gsms]
    series.files |= {
        path: packed(series.betas[gsm].rename("Beta").to_csv(sep="\t"))
        for path, gsm in zip(paths, series.gsms, strict=True)
    }
    series.links = [[LINK + path for path in paths]]
    series.serve(server)
    fetch()
    assert_imported(solar, series)


def test_split_processed_files_beat_raw_ones(solar, server, series, fetch):
    betas = series.by_sentrix(series.betas)
    series.add_supplement("matrix1of2.txt.gz", betas.iloc[:, :7], "\t").add_supplement(
        "matrix2of2.txt.gz", betas.iloc[:, 7:], " "
    )
    series.add_supplement("unnormalized_betas.csv.gz", betas / 2).add_supplement(
        "clinical.csv.gz", pd.DataFrame({"x": [0.1, 0.2]})
    )
    series.add_supplement("processed_GPL33022.csv.gz", betas / 3).add_signals().add_idats().serve(server)
    fetch()
    assert_imported(solar, series)
    assert len(server.downloads()) == 3
    fetch("--file", "GSE254135_unnormalized_betas.csv.gz")
    assert_allclose(solar.betas()[series.gsms], series.betas / 2, atol=1e-6)
    assert "IDATs, because you asked" in fetch("--source", "idat", "--dry-run").out
    assert "Did you mean" in fetch("--file", "GSE254135_signals.txt", code=2).err
    assert "has no table" in fetch("--source", "table", code=1).err


@pytest.mark.parametrize("names", [("processed_1", "processed_2"), ("betas_autosomes", "betas_sex_chromosomes")])
def test_files_split_by_cpg_are_joined_and_derived_ones_are_passed_over(solar, server, series, fetch, names):
    betas = series.by_sentrix(series.betas)
    series.add_supplement(f"{names[0]}.csv.gz", betas.iloc[:1500]).add_supplement(
        f"{names[1]}.csv.gz", betas.iloc[1500:]
    )
    series.add_supplement("processed_residuals.csv.gz", betas / 3).add_supplement("processed_pvals.csv.gz", betas / 200)
    series.serve(server)
    assert "Passed over: GSE254135_processed_residuals.csv.gz" in fetch().err
    assert_imported(solar, series)


def test_archive_members_stay_inside_the_study(solar, server, series, fetch, tmp_path):
    series.add_idats(archive=True, extra_members=["../../../", f"{tmp_path}/", "..\\..\\"]).serve(server)
    fetch()
    assert_imported(solar, series, 0.1)
    assert not list(tmp_path.rglob("*.idat.gz"))


def test_an_archive_without_idats_is_not_downloaded(server, series, fetch):
    series.files |= {
        f"{FOLDER}/suppl/GSE254135_RAW.tar": b"x" * 1024,
        f"{FOLDER}/suppl/filelist.txt": b"File\tGPL.bpm.gz",
    }
    series.serve(server)
    assert "GSE254135_RAW.tar" in fetch(code=1).err
    assert server.downloads() == []


@pytest.mark.parametrize("platform", ["GPL23976", "GPL99999", "GPL33022"])
def test_annotation_of_other_platforms(solar, server, series, fetch, platform):
    series.platform = platform
    series.serve(server, table=True)
    if platform == "GPL33022":
        del server.files[MANIFEST]
        server.files[SOFT] = packed(series.soft())
    assert "100.0% of CpGs found" in fetch().out
    assert_imported(solar, series)


def test_several_platforms(server, series, fetch):
    series.serve(server, table=True)
    own = series.matrix(table=True)
    del server.files[MATRIX]
    server.files[MATRIX.replace("135_", "135-GPL21145_")] = packed(own)
    server.files[MATRIX.replace("135_", "135-GPL570_")] = packed(
        own.replace("GPL21145", "GPL570").replace('"cg', '"at')
    )
    assert "on GPL21145" in fetch("--dry-run").out
    server.files[MATRIX.replace("135_", "135-GPL13534_")] = packed(own.replace("GPL21145", "GPL13534"))
    assert "--platform" in fetch("--dry-run", code=2).err
    assert "on GPL13534" in fetch("--dry-run", "--platform", "gpl13534").out


def test_dry_run_writes_and_downloads_nothing(solar, server, series, fetch):
    series.add_processed().serve(server)
    out = fetch("--dry-run").out
    assert (
        f"GSE254135_processed.csv.gz  {len(series.files[f'{FOLDER}/suppl/GSE254135_processed.csv.gz']) / 1000:.0f} kB"
        in out
    )
    assert "Age: column 'age', in months" in out
    assert server.downloads() == []
    assert not solar.study.exists()


def test_age_and_name_faults_are_found_before_the_download(solar, server, series, fetch, tmp_path):
    series.characteristics = [
        [f"age at {event}: {months + shift}" for months in series.months]
        for event, shift in (("entry", 0), ("exit", 9))
    ]
    numbered = [f"SAMPLE {number}" for number in range(16, 0, -1)]
    series.add_supplement("betas.csv.gz", series.betas.set_axis(numbered, axis=1)).serve(server)
    assert "never joined by position" in fetch(code=1).err
    pd.DataFrame({"name": numbered, "gsm": series.gsms}).to_csv(tmp_path / "bridge.csv", index=False)
    assert "--age-column" in fetch("--samples", tmp_path / "bridge.csv", code=1).err
    assert server.downloads() == []
    arguments = "--samples", tmp_path / "bridge.csv", "--age-column", "age at entry"
    fetch(*arguments)
    server.requests.clear()
    fetch(*arguments, "--age-unit", "months")
    assert server.requests == []
    assert_imported(solar, series)


def test_a_series_matrix_given_to_import_brings_its_sheet(solar, series, tmp_path):
    (tmp_path / "whole.txt").write_text(series.matrix(table=True))
    solar("import", tmp_path / "whole.txt")
    assert np.allclose(solar.samples()["age_years"].astype(float), series.months / 12)
    (tmp_path / "cut.txt").write_text(series.matrix(table=True).rpartition("!series")[0])
    assert "cut short" in solar.error("import", tmp_path / "cut.txt")
    (tmp_path / "empty.txt").write_text(series.add_processed().matrix())
    assert "GSE254135_processed.csv.gz" in solar.error("import", tmp_path / "empty.txt")
    series.by_sentrix(series.betas).to_csv(tmp_path / "betas.csv")
    solar("import", tmp_path / "empty.txt", tmp_path / "betas.csv", "--annotation", tmp_path / "cohort/annotation.csv")
    assert_imported(solar, series)


def test_addresses():
    base = "http://127.0.0.1/geo/"
    assert [folder(name) for name in ("GSE567", "GPL8490")] == ["series/GSEnnn/GSE567", "platforms/GPL8nnn/GPL8490"]
    assert tree_path(f"{LINK}samples/a%5Fb.gz", base) == "samples/a_b.gz"
    for link in ("ftp://example.org/geo/a", f"{LINK}../a", f"{LINK}%2e%2e/a", f"{LINK}/a", "file:///a"):
        assert tree_path(link, base) is None
    assert [local_name(name) for name in ("../../a b.gz", "..", "c:\\x\\.y")] == ["a_b.gz", "file", "y"]
