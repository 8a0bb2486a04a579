"""solar qc, on simulated people."""

import re

import h5py
import numpy as np
import pandas as pd
import pytest

from solar_cli import open_study
from tests.support.arrays import make_array
from tests.support.cohorts import make_people, people_in


@pytest.fixture
def people(tmp_path):
    return make_people(tmp_path / "people")


def truth(cohort):
    return cohort.samples.index.to_series().str[:3]


def checked(solar, cohort, *options):
    solar("import", *cohort.write().arguments)
    result = solar("qc", *options)
    return open_study(solar.study).qc(), result


def flagged(table):
    return table["verdict"][table["verdict"] != "pass"].to_dict()


@pytest.mark.parametrize(
    ("options", "basis"),
    [({}, "59 rs probes"), ({"n_rs": 0, "n_snp_cpgs": 80}, "CpGs that lie on SNPs"), ({"n_rs": 0}, "likeness")],
)
def test_people_are_found_without_a_column(solar, tmp_path, options, basis):
    cohort = make_people(tmp_path / "people", n_people=60, visits=2, **options)
    table, result = checked(solar, cohort)
    assert basis in result.out
    assert flagged(table) == {}
    assert table["inferred_sex"].to_dict() == cohort.samples["sex"].to_dict()
    assert list(solar.table("qc/matches.csv")) == ["sample_a", "sample_b", "agreement", "evidence"]
    matches = open_study(solar.study).matches()
    assert matches["sample_a"].str[:3].equals(matches["sample_b"].str[:3])
    assert len(people_in(table["person"]) & people_in(truth(cohort))) >= (54 if basis == "likeness" else 60)
    assert ("Not checked: genotypes" in result.out) == (basis == "likeness")


def test_a_swap_blames_its_two_samples_and_a_mixture_names_its_source(solar, people):
    people.samples["child"] = truth(people)
    people.betas[["P00_1", "P02_1"]] = people.betas[["P02_1", "P00_1"]].to_numpy()
    people.betas["P05_0"] = 0.88 * people.betas["P05_0"] + 0.12 * people.betas["P07_2"]
    people.samples.loc["P09_2", "sex"] = "F"
    table, result = checked(solar, people)
    assert flagged(table) == dict.fromkeys(["P00_1", "P02_1", "P05_0", "P09_2"], "warn")
    assert re.match("is the same person as P02_., but its child is P00 and not P02", table.loc["P00_1", "reasons"])
    assert table.loc["P00_1", "person"] == table.loc["P02_0", "person"] != table.loc["P00_0", "person"]
    assert table.loc["P05_0", "mixed_with"].startswith("P07")
    assert table.loc["P05_0", "mixed_share"] == pytest.approx(0.12, abs=0.04)
    assert table.loc["P09_2", "reasons"] == "X and Y show a male, but the sheet has F"
    assert solar.table("qc/matches.csv")["conflict"].sum() == 8
    assert result.err.count("Warning") == 3

    assert "which column 'child' does not say" in solar("ewas", "--outcome", "score").err
    solar("qc", "--drop", "warned")
    assert "does not say" not in solar("ewas", "--outcome", "score").err


def test_relatives_in_one_family_are_no_conflict(solar, people):
    people.samples["family"] = np.arange(60) // 6
    table, result = checked(solar, people)
    assert flagged(table) == {}
    assert "may be relatives" in result.out
    solar("qc", "--group", "family")
    assert len(flagged(open_study(solar.study).qc())) == 60


