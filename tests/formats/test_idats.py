import re
import tarfile

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from solar_cli.errors import SolarError
from solar_cli.formats.idat.noob import signal_table
from solar_cli.formats.idat.tally import Tally
from solar_cli.formats.probe_tables import read_probe_table
from tests.support.arrays import make_array

NAMES = [f"cg{row:08d}_TC21" for row in range(3000)] + ["cg00000000_BC21", "rs1_BC11"]
TRUTH = np.random.default_rng(0).uniform(0.02, 0.98, (2, len(NAMES)))
TRUTH[:, 3000] = TRUTH[:, 0]
SAMPLES = ["201496860008_R01C01", "201496860008_R02C01"]


@pytest.fixture
def array():
    return make_array(NAMES)


@pytest.fixture
def arguments(tmp_path, array):
    (tmp_path / "idats/201496860008").mkdir(parents=True)
    for seed, name in enumerate(SAMPLES):
        for file, data in array.idat_files(name, TRUTH[seed], seed, packed=bool(seed), failed=[7]).items():
            (tmp_path / "idats/201496860008" / file).write_bytes(data)
    sheet = "[Header]\nDate,1/1/20\n[Data]\nSample_Name,Sentrix_ID,Sentrix_Position,Age\n"
    sheet += "b,201496860008,R02C01,9\na,201496860008,R01C01,5\n"
    (tmp_path / "idats/SampleSheet.csv").write_text(sheet)
    (tmp_path / "manifest.csv").write_text(array.manifest())
    return "import", tmp_path / "idats", "--annotation", tmp_path / "manifest.csv"


def error_of(solar):
    return np.nanmean(np.abs(solar.betas()[SAMPLES].to_numpy().T - TRUTH[:, :3000]))


def test_noob_removes_background_and_dye_bias(solar, arguments):
    solar(*arguments, "--normalization", "raw")
    assert error_of(solar) > 0.05
    solar(*arguments)
    assert error_of(solar) < 0.01
    assert solar.betas().index[solar.betas().isna().any(axis=1)].tolist() == ["cg00000007"]
    assert solar.samples()["Sample_Name"].to_dict() == dict(zip(SAMPLES, "ab", strict=True))


def test_raw_betas_take_each_probe_from_its_own_addresses_and_colours(solar, arguments, array):
    solar(*arguments, "--normalization", "raw", "--detection-p", "1", "--beta-offset", "10")
    seen = {
        colour: dict(zip(array.addresses, means.tolist(), strict=True))
        for colour, means in array.intensities(TRUTH[0], 0, failed=[7]).items()
    }
    for probe in array.probes.iloc[1:200].itertuples():
        if probe.Infinium_Design_Type == "II":
            methylated, unmethylated = seen["Grn"][probe.AddressA_ID], seen["Red"][probe.AddressA_ID]
        else:
            methylated, unmethylated = (
                seen[probe.Color_Channel][address] for address in (probe.AddressB_ID, probe.AddressA_ID)
            )
        assert solar.betas().loc[probe.Name, SAMPLES[0]] == pytest.approx(
            methylated / (methylated + unmethylated + 10), rel=1e-6
        )


def test_a_platform_table_without_controls_will_do(solar, arguments, array):
    arguments[-1].write_text(array.probes.to_csv(index=False))
    assert re.search("no control probes.*0.087", solar(*arguments).err)
    assert error_of(solar) < 0.012


def test_expected_signal_equals_the_integral():
    random = np.random.default_rng(0)
    background, foreground = (Tally.of(random.normal(*shape, 5000).astype(int)) for shape in ((400, 60), (3000, 500)))
    (mean, spread), table = background.huber(), signal_table(foreground, background)
    scale = foreground.huber()[0] - mean
    for seen in (300, 450, 900):
        moments = [
            integrate.quad(
                lambda s, k=k, x=seen: s**k * np.exp(-s / scale) * stats.norm.pdf(x - s, mean, spread), 0, 1500
            )[0]
            for k in (0, 1)
        ]
        assert_allclose(table[seen], moments[1] / moments[0] + 15, rtol=1e-6)


