"""Each way of saving a matrix gives the values of the clean file."""

import bz2
import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from solar_cli.formats import limits
from tests.support.geo_series import interleaved

METHYLATED = pd.DataFrame(
    np.random.default_rng(0).integers(200, 9700, (40, 3)),
    pd.Index([f"cg{row:08d}" for row in range(39)] + ["ch.1.1234F"], name="ID_REF"),
    ["A 1", "B2", "C3"],
)
BETAS = METHYLATED / 10_000
UNMETHYLATED, ZEROS, CSV = 9900 - METHYLATED, BETAS * 0, BETAS.to_csv()


@pytest.fixture
def read(solar, tmp_path):
    def read(*contents, options=(), code=0, names=None):
        paths = [tmp_path / name for name in names or (f"matrix{number}.txt" for number in range(len(contents)))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return (
            solar.error("import", *paths, *options, code=code)
            if code
            else solar("import", *paths, *options) and solar.betas()
        )

    return read


def assert_same(found, expected=BETAS):
    assert sorted(found.index) == sorted(expected.index)
    assert sorted(found.columns) == sorted(expected.columns)
    assert_allclose(found.loc[expected.index, expected.columns], expected, atol=2e-6)


FORMS = {
    "tabs": BETAS.to_csv(sep="\t"),
    "spaces": BETAS.to_csv(sep=" "),
    "aligned spaces": BETAS.to_csv(sep=" ").replace(" 0.", "    0."),
    "semicolons and decimal commas": BETAS.to_csv(sep=";", decimal=","),
    "tabs and decimal commas": BETAS.to_csv(sep="\t", decimal=","),
    "quoted decimal commas": BETAS.to_csv(decimal=","),
    "all quoted": BETAS.to_csv(quoting=1),
    "space after commas": CSV.replace(",", ", "),
    "windows lines": CSV.replace("\n", "\r\n"),
    "old mac lines": CSV.replace("\n", "\r"),
    "no last newline": CSV.rstrip(),
    "byte order mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 with no mark": CSV.encode("utf-16-le"),
    "gzip": gzip.compress(CSV.encode()),
    "gzip in two members": gzip.compress(CSV[:300].encode()) + gzip.compress(CSV[300:].encode()),
    "bzip2": bz2.compress(CSV.encode()),
    "titles and comments": "# cg00000001 is first\nMy matrix,,,\nDate,2024\n\n" + CSV + ",,,\n\n# end\n",
    "trailing separators": CSV.replace("\n", ",\n"),
    "trailing separators on rows alone": CSV.replace("\n", ",\n").replace(",\n", "\n", 1),
    "r header one cell short": CSV.removeprefix("ID_REF,"),
    "r header with row numbers": BETAS.reset_index().to_csv(index_label=False),
    "empty corner": CSV.removeprefix("ID_REF"),
    "two row-number columns": BETAS.reset_index().reset_index(names="Unnamed: 0").to_csv(),
    "annotation columns": BETAS.assign(CHR=1, MAPINFO=12345, Gene="TP53").to_csv(),
    "capital probe names": CSV.replace("cg", "CG").replace("ch.", "CH."),
    "snp and control probes": CSV.replace("\n", "\nctl_1,5000.5,1,1\n10609447,.5,.5,.5\n", 1) + "rs123,0.5,0.5,0.5\n",
    "a row of means": CSV + "Mean,0.5,0.5,0.5\n",
    "percentages": (BETAS * 100).to_csv(),
    "percent signs": BETAS.map("{:.2%}".format).to_csv(),
    "m-values": np.log2(BETAS / (1 - BETAS)).to_csv(),
    "samples in rows": BETAS.T.to_csv(),
    "samples in rows with decimal commas": BETAS.T.to_csv(sep=";", decimal=","),
    "genomestudio": "[Header]\nVersion\t1.9\n[Profile]\n"
    + interleaved(
        {"{}.AVG_Beta": BETAS, "{}.Intensity": METHYLATED, "{}.Signal_A": METHYLATED, "{}.Signal_B": METHYLATED}
    ).to_csv(sep="\t"),
    "unmethylated first": interleaved(
        {"{} Unmethylated Signal": UNMETHYLATED, "{} Methylated signal": METHYLATED}
    ).to_csv(),
    "methylated first": interleaved({"{}Methylated": METHYLATED, "{}Unmethylated": UNMETHYLATED}).to_csv(),
    "signals grouped by spaces": interleaved({"{} Unmethylated": UNMETHYLATED, "{} Methylated": METHYLATED})
    .map(lambda value: f"{value:,},0".replace(",", "\u00a0", value >= 1000))
    .to_csv(sep="\t"),
    "probe names last": interleaved({"{} Unmethylated": UNMETHYLATED, "{} Methylated": METHYLATED})
    .reset_index()
    .iloc[:, ::-1]
    .to_csv(index=False),
    "a total row": CSV + "Total,19.5,20.1,18.2\n",
    "signals by initial": interleaved({"{}_U": UNMETHYLATED, "{}_M": METHYLATED}).to_csv(),
    "betas beside m-values and p-values": interleaved(
        {"{}_beta": BETAS, "{}_M": np.log2(BETAS), "{}_P": ZEROS}
    ).to_csv(),
    "summary columns": BETAS.assign(mean=0.5, SD=0.1, logFC=-0.3).to_csv(),
    "signal a and b": interleaved({"{}.Signal_A": UNMETHYLATED, "{}.Signal_B": METHYLATED}).to_csv(),
    "signal named first": interleaved({"Unmethylated_{}": UNMETHYLATED, "Methylated_{}": METHYLATED}).to_csv(),
}


@pytest.mark.parametrize("form", FORMS)
def test_form(read, form):
    assert_same(read(FORMS[form]))


@pytest.mark.parametrize("is_transposed", [False, True])
@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "zip"])
def test_container(solar, tmp_path, suffix, is_transposed):
    table, path = BETAS.T if is_transposed else BETAS, tmp_path / f"matrix.{suffix}"
    if suffix == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("matrix.csv", table.to_csv())
    else:
        (table.to_excel if suffix == "xlsx" else table.to_parquet)(path)
    solar("import", path)
    assert_same(solar.betas())


