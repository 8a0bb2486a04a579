"""Regions, replication and export, on simulated data."""

import gzip
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from solar_cli import open_study
from tests.support.cohorts import make_cohort
from tests.support.running import run

PLANTED = [f"cg99{row:06d}" for row in (907, 101, 550, 333, 1100, 720)]


def with_a_region(folder, seed=0):
    cohort = make_cohort(folder, seed, n=96, clocks=())
    cohort.samples["smoke"] = np.where(cohort.samples["subject"] % 4 < 2, "yes", "no")
    cohort.betas.loc[PLANTED] += 0.025 * (cohort.samples["smoke"] == "yes")
    order = np.random.default_rng(0).permutation(1120)
    cohort.annotation.iloc[80:, :2] = np.column_stack([np.full(1120, "1", object), order // 4 * 10_000 + order % 4 + 1])
    cohort.annotation.loc[PLANTED] = [["5", 1000 + 500 * at, "=AHRR" if at else "a b"] for at in range(6)]
    cohort.annotation["Genome_Build"] = 37
    return cohort.write()


@pytest.fixture
def tested(solar, tmp_path):
    solar("import", *with_a_region(tmp_path / "cohort").arguments)
    solar("ewas", "--outcome", "smoke", "--adjust", "sex")
    return solar


def test_a_region_is_found_written_drawn_and_goes_stale(tested):
    assert tested.states()["regions (smoke)"] == "not run"
    assert "1 region at FDR 0.05" in tested("regions").out
    study = open_study(tested.study)
    best, cpgs = study.regions().iloc[0], study.ewas().loc[PLANTED]
    assert best[["chromosome", "start", "end", "n_cpgs", "genes"]].tolist() == ["5", 1000, 3500, 6, "a b;=AHRR"]
    assert (best["effect"], best["best_cpg"]) == (pytest.approx(cpgs["effect"].mean()), cpgs["p_value"].idxmin())
    track, line = (tested.study / "ewas/smoke/regions.bed").read_text().splitlines()
    assert track.endswith("db=hg19")
    assert line.split("\t")[:4] == ["chr5", "999", "3500", "a_b;=AHRR"]
    assert "Which regions go with smoke" in tested.page()
    assert (tested.study / "figures/ewas@smoke_region_1.png").exists()
    assert "as leads" in tested("regions", "--plain").out
    tested("ewas", "--outcome", "smoke", "--group", "none", "--scale", "m", "--where", "age>25")
    assert tested.states()["regions (smoke)"] == "stale"
    assert "the best is chr5" in (result := tested("regions")).out
    assert "looks like repeated subjects" in result.err


def test_regions_of_slopes(tested, tmp_path):
    cohort = with_a_region(tmp_path / "cohort")
    cohort.samples["age"] = np.resize([1, 5], 96)
    cohort.betas.loc[PLANTED] += 0.01 * cohort.samples["age"] * (cohort.samples["smoke"] == "yes")
    tested("import", *cohort.write().arguments)
    assert "One slope" in tested("ewas", "--outcome", "smoke", "--by", "age").out
    tested("regions")
    best = open_study(tested.study).regions("smoke-by-age").iloc[0]
    assert (best["chromosome"], best["effect"]) == ("5", pytest.approx(0.01, abs=0.003))


def test_regions_need_positions_and_neighbours(solar, cohort, no_drawing):
    solar("import", *cohort.arguments[:3])
    assert "No EWAS" in solar.error("regions")
    solar("ewas", "--outcome", "score")
    assert "chromosome and position" in solar.error("regions")
    cohort.annotation["MAPINFO"] = 501 * np.arange(len(cohort.annotation))
    solar("import", *cohort.write().arguments[3:])
    assert "is stale" in solar.error("regions")
    solar("ewas", "--outcome", "score")
    assert "within 500 bases" in solar.error("regions")
    (config := cohort.folder / "run.toml").write_text('[[ewas]]\noutcome = "score"\n[regions]\n')
    assert "Regions are skipped" in solar("run", config).err


def results(seed, n=300, sign=1):
    """The first 20 CpGs have an effect."""
    z = np.random.default_rng(seed).normal(size=n) + sign * np.resize([7, -7], n) * (np.arange(n) < 20)
    table = pd.DataFrame({"effect": z / 100, "se": 0.01, "p": 2 * stats.norm.sf(np.abs(z))})
    return table.set_axis(pd.Index([f"cg{row:08d}" for row in range(n)], name="cpg"))


def as_limma(table, path):
    top = pd.DataFrame(
        {"logFC": table["effect"], "AveExpr": 0.5, "t": table["effect"] * 100, "P.Value": table["p"], "B": 3}
    )
    top.to_csv(path, sep="\t", index_label=False)


def as_pace(table, path):
    rows = (f'"{at}" "{cpg}" {row.effect} {row.se} {row.p}' for at, (cpg, row) in enumerate(table.iterrows(), 1))
    path.write_bytes(gzip.compress("\r\n".join(['"probeID" "BETA" "SE" "P_VAL"', *rows]).encode()))


def as_metal(table, path):
    columns = {
        "Allele1": "",
        "Effect": (table["effect"] / 1e5).map("{:.4f}".format),
        "StdErr": 0,
        "P-value": table["p"],
        "Q": 0.01,
        "HetPVal": 0.5,
    }
    pd.DataFrame(columns).rename_axis("MarkerName").to_csv(path, sep="\t")


def as_v2(table, path):
    twice = pd.concat(
        [table.rename(lambda name: f"{name}_TC21"), table.assign(p=table["p"] / 9).rename(lambda name: f"{name}_BC11")]
    )
    twice.sort_values("p").to_csv(path)


def in_excel(table, path):
    with path.open("wb") as file, pd.ExcelWriter(file) as book:
        table.to_excel(book, startrow=2)
        book.sheets["Sheet1"]["A1"] = "Table S2. Results, such as those of cg00000001"


LAYOUTS = {
    "limma": as_limma,
    "pace": as_pace,
    "metal": as_metal,
    "v2": as_v2,
    "excel": in_excel,
    "meffil": lambda table, path: (
        table.set_axis(["coefficient", "coefficient.se", "p.value"], axis=1).rename_axis("").to_csv(path)
    ),
    "german": lambda table, path: table.to_csv(path, sep=";", decimal=",", encoding="utf-16"),
    "no p": lambda table, path: table.drop(columns="p").to_csv(path),
    "parquet": lambda table, path: table.to_parquet(path),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_replication(tmp_path, layout, no_drawing):
    old, new = results(0), results(1)
    new.loc["cg00000005", "effect"] *= -1
    LAYOUTS[layout](old, tmp_path / "old")
    LAYOUTS[layout](new.drop("cg00000003"), tmp_path / "new")
    result = run(
        "replicate", tmp_path / "old", tmp_path / "new", "--out", tmp_path / "out.csv", "--study", tmp_path / "none"
    )
    assert "The hits of old replicate in new." in result.out, result.err
    found = pd.read_csv(tmp_path / "out.csv", index_col=0)
    assert set(found.index) == set(old.index[stats.false_discovery_control(old["p"]) < 0.05]) - {"cg00000003"}
    one_sided = stats.norm.sf(new["effect"] * 100 * np.sign(old["effect"]))[old.index.get_indexer(found.index)]
    assert_allclose(found[["p_value", "fdr"]].T, [one_sided, stats.false_discovery_control(one_sided)], rtol=1e-6)
    assert not (tmp_path / "none").exists()


@pytest.mark.parametrize(
    ("new", "said"),
    [
        (results(1, sign=0), "do not replicate"),
        (results(1, sign=-1), "solar never flips them"),
        (results(1)[:8], "lists only its own hits"),
        (results(0), "no replication"),
        (results(1)[18:], "Only 5 of 23"),
        (results(1)[:20].assign(effect=lambda own: np.exp(own["effect"])), "hazard ratios"),
        (results(1).assign(beta=0.5), "Name one with --effect-column"),
        (results(1).assign(effect=lambda own: np.exp(own["effect"])), "never negative"),
        (results(1).assign(p=lambda own: -np.log10(own["p"])), "outside 0 to 1"),
        (pd.concat([results(1), results(2)]), "on several rows"),
        (results(1)[100:110].rename(lambda name: name + "9"), "has none of the"),
    ],
)
def test_what_is_no_replication_is_said_to_be_none(tmp_path, new, said, no_drawing):
    results(0).to_csv(tmp_path / "old.csv")
    new.to_csv(tmp_path / "new.csv")
    result = run("replicate", tmp_path / "old.csv", tmp_path / "new.csv", "--out", tmp_path / "out.csv")
    assert said in result.out + result.err
    assert "old replicate in" not in result.out


def test_a_named_column_is_not_paired_with_another_models(tmp_path, no_drawing):
    second = results(1, sign=0).add_suffix("_again")
    results(0).to_csv(old := tmp_path / "old.csv")
    results(1).join(second).to_csv(new := tmp_path / "new.csv")
    command = ("replicate", old, new, "--out", tmp_path / "out.csv", "--p-column", "p_again")
    assert "Name one with --effect-column" in run(*command).err
    assert "do not replicate" in run(*command, "--effect-column", "effect_again").out
    results(3, sign=0).nsmallest(10, "p").assign(FDR=0.6).to_csv(old)
    assert "has no hit" in run(*command[:-1], "p").err


def test_our_own_export_is_read_by_its_leading_test(imported, tmp_path):
    assert "Believe the plain test" in imported("ewas", "--outcome", "score").out
    imported("export", "ewas", "--out", tmp_path / "own.csv")
    assert "no replication" in (out := imported("replicate", "score", tmp_path / "own.csv").out)
    assert "effect_plain, p_value_plain_confirmed" in out


def test_studies_replicate_each_other_unless_they_share_people(tested, tmp_path, no_drawing):
    other, again = tested.sibling("other"), tested.sibling("again")
    for solar, seed in ((other, 1), (again, 0)):
        solar("import", *with_a_region(tmp_path / f"cohort{seed}", seed).arguments)
        solar("ewas", "--outcome", "smoke", "--name", solar.study.name)
    out = tested("replicate", "smoke", other.study / "ewas/other").out
    assert "replicate in other-other." in out
    assert "counting neighbours once" in out
    assert set(PLANTED) & set(open_study(tested.study).replication("smoke-in-other-other").index)
    assert "Do the hits of smoke hold in other-other?" in tested.page()
    assert "96 samples of again-again also served" in tested("replicate", "smoke", again.study / "ewas/again").err

    shutil.copytree(other.study / "ewas/other", tmp_path / "sent")
    other("export", "ewas", "--out", tmp_path / "theirs.tsv.gz")
    for theirs in ("sent", "theirs.tsv.gz"):
        assert "replicate in smoke." in tested("replicate", tmp_path / theirs, "smoke").out
    assert tested.table("replications/sent-in-smoke.csv")["cpg"].equals(
        tested.table("replications/theirs-in-smoke.csv")["cpg"]
    )
    tested("ewas", "--outcome", "smoke")
    assert tested.states()["replicate (smoke-in-other-other)"] == "stale"

    tested.edit("samples.csv", lambda table: table.assign(visit=[1, 2] * 48))
    for visit in (1, 2):
        tested("ewas", "--outcome", "by_sex", "--where", f"visit={visit}", "--name", f"v{visit}")
    assert "no replication" in tested("replicate", "v1", "v2").out


def test_a_config_runs_regions_and_replications(tested, tmp_path, no_drawing):
    tested("export", "ewas", "--out", tmp_path / "theirs.csv")
    tables = '[[ewas]]\noutcome = "smoke"\n[regions]\n[[replicate]]\ndiscovery = "smoke"\nreplication = "theirs.csv"\n'
    (tmp_path / "run.toml").write_text(tables)
    assert "== replicate (smoke-in-theirs)" in tested("run", tmp_path / "run.toml").out
    assert tested.states()["regions (smoke)"] == "done"
    assert "==" not in tested("run", tmp_path / "run.toml").out


@pytest.mark.parametrize("ending", ["csv", "tsv.gz", "parquet"])
def test_exported_betas_import_again_unchanged(solar, cohort, tmp_path, ending, monkeypatch):
    for name in ("_VALUES_IN_TEXT", "_VALUES_IN_PARQUET"):
        monkeypatch.setattr(f"solar_cli.stages.export.{name}", 20_000)
    odd = {"S000": '=a,"b"', "S001": "é\u00b5 1"}
    cohort.betas = (cohort.betas + 3.3e-6).mask(cohort.betas > 0.9).rename(columns=odd)
    cohort.samples = cohort.samples.rename(odd)
    solar("import", *cohort.write().arguments)
    solar("qc", "--drop", "S004")
    solar("export", "betas", "--out", out := tmp_path / f"out.{ending}", "--where", "sex=F", "--exclude", "sex")
    (again := solar.sibling("again"))("import", out)
    expected = solar.betas().iloc[80:][cohort.samples.index[cohort.samples["sex"] == "F"].drop("S004")]
    pd.testing.assert_frame_equal(again.betas(), expected, atol=6e-7, rtol=0)


def test_an_exported_ewas_is_whole_and_faults_are_refused(tested, tmp_path):
    tested("export", "ewas", "--out", out := tmp_path / "ewas.tsv")
    assert '"' not in out.read_text()
    found, stored = pd.read_csv(out, sep="\t", index_col=0), open_study(tested.study).ewas()
    assert_allclose(found.select_dtypes("number"), stored.select_dtypes("number"), rtol=1e-6)
    assert found.loc[PLANTED[1], "genes"] == "'=AHRR"
    assert "its ending" in tested.error("export", "betas", "--out", tmp_path / "x.xlsx", code=2)
    assert "no effect" in tested.error("export", "ewas", "--out", out, "--where", "sex=F", code=2)
    for taken in (tested.study / "samples.csv", tmp_path / "cohort/betas.csv"):
        assert "would overwrite" in tested.error("export", "betas", "--out", taken, code=2)