def test_faults(solar, arguments):
    assert "--annotation" in solar.error(*arguments[:2], code=2)
    green = next(arguments[1].rglob("*Grn.idat"))
    green.write_bytes(green.read_bytes()[:5000])
    assert "cut short" in solar.error(*arguments)
    arguments[-1].write_text(make_array(NAMES, seed=5).manifest())
    green.unlink()
    assert "Only one colour" in solar.error(*arguments)
    next(arguments[1].rglob("*Red.idat")).unlink()
    assert "another array" in solar.error(*arguments)
    arguments[-1].write_text("IlmnID,CHR\ncg1,1\n")
    assert "AddressA_ID" in solar.error(*arguments)


def test_probes_that_no_idat_has_are_left_out_and_counted(solar, arguments, array):
    array.probes.loc[[5, 6], "AddressA_ID"] = 11, 12
    arguments[-1].write_text(array.manifest())
    assert "Left out 2 probes of the manifest" in solar(*arguments).out
    assert set(solar.betas().index) == {f"cg{row:08d}" for row in range(3000)} - {"cg00000005", "cg00000006"}


def test_other_spellings_of_a_manifest_give_the_same_betas(solar, arguments, array):
    def betas(manifest):
        arguments[-1].write_text(manifest)
        solar(*arguments)
        return solar.betas()

    as_on_27k = re.sub("NORM_[AT]", "Normalization-Red", re.sub("NORM_[CG]", "Normalization-Green", array.manifest()))
    assert_allclose(betas(as_on_27k), betas(array.manifest()), atol=1e-7)
    titles = {"IlmnID": "Probe_ID", "AddressB_ID": "M", "AddressA_ID": "U", "Color_Channel": "col"}
    as_in_sesame = array.probes[list(titles)].rename(columns=titles).replace({"Grn": "G", "Red": "R"})
    assert_allclose(betas(as_in_sesame.to_csv(index=False, na_rep="NA")), betas(array.probes.to_csv(index=False)))


def test_the_idat_of_an_expression_array_is_named(solar, arguments):
    next(arguments[1].rglob("*Grn.idat")).write_bytes(b"IDAT\x01\0\0\0" + bytes(range(200)))
    assert "gene expression array" in solar.error(*arguments)


def test_an_oversized_idat_is_not_taken_out_of_its_archive(solar, arguments, tmp_path, monkeypatch):
    with tarfile.open(tmp_path / "RAW.tar", "w") as archive:
        archive.add(arguments[1], "idats")
    monkeypatch.setattr("solar_cli.formats.limits.MAX_WHOLE_FILE_BYTES", 1000)
    assert "in RAW.tar holds more than" in solar.error("import", tmp_path / "RAW.tar", *arguments[2:])


@pytest.mark.parametrize("marker", ["", "[Controls]\t\t\n"])
@pytest.mark.parametrize("are_first", [False, True])
def test_controls_among_the_rows_of_a_platform_table(solar, arguments, array, marker, are_first):
    solar(*arguments)
    expected = solar.betas()
    header, _, probes = array.probes.rename(columns={"IlmnID": "ID"}).to_csv(sep="\t", index=False).partition("\n")
    controls = "".join(
        f"{at}\t{kind}\tPurple\t{name}" + 7 * "\t" + "\n" for at, kind, name in array.controls.to_numpy()
    )
    rows = controls + marker + probes if are_first else probes + marker + controls
    arguments[-1].write_text(f"!platform_table_begin\n{header}\n{rows}!platform_table_end\n")
    assert "control" not in solar(*arguments).err
    assert solar.betas().equals(expected)


def test_a_manifest_reads_alike_the_quick_way_and_the_slow_way(arguments, array, monkeypatch):
    array.probes["UCSC_RefGene_Name"] = np.resize(["A;B", 'C,"D"', ""], len(NAMES))
    arguments[-1].write_text(array.manifest())
    slow = read_probe_table(arguments[-1])
    monkeypatch.setattr("solar_cli.formats.probe_tables._CHUNK_BYTES", 5000)
    assert read_probe_table(arguments[-1]) == slow
    assert slow.column("genes").to_pylist() == list(array.probes["UCSC_RefGene_Name"])
    arguments[-1].write_text(array.manifest().replace("cg00002000_TC21,", "cg00002000_TC21,,,,,,"))
    with pytest.raises(SolarError, match="line 2009"):
        read_probe_table(arguments[-1])
