"""The quality checks on real arrays."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from solar_cli import open_study
from solar_cli.science.quality.controls import CHECKS, Controls, control_ratios

EWASTOOLS = {
    **{"staining_green": "Staining Green", "staining_red": "Staining Red"},
    **{"extension_green": "Extension Green", "extension_red": "Extension Red"},
    **{"hybridisation_high": "Hybridization High/Medium", "hybridisation_low": "Hybridization Medium/Low"},
    **{"target_removal_1": "Target Removal 1", "target_removal_2": "Target Removal 2"},
    **{"conversion_1_green": "Bisulfite Conversion I Green", "conversion_1_red": "Bisulfite Conversion I Red"},
    **{"conversion_2": "Bisulfite Conversion II", "specificity_2": "Specificity II"},
    **{"specificity_1_green": "Specificity I Green", "specificity_1_red": "Specificity I Red"},
    **{"non_polymorphic_green": "Non-polymorphic Green", "non_polymorphic_red": "Non-polymorphic Red"},
}
FAILED = "6229050136_R02C01"


@pytest.mark.parametrize(
    ("signals", "names", "answers"),
    [
        ("methylaid/{}.csv.gz", "methylaid/controls.csv", "methylaid.csv.gz"),
        ("melon/controls_{}.csv.gz", "methylaid/controls.csv", "melon.csv"),
        ("epic/NA12878_controls_{}.csv", "epic/controls_epic.csv", "NA12878.csv"),
    ],
)
def test_control_ratios_equal_ewastools(reference, signals, names, answers):
    names = pd.read_csv(reference / "qc" / names, index_col=0)["Name"]
    green, red = (pd.read_csv(reference / "qc" / signals.format(one), index_col=0) for one in ("green", "red"))
    controls = Controls(list(names), *(own.reindex(names.index).to_numpy(float) for own in (green, red)))
    ours = pd.DataFrame(control_ratios(controls), green.columns)
    theirs = pd.read_csv(reference / f"reference/ewastools_controls_{answers}", index_col=0).loc[ours.index]
    shared = {name: title for name, title in EWASTOOLS.items() if title in theirs}
    assert len(shared) >= 15
    expected = theirs[list(shared.values())].to_numpy()
    has_answer = ~np.isnan(expected)  # it gives up where one of several controls has no bead
    assert_allclose(ours[list(shared)].to_numpy()[has_answer], expected[has_answer], rtol=1e-5)
    flagged = ours.index[ours.lt(pd.Series({name: CHECKS[name].least for name in ours})).any(axis=1)]
    detected = pd.read_csv(reference / "qc/methylaid/samples.csv", index_col=0)["detected"]
    assert set(flagged) == set(detected.index[detected < 0.95]) & set(ours.index)


@pytest.mark.parametrize("has_signals", [False, True])
def test_placenta_and_cord_blood(solar, reference, tmp_path, has_signals):
    folder = reference / "qc/funtoonorm"
    files = [folder / "methylated.csv.gz", folder / "unmethylated.csv.gz"]
    methylated, unmethylated = (pd.read_csv(file, index_col=0) for file in files)
    if not has_signals:
        files = [tmp_path / "betas.parquet"]
        (methylated / (methylated + unmethylated + 100)).to_parquet(files[0])
    solar("import", *files, "--annotation", folder / "probes.csv.gz")
    solar("qc")
    table, matches = open_study(solar.study).qc(), solar.table("qc/matches.csv")
    assert table["verdict"][table["verdict"] != "pass"].to_dict() == {FAILED: "fail"}

    subjects = pd.read_csv(folder / "samples.csv", index_col=0)["subject"]
    assert len(matches) == 48
    assert list(subjects[matches["sample_a"]]) == list(subjects[matches["sample_b"]])

    chromosomes = pd.read_csv(folder / "probes.csv.gz", index_col=0, dtype=str)["Chr"]
    totals = methylated + unmethylated
    is_male = (totals[chromosomes == "Y"].median() > 0.4 * totals.median()).drop(FAILED)
    assert table["inferred_sex"].drop(FAILED).to_dict() == is_male.map({True: "M", False: "F"}).to_dict()


def test_planted_mixtures_are_caught_with_their_source(solar, reference, tmp_path):
    snps = pd.read_csv(reference / "qc/melon/rs_with_planted_mixtures.csv.gz", index_col=0)
    cpgs = pd.DataFrame(0.5, ["cg00000029", "cg00000108"], snps.columns)
    pd.concat([cpgs, snps]).rename_axis("ID_REF").to_csv(tmp_path / "betas.csv")
    solar("import", tmp_path / "betas.csv")
    solar("qc")
    table = open_study(solar.study).qc()
    assert set(table["verdict"][:12]) == {"pass"}
    tenths = table[table.index.str.endswith("@0.1")]
    sources = tenths["mixed_with"].str.partition("+")[0]
    assert len(tenths) == 132
    assert np.mean(sources == tenths.index.str.extract(r"\+(.+)@", expand=False)) >= 0.9


@pytest.mark.parametrize("name", ["GSE42861", "GSE55763", "GSE74193", "GSE75196", "horvath-tutorial"])
def test_no_sample_of_a_published_cohort_fails(solar, reference, name):
    solar("import", reference / f"cohorts/{name}/betas.csv.gz")
    solar("qc")
    table = solar.table("qc/samples.csv")
    assert table["low_shift"].notna().all()
    assert "fail" not in set(table["verdict"])


def test_a_random_trait_of_unnamed_replicates_has_no_skill(solar, reference, tmp_path):
    folder = reference / "cohorts/GSE55763"
    subjects = pd.read_csv(folder / "samples.csv", index_col=0)["subject"]
    trait = np.random.default_rng(0).normal(size=subjects.nunique())[pd.factorize(subjects)[0]]
    pd.DataFrame({"trait": trait}, subjects.index).to_csv(tmp_path / "samples.csv")
    solar("import", folder / "betas.csv.gz", "--samples", tmp_path / "samples.csv")

    def skill(*options):
        solar("fit", "--outcome", "trait", "--method", "sparse", *options)
        return solar.summary("trait-sparse")["held_out"]["r2"]

    assert skill("--group", "none") > 0.4
    assert skill() < 0.05
    assert "look like repeats" in solar("ewas", "--outcome", "trait").err
    solar("qc")
    assert skill() < 0.05