@pytest.mark.parametrize(
    "title",
    [
        "{} Detection Pval",
        "{}_Detection PVal",
        "{}.Detection_Pval",
        "{}DectionPvalue",
        "{}_Detection_P_value",
        "bare",
        "after",
    ],
)
def test_values_that_fail_detection_become_missing(read, title):
    p_values, expected = ZEROS.astype(str), BETAS.copy()
    p_values.iloc[0], p_values.iloc[3, 1], expected.iloc[3, 1] = "<1E-16", "0.02", np.nan
    if title == "after":
        text = BETAS.join(p_values.iloc[:, ::-1].add_suffix(" Detection Pval")).to_csv()
    elif title == "bare":
        text = (
            interleaved({"{}": BETAS, "{}p": p_values})
            .set_axis(["A 1", "Detection Pval", "B2", "Detection Pval", "C3", "Detection Pval"], axis=1)
            .to_csv()
        )
    else:
        text = interleaved({"{}": BETAS, title: p_values}).to_csv()
    assert_same(read(text), expected)
    assert_same(read(text, options=["--detection-p", "0.05"]))


@pytest.mark.parametrize("spelling", ["NA", "null", "NaN", "", " NA ", "#N/A", "n/a"])
def test_missing_values(read, spelling):
    expected = BETAS.mask(BETAS > 0.8)
    assert_same(read(expected.to_csv(na_rep=spelling)), expected)


def test_betas_a_little_out_of_range_are_kept(read):
    table = BETAS.copy()
    table.iloc[0, :2] = -0.002, 1.002
    assert_same(read(table.to_csv()), table)


def test_samples_named_like_roles_stay_samples(read):
    table = BETAS.set_axis(["meth_01", "Unmethylated control", "IFN beta"], axis=1)
    assert_same(read(table.to_csv()), table)
    table = BETAS.set_axis(["Pos", "Pos_M", "Pos_P"], axis=1)
    assert_same(read(table.to_csv()), table)


def test_epic_v2_replicates_are_averaged_across_blocks(read, monkeypatch):
    monkeypatch.setattr("solar_cli.formats.matrix.probe_rows._CHUNK_BYTES", 200)
    expected = BETAS.copy()
    expected.iloc[0] = (BETAS.iloc[0] + [0.1, 0.2, BETAS.iloc[0, 2]]) / 2
    assert_same(read(BETAS.rename("{}_TC21".format).to_csv() + "cg00000000_BC11,0.1,0.2,NA\n"), expected)


def test_several_files(read):
    shuffled = BETAS.sample(frac=1, random_state=0)
    assert_same(read(BETAS.iloc[:, :1].to_csv(), shuffled.iloc[:, 1:].to_csv(sep="\t")))
    assert_same(read(BETAS.iloc[:25].to_csv(), BETAS.iloc[25:, ::-1].to_csv()))
    assert_same(
        read(
            UNMETHYLATED.to_csv(), METHYLATED.loc[shuffled.index].to_csv(), names=["unmethylated.csv", "methylated.csv"]
        )
    )
    assert_same(
        read(BETAS.to_csv(), (ZEROS + 0.005 + (BETAS > 0.9) / 2).to_csv(), names=["b.csv", "detection_p.csv"]),
        BETAS.mask(BETAS > 0.9),
    )
    assert "Repeated sample names" in read(CSV, CSV, code=1)


def test_samples_in_rows_bring_their_phenotypes(read, solar):
    table = pd.DataFrame({"age": [0.5, 0.25, 3], "note": ["a, b", "", "c"]}, BETAS.columns).join(BETAS.T)
    assert_same(read(table.to_csv()))
    assert solar.samples().loc["A 1", ["age_years", "note"]].tolist() == ["0.5", "a, b"]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 1000), st.sampled_from(",;\t"), st.integers(1, 6), st.integers(1, 50), st.integers(20, 500))