def test_a_failed_array_fails_and_another_tissue_does_not(solar, people):
    random, cpgs = np.random.default_rng(0), people.betas.index[80:-59]
    people.betas["P01_0"] = 0.7 * people.betas["P01_0"] + 0.15
    moved = random.choice(cpgs, len(cpgs) // 4, replace=False)
    people.betas.loc[moved, ["P03_0", "P04_0"]] = random.uniform(0.1, 0.9, (len(moved), 1)).repeat(2, axis=1)
    table, result = checked(solar, people)
    assert flagged(table) == {"P01_0": "fail"}
    assert table.loc["P01_0", "low_shift"] == pytest.approx(0.15 - 0.3 * 0.06, abs=0.01)
    assert re.search("Unlike the rest.*P03_0, P04_0", result.out)
    solar.follow(result.err)
    assert solar.table("dropped.csv").to_dict("records") == [{"sample_id": "P01_0", "reason": "failed array"}]


def test_idats_give_controls_signals_and_beads(solar, tmp_path):
    cohort = make_people(tmp_path / "people", n_people=4, visits=2)
    array, on_y = make_array(list(cohort.betas.index), annotation=cohort.annotation), range(70, 80)
    (tmp_path / "idats").mkdir()
    faults = {
        "P00_1": {"is_converted": False},
        "P01_1": {"failed": range(100, 300)},
        "P03_0": {"few_beads": array.probes["AddressA_ID"][90:97]},
    }
    for seed, (name, sex) in enumerate(cohort.samples["sex"].items()):
        options = {"failed": on_y if sex == "F" else ()} | faults.get(name, {})
        for file, data in array.idat_files(name, cohort.betas[name].to_numpy(), seed, **options).items():
            (tmp_path / "idats" / file).write_bytes(data)
    (tmp_path / "manifest.csv").write_text(array.manifest())
    solar("import", tmp_path / "idats", "--annotation", tmp_path / "manifest.csv", "--detection-p", 1)
    solar("qc")
    table = open_study(solar.study).qc()
    assert flagged(table) == {"P00_1": "fail", "P01_1": "fail"}
    assert table.loc["P00_1", "reasons"] == "the controls show poor bisulfite conversion"
    assert table.loc["P00_0", "conversion_2"] == pytest.approx(1.5 * 6400 / 1000, rel=0.15)
    assert table.loc["P01_1", "undetected_share"] == pytest.approx(200 / (len(cohort.betas) - 59 - 80), abs=0.002)
    assert table["values_with_few_beads"].tolist() == [0, 0, 0, 0, 0, 0, 7, 0]
    assert "".join(sex[0] for sex in table["inferred_sex"]) == "FuMuFFMM"
    assert table["person"].nunique() == 6


@pytest.mark.parametrize("layout", ["m-values", "signals", "two files", "samples in rows", "parquet"])
def test_rs_probes_are_kept_from_every_kind_of_matrix(solar, people, tmp_path, layout):
    betas, files = people.betas.rename_axis("ID_REF", columns=None), [tmp_path / "matrix.csv"]
    signals = {"Methylated": betas * 9900, "Unmethylated": (1 - betas) * 9900 - 100}
    if layout == "m-values":
        np.log2(betas / (1 - betas)).to_csv(files[0])
    elif layout == "signals":
        pd.concat([own.add_suffix(f" {kind} signal") for kind, own in signals.items()], axis=1).to_csv(files[0])
    elif layout == "two files":
        files = [tmp_path / f"{kind.lower()}.csv" for kind in signals]
        for file, own in zip(files, signals.values(), strict=True):
            own.to_csv(file)
    elif layout == "samples in rows":
        betas.T.rename_axis("sample").to_csv(files[0])
    else:
        betas.to_parquet(files[0])
    solar("import", *files)
    with h5py.File(solar.study / "evidence.h5") as file:
        np.testing.assert_allclose(file["snp_betas"], betas[-59:], atol=1e-5)
        assert ("median_signal" in file["measures"]) == (layout in ("signals", "two files"))
    assert not solar.betas().index.str.startswith("rs").any()


@pytest.mark.parametrize("change", [lambda betas: (2 * betas).round(), lambda betas: 0 * betas + 0.5])
def test_rs_rows_that_are_no_betas_are_not_taken_for_genotypes(solar, people, change):
    people.betas[-59:] = change(people.betas[-59:])
    assert "likeness" in checked(solar, people)[1].out


def test_a_drop_equals_an_import_without_those_samples_and_can_be_undone(solar, people, no_drawing):
    def results(study):
        study("clocks")
        study("fit", "--outcome", "horvath")
        study("ewas", "--outcome", "horvath", "--group", "none")
        return [study.table(name) for name in ("clocks.csv", "fits/horvath/scores.csv", "ewas/horvath/cpgs.csv")]

    solar("import", *people.arguments)
    whole = results(solar)
    solar("qc", "--drop", "P00_0")
    assert "stale" in solar("qc", "--drop", "P04_1,P04_2").out
    assert {solar.states()[name] for name in ("clocks", "fit (horvath)", "ewas (horvath)")} == {"stale"}
    assert "dropped or brought back" in solar.error("rank-cpgs")
    assert "Stale" in solar.page()
    without = results(solar)
    assert "Of 60 imported samples we excluded 3 (by choice: 3), which left 57." in solar.page()
    assert len(open_study(solar.study).samples()) == 57

    solar("import", *people.arguments, "--max-probe-missing", 0.5)
    solar("qc")
    assert "with 3 samples dropped" in solar("status").out
    solar("qc", "--drop", "none")
    for ours, theirs in zip(results(solar), whole, strict=True):
        pd.testing.assert_frame_equal(ours, theirs)

    fewer = solar.sibling("fewer")
    people.samples = people.samples.drop(["P00_0", "P04_1", "P04_2"])
    fewer("import", *people.write().arguments)
    for ours, theirs in zip(without, results(fewer), strict=True):
        pd.testing.assert_frame_equal(ours, theirs, atol=1e-5)


def test_faulty_drops_change_nothing_and_another_cohort_starts_whole(solar, people, tmp_path):
    solar("import", *people.arguments)
    assert "Did you mean" in solar.error("qc", "--drop", "P00_0,P00-1", code=2)
    assert "every sample" in solar.error("qc", "--drop", ",".join(people.samples.index), code=2)
    assert not (solar.study / "dropped.csv").exists()
    solar("qc", "--drop", "P00_0")
    assert "No sample is dropped" in solar("import", *make_people(tmp_path / "others", seed=1).arguments).err
    assert len(open_study(solar.study).samples()) == 60
    assert "solar qc" in solar.error("ewas", "--outcome", "score")


@pytest.mark.parametrize("has_run_qc", [False, True])
def test_folds_keep_unnamed_repeats_together(solar, tmp_path, has_run_qc):
    people = make_people(tmp_path / "people", n_people=36, visits=2)
    solar("import", *people.arguments)
    if has_run_qc:
        solar("qc")
    assert "kept together" in solar("fit", "--outcome", "trait", "--method", "sparse").err
    assert solar.summary("trait-sparse")["held_out"]["r2"] < 0.1
    solar("fit", "--outcome", "trait")
    assert "person" in solar("bootstrap", "--resamples", 3).out
    for fit in ("trait", "trait-sparse"):
        solar("validate", "--fit", fit)
        folds = solar.table(f"fits/{fit}/validation_predictions.csv", index_col=0)["fold"]
        assert (folds.groupby(truth(people)).nunique() > 1).sum() <= (0 if has_run_qc else 1)
    assert "kept together" not in solar("fit", "--outcome", "trait", "--method", "sparse", "--group", "none").err
    assert solar.summary("trait-sparse")["held_out"]["r2"] > 0.3


def test_tests_warn_of_unnamed_repeats_and_allow_for_them_after_qc(solar, people):
    solar("import", *people.arguments)
    solar("clocks")
    assert "Run `solar qc" in solar.error("ewas", "--outcome", "trait", "--group", "person")
    for verb, flag in (("ewas", "--outcome"), ("associate", "--exposure")):
        assert "repeats" not in solar(verb, flag, "trait", "--group", "none").err
        result = solar(verb, flag, "trait")
        assert re.search(r"samples \(P.* more\) look like repeats of \d+ people", result.err)
        assert "believe" not in result.out.casefold()
    solar("qc")
    states = solar.states()
    assert (states["clocks"], states["ewas (trait)"], states["associate (trait)"]) == ("done", "stale", "stale")
    assert "Mixed model over the 20 people" in solar("ewas", "--outcome", "trait").out
    assert "People repeat" in solar("associate", "--exposure", "trait").out
    by_qc = solar.table("ewas/trait/cpgs.csv"), solar.table("associations/trait.csv")
    solar.edit("samples.csv", lambda table: table.assign(child=table["sample_id"].str[:3]))
    solar("ewas", "--outcome", "trait")
    solar("associate", "--exposure", "trait")
    pd.testing.assert_frame_equal(solar.table("ewas/trait/cpgs.csv"), by_qc[0])
    pd.testing.assert_frame_equal(solar.table("associations/trait.csv"), by_qc[1])


def test_a_qc_that_finds_no_repeats_makes_nothing_stale(solar, tmp_path):
    solar("import", *make_people(tmp_path / "people", n_people=40, visits=1).arguments)
    assert "repeats" not in solar("ewas", "--outcome", "score").err
    assert "no two samples" in solar("qc").out
    assert solar.states()["ewas (score)"] == "done"


def test_an_older_study_gets_what_betas_allow(released):
    assert "an earlier release of solar did not keep" in released("qc").out
    assert set(released.table("qc/samples.csv")["verdict"]) == {"pass"}


def test_genotypes_stay_in_one_file(solar, people, no_drawing):
    checked(solar, people)
    assert "rs99" not in solar.page()
    holders = {str(name) for name, content in solar.snapshot().items() if b"rs9900000058" in content}
    assert holders == {"evidence.h5"}


@pytest.mark.parametrize("lacking", ["rs probes", "subjects"])
def test_folds_hold_where_only_some_samples_have_genotypes_or_a_subject(solar, tmp_path, lacking):
    people = make_people(tmp_path / "people", n_people=36, visits=2)
    if lacking == "subjects":
        people.samples["subject"] = truth(people).where(np.arange(72) < 20)
    else:
        people.betas.iloc[-59:, 30:] = np.nan
    table, result = checked(solar, people)
    assert ("genotypes of 42 samples" in result.out) == (lacking == "rs probes")
    assert table["person"].nunique() < 45
    solar("fit", "--outcome", "trait", "--method", "sparse")
    assert solar.summary("trait-sparse")["held_out"]["r2"] < 0.1


def test_the_list_of_drops_is_the_users_to_edit(solar, people):
    def n_samples():
        return len(open_study(solar.study).samples())

    checked(solar, people, "--drop", "none")
    path = solar.study / "dropped.csv"
    path.write_text("sample_id,reason,ticket\nP00_0,consent withdrawn,17\n")
    solar.edit("samples.csv", lambda table: table.assign(sex="F"))
    solar.follow(solar.error("ewas", "--outcome", "score"))
    solar("qc", "--drop", "P01_0")
    assert path.read_text().splitlines()[1:] == ["P00_0,consent withdrawn,17", "P01_0,sex other than stated,"]
    path.write_text("sample_id,reason\np00_0,\n")
    assert "does not have: p00_0" in solar("status").err
    path.write_text("sample_id,reason\n")
    assert n_samples() == 60
    path.write_text("sample_id,reason\nP00_0,low DNA, rerun\n")
    assert "Put quotes" in solar.error("clocks")
    assert "kept as" in solar("qc", "--drop", "none").err
    assert n_samples() == 60


def test_a_config_keeps_its_drops_in_force(solar, people, no_drawing):
    solar("import", *people.arguments)
    (config := people.folder / "run.toml").write_text('[qc]\ndrop = "P00_0"')
    solar("run", config)
    (solar.study / "dropped.csv").unlink()
    solar("run", config)
    assert len(solar.table("clocks.csv")) == 59