def test_any_matrix_survives_any_block_size(read, monkeypatch, seed, delimiter, n, p, block):
    monkeypatch.setattr("solar_cli.formats.matrix.probe_rows._CHUNK_BYTES", block)
    random = np.random.default_rng(seed)
    table = pd.DataFrame(random.uniform(size=(p, n)), [f"cg{row:08d}" for row in range(p)]).add_prefix("s")
    table.iloc[1:] = table.iloc[1:].mask(random.random((p - 1, n)) < 0.1)
    assert_same(read(table.to_csv(sep=delimiter, lineterminator="\r\n")), table)


LINES = CSV.splitlines(keepends=True)
FAULTS = {
    "a word": ("".join([*LINES[:30], "cg7,0.1,oops,0.3\n", *LINES[30:]]), "line 31: 'oops' under 'B2'"),
    "a short row": (CSV + "cg7,0.1", "line 42: 'cg7' has 2 cells"),
    "a long row": (CSV + "cg7,0.1,0.2,0.3,0.4\n", "line 42: 'cg7' has 5 cells"),
    "a code for missing": (CSV + "cg7,0.1,-999,0.3\n", "cg7 of sample B2 is -999"),
    "infinity": (CSV + "cg7,0.1,inf,0.3\n", "cg7 of sample B2 is inf"),
    "no probe name": (CSV + ",0.1,0.2,0.3\n", "no probe name"),
    "no sample name": (CSV.replace("B2", ""), "column 3 has values and no title"),
    "repeated names": (CSV.replace("B2", "C3"), "Repeated sample names"),
    "no header": ("".join(LINES[1:]), "no header line"),
    "only a header": (LINES[0], "no rows"),
    "empty": ("", "no rows"),
    "cut gzip": (gzip.compress(CSV.encode())[:-30], "cut short"),
    "a web page": ("<!DOCTYPE html><html></html>", "web page"),
    "binary": (bytes(range(256)), "not a text table"),
    "bare intensities": (METHYLATED.to_csv(), "--values"),
    "two scales": (BETAS.mul([1, 100, 100]).to_csv(), "mixes scales"),
    "one signal": (METHYLATED.add_suffix(" Methylated").to_csv(), "Only one of the two signals"),
    "p-values alone": (ZEROS.to_csv(), "--values beta"),
    "nameless p-values": (
        pd.concat([BETAS, ZEROS.set_axis(["Detection Pval"] * 3, axis=1)], axis=1).to_csv(),
        "--detection-p 1",
    ),
    "commas of two meanings": (METHYLATED.map("{:,}".format).to_csv(sep="\t"), "--decimal"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_fault_is_named_and_nothing_is_lost(read, solar, monkeypatch, fault):
    monkeypatch.setattr("solar_cli.formats.matrix.probe_rows._CHUNK_BYTES", 700)
    read(CSV)
    before = solar.snapshot()
    assert FAULTS[fault][1] in read(FAULTS[fault][0], code=1)
    assert solar.snapshot() == before


def test_flags_settle_what_is_ambiguous(read):
    low = BETAS / 10
    assert "--values" in read((low * 100).to_csv(), code=1)
    assert_same(read((low * 100).to_csv(), options=["--values", "percent"]), low)
    signals = interleaved({"{} Unmethylated": UNMETHYLATED, "{} Methylated": METHYLATED}).map("{:,}".format)
    assert_same(read(signals.to_csv(sep="\t"), options=["--decimal", "point"]))
    own_names = BETAS.rename("site_{}".format)
    assert_same(read(own_names.T.to_csv(), options=["--samples-in", "rows"]), own_names)


def test_limits(read, monkeypatch):
    assert "line of over" in read(gzip.compress(b"a" * (limits.MAX_LINE_BYTES + 2**20), 1), code=1)
    monkeypatch.setattr(limits, "_ALWAYS_UNPACKED_BYTES", 1 << 20)
    p_values = ZEROS.iloc[:1].to_csv(header=False, float_format="%.20f") * 20_000  # they pack 300-fold
    assert_same(read(CSV, gzip.compress((ZEROS.to_csv() + p_values).encode()), names=["b.csv", "detectionP.csv.gz"]))
    monkeypatch.setattr(limits, "MOST_PROBES", 10_000)
    assert "100 times its size" in read(gzip.compress((CSV + LINES[1] * 500_000).encode()), code=1)
    monkeypatch.setattr(limits, "MAX_SAMPLES", 2)
    assert "the limit is 2" in read(CSV, code=1)


def test_poor_samples_and_probes_are_reported_and_dropped_on_request(read, solar):
    table = BETAS.assign(empty=np.nan)
    table.iloc[:10, 0], table.iloc[20, 1] = np.nan, np.nan
    assert_same(read(table.to_csv()), table.iloc[:, :3])
    assert solar.table("sample_quality.csv")[["missing_share", "poor"]].to_numpy().tolist() == [
        [0.25, True],
        [0.025, False],
        [0, False],
    ]
    assert_same(read(table.to_csv(), options=["--drop-poor"]), BETAS.iloc[:, 1:].drop(BETAS.index[20]))
    assert (solar.study / "poor_probes.txt").read_text() == "cg00000020\n"
