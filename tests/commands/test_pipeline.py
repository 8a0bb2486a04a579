import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from solar_cli.science.clocks.catalogue import CLOCKS
from solar_cli.science.clocks.cell_fractions import blood_reference
from solar_cli.science.engine.compute import Compute
from solar_cli.stages.fit.model_file import read_model
from tests.support import direct
from tests.support.cohorts import make_cohort
from tests.support.running import run


def assert_fit_equals(solar, name, betas, outcome):
    expected = direct.solar(direct.filled(betas.to_numpy().T), np.asarray(outcome))
    assert_allclose(
        solar.table(f"fits/{name}/factors.csv")[["d", "beta"]].T, [expected[1], expected[3]], rtol=1e-4, atol=1e-5
    )
    solar("rank-cpgs", "--fit", name)
    cpgs = solar.table(f"fits/{name}/cpgs.csv").set_index("cpg")
    assert_allclose(cpgs["ris"], pd.Series(direct.ris(*expected), betas.index)[cpgs.index], atol=1e-4)
    assert (
        cpgs["dominant_factor"] == pd.Series(np.abs(expected[2]).argmax(axis=1) + 1, betas.index)[cpgs.index]
    ).mean() > 0.995


def test_samples_are_joined_by_name_and_those_left_out_are_named(solar, cohort):
    cohort.samples = cohort.samples.iloc[:0:-1].rename({"S005": "stranger"})
    result = solar("import", *cohort.write().arguments)
    assert "Left out 2 samples not in samples.csv: S000, S005" in result.err
    assert "no values in the matrix: stranger" in result.err
    assert (solar.samples()["age_years"].astype(float) == cohort.samples["age"][solar.betas().columns]).all()


def test_sheet_ages_and_annotation_can_come_later(solar, cohort, tmp_path):
    solar("import", cohort.arguments[0])
    assert "no residuals" in solar("clocks").err
    assert "--samples" in solar.error("fit", "--outcome", "horvath")
    stored = (solar.study / "methylation.h5").stat().st_mtime_ns
    (cohort.samples[["age", "score"]] * [12, 1]).to_csv(tmp_path / "months.csv")
    solar("import", "--samples", tmp_path / "months.csv")
    assert "--age-unit" in solar.error("clocks")
    solar("import", "--age-unit", "months")
    assert_allclose(solar.samples()["age_years"].astype(float), cohort.samples["age"])
    solar("fit", "--outcome", "score")
    solar("rank-cpgs")
    assert "solar import --annotation" in solar.error("enrich")
    solar("import", *cohort.arguments[3:])
    solar("rank-cpgs")
    solar("enrich")
    assert (solar.study / "methylation.h5").stat().st_mtime_ns == stored


@pytest.mark.parametrize(
    ("sheet", "first"),
    [("id,age\nS000,6\n", 0.5), ("id,age_days\nS000,730.5\n", 2), ("id,age at exit\nS000,33\n", None)],
)
def test_an_added_sheet_changes_only_the_ages_that_it_gives(solar, cohort, tmp_path, sheet, first):
    solar("import", *cohort.arguments, "--age-unit", "months")
    (tmp_path / "more.csv").write_text(sheet)
    solar("import", "--samples", tmp_path / "more.csv")
    before = list(cohort.samples["age"] / 12)
    assert_allclose(solar.samples()["age_years"].astype(float), [first or before[0], *before[1:]])


def test_a_thin_clock_is_skipped_and_the_others_go_on(solar, cohort):
    cohort.betas = cohort.betas.drop(list(CLOCKS["hannum"].terms())[:15])
    solar("import", *cohort.write().arguments)
    assert "56 of its 71 CpGs" in solar("clocks", "--adjust", "sex").err
    table = solar.table("clocks.csv")
    assert list(table) == ["sample_id", "age_years", "horvath", "horvath_residual", "phenoage", "phenoage_residual"]
    assert_allclose(
        table["phenoage_residual"],
        direct.residuals(
            table["phenoage"].to_numpy(), np.column_stack([cohort.samples["age"], cohort.samples["sex"] == "F"])
        ),
        atol=1e-9,
    )
    assert "56 of its 71" in solar.error("fit", "--outcome", "hannum")
    solar("fit", "--outcome", "Levine")
    assert_fit_equals(solar, "phenoage", cohort.betas, table["phenoage_residual"])
    cpgs = solar.table("fits/phenoage/cpgs.csv")
    assert (cpgs["in_clock"] == cpgs["cpg"].isin(CLOCKS["phenoage"].terms())).all()


def test_a_second_outcome_reuses_the_gram_matrix_and_equals_a_fit_of_its_own(solar, cohort, monkeypatch):
    cohort.betas.iloc[100:130, ::5] = np.nan
    cohort.samples.loc["S000":"S005", "by_sex"] = np.nan
    solar("import", *cohort.write().arguments)
    solar("fit", "--outcome", "score")
    read, original = [], Compute.sum_grams
    monkeypatch.setattr(
        Compute,
        "sum_grams",
        lambda self, source, view, *rest: read.append(len(view.cpgs)) or original(self, source, view, *rest),
    )
    solar("fit", "--outcome", "age_years")
    assert read == []
    assert "Left out 6 samples with no outcome" in solar("fit", "--outcome", "by_sex").out
    assert read == [30, 30]
    assert_fit_equals(solar, "by_sex", cohort.betas.iloc[:, 6:], cohort.samples["by_sex"].iloc[6:])


def test_loadings_are_recalled_only_where_a_pass_would_give_the_same(solar, tmp_path, monkeypatch):
    cohort = make_cohort(tmp_path / "cohort", n=24, p=40_000, clocks=())
    cohort.betas += np.outer(np.resize([0.25, -0.25], 40_000), np.resize([1, 1, -1], 24))
    cohort.betas = cohort.betas.clip(0, 1)
    solar("import", *cohort.write().arguments)
    solar("fit", "--outcome", "score", "--rank", "2")
    passes, scan = [], Compute.scan
    monkeypatch.setattr(Compute, "scan", lambda *arguments: passes.append(1) or scan(*arguments))
    for options, reads in (("--rank 1", 0), ("--rank 3", 1), ("--rank 2 --adjust score", 1)):
        passes.clear()
        solar("fit", "--outcome", "age", *options.split(), "--name", "recalled")
        assert len(passes) == reads
        shutil.rmtree(solar.study / "cache")
        solar("fit", "--outcome", "age", *options.split(), "--name", "read")
        recalled, read = (read_model(solar.study / f"fits/{name}/model.h5") for name in ("recalled", "read"))
        assert_allclose(recalled.loadings, read.loadings, atol=1e-6 * np.abs(read.loadings).max())


def test_fit_says_what_the_rank_and_the_outcome_mean(imported):
    result = imported("fit", "--outcome", "score")
    assert "rank 3 for any --c-kappa from" in result.out
    assert "PCA in all but name" in result.out
    assert "cap" not in result.err
    assert "cap of 2" in imported("fit", "--outcome", "score", "--max-rank", "2").err
    assert "any outcome would give the same list" in imported("fit", "--outcome", "score", "--rank", "1").err
    assert "shrink to" in imported("fit", "--outcome", "age").err


def test_annealer_saves_its_trace(fitted):
    fitted("fit", "--outcome", "score", "--solver", "anneal", "--iterations", "80", "--name", "annealed")
    trace = fitted.table("fits/annealed/trace.csv")
    assert (len(trace), trace["best_rank"].iloc[-1]) == (80, 3)
    assert trace["best_objective"].iloc[-1] == pytest.approx(fitted.summary("score")["objective"], rel=1e-9)


@pytest.mark.parametrize("remedy", ["--exclude", "--adjust"])
def test_an_outcome_tied_to_sex_warns_and_has_two_ways_out(imported, remedy):
    def share_on_x_or_y():
        imported("rank-cpgs", "--top", "50")
        return imported.table("fits/by_sex/cpgs.csv")["chromosome"].isin(["X", "Y"]).mean()

    warnings = imported("fit", "--outcome", "by_sex").err
    assert "follows sex" in warnings
    assert "lie on X or Y" in warnings
    assert share_on_x_or_y() == 1
    assert "X or Y" not in imported("fit", "--outcome", "by_sex", remedy, "sex").err
    assert share_on_x_or_y() < 0.05


def test_adjusting_equals_regressing_out_of_every_cpg(imported, cohort):
    imported("fit", "--outcome", "score", "--adjust", "age,plate", "--adjust", "sex")
    design = pd.get_dummies(cohort.samples[["age", "plate", "sex"]], drop_first=True).to_numpy(float)
    betas = pd.DataFrame(direct.residuals(cohort.betas.to_numpy().T, design).T, cohort.betas.index)
    assert_fit_equals(imported, "score", betas, direct.residuals(cohort.samples["score"].to_numpy(), design))


def test_exclusions_leave_the_fit_and_the_universe(imported, cohort, tmp_path):
    masked = cohort.annotation.index[cohort.annotation["UCSC_RefGene_Name"] < "B"]
    (tmp_path / "mask.txt").write_text("\n".join(masked))
    imported("clocks")
    imported("fit", "--outcome", "horvath")
    imported("fit", "--outcome", "horvath", "--exclude", f"sex,clock,{tmp_path / 'mask.txt'}")
    kept = cohort.betas.iloc[80:].drop([*masked, *CLOCKS["horvath"].terms()], errors="ignore")
    assert_fit_equals(imported, "horvath", kept, imported.table("clocks.csv")["horvath_residual"])

    genes = cohort.annotation.loc[kept.index, "UCSC_RefGene_Name"]
    top = set(genes[imported.table("fits/horvath/cpgs.csv")["cpg"][:60]])
    sets = {"hit": sorted(top)[:12] + sorted(set(genes) - top)[:8], "missed": sorted(set(genes) - top)[:15]}
    (tmp_path / "sets.gmt").write_text(
        "".join("\t".join([name, "", *map(str.lower, own), "A1BG"]) + "\n" for name, own in sets.items())
    )
    out = imported("enrich", "--gene-sets", tmp_path / "sets.gmt", "--top", "60", "--keep-symbols").out
    assert f"universe of {genes.nunique()}" in out
    table, p_value = (
        imported.table("fits/horvath/enrichment.csv"),
        stats.hypergeom.sf(11, genes.nunique(), 20, len(top)),
    )
    assert_allclose(table[["term_size", "overlap", "p_value", "fdr"]], [[20, 12, p_value, 2 * p_value], [15, 0, 1, 1]])
    assert table["genes"][0].split(";") == sets["hit"][:12]
    assert set(genes[table["cpgs"][0].split(";")]) == set(sets["hit"][:12])


@pytest.mark.parametrize("ontology", ["bp", "mf", "cc"])
def test_no_enriched_term_is_a_result(fitted, ontology):
    fitted("rank-cpgs", "--top", "20")
    out = fitted("enrich", "--ontology", ontology, "--top", "100").out
    assert "release 2022-07-01" in out
    assert "100 of 100 CpGs (100.0%)" in out
    assert "None of the" in out


def test_the_audit_does_not_deny_that_a_factor_follows_the_subject(solar, cohort):
    cohort.betas.iloc[:, 1::2] = cohort.betas.iloc[:, ::2].to_numpy()  # technical replicates
    cohort.betas = cohort.betas.iloc[80:]
    solar("import", *cohort.write().arguments)
    line = next(line for line in solar("fit", "--outcome", "score").out.splitlines() if line.startswith("Audit"))
    assert "a factor goes with" in line
    assert "subject" in line


def test_audit_derives_what_the_sheet_lacks_and_flags_a_wrong_sex(solar, cohort, tmp_path):
    names = {name: f"20149686000{row // 8}_R0{row % 8 + 1}C01" for row, name in enumerate(cohort.betas)}
    sexes = cohort.samples.pop("sex").rename(names)
    cohort.betas, cohort.samples = cohort.betas.rename(columns=names), cohort.samples.rename(names)
    cohort.betas.iloc[300:900] += np.outer(np.resize([1, -1], 600), np.repeat([0.15, -0.15, 0.1, 0, -0.1, 0.05], 8))
    solar("import", *cohort.write().arguments)
    assert "--adjust slide,sex" in solar("fit", "--outcome", "score").err
    audit = solar.table("fits/score/audit.csv")
    assert set(audit["covariate"]) == {"age_years", "sex", "slide", "position", "subject", "plate", "score", "by_sex"}
    sexes.iloc[0] = "male"
    sexes.to_csv(tmp_path / "sexes.csv")
    solar("import", "--samples", tmp_path / "sexes.csv")
    assert f"stated sex of 1 sample: {sexes.index[0]}" in solar("audit").err


def test_cell_fractions_from_the_bundled_reference_or_ones_own(solar, cohort, tmp_path):
    reference, truth = blood_reference("450k"), np.random.default_rng(0).dirichlet(np.ones(6), 48)
    mixed = pd.DataFrame(reference.to_numpy() @ truth.T, reference.index, cohort.betas.columns)
    cohort.betas = mixed.combine_first(cohort.betas)
    solar("import", *cohort.write().arguments)
    assert "solar cells" in solar.error("fit", "--outcome", "score", "--adjust", "cells")
    reference.iloc[:200].to_csv(tmp_path / "own.csv")
    for source in (tmp_path / "own.csv", "blood"):
        solar("clocks", "--cells", source)
        assert_allclose(solar.table("cells.csv", index_col=0), truth, atol=1e-5)
    solar("clocks", "--adjust", "cells")
    assert np.abs(truth.T @ solar.table("clocks.csv")["hannum_residual"]).max() < 1e-3
    solar("fit", "--outcome", "score", "--adjust", "cells")
    assert solar.table("fits/score/audit.csv").query("covariate == 'cell_monocyte'")["r2"].max() < 0


def test_guided_fit_goes_through_every_stage_with_held_out_figures_only(fitted):
    out = fitted("fit", "--outcome", "score", "--method", "guided").out
    assert "folds by subject" in out
    assert "In-sample" not in out
    fitted("rank-cpgs")
    cpgs = fitted.table("fits/score-guided/cpgs.csv")
    assert cpgs["guided_score"].is_monotonic_decreasing
    assert not cpgs["ris"].is_monotonic_decreasing
    fitted("enrich")
    assert "Give --group subject" in fitted("bootstrap", "--resamples", "10").err
    assert list(fitted.table("fits/score-guided/bootstrap.csv")["resample"]) == list(range(1, 11))
    assert "--group" not in fitted("validate", "--group", "subject", "--permutations", "19").err
    table = fitted.table("fits/score-guided/validation.csv")
    assert table[["method", "rank", "p_value"]].to_numpy().tolist() == [
        [name, 4, 0.05] for name in ("solar", "guided", "pcr", "pls")
    ]
    held_out = fitted.table("fits/score-guided/validation_predictions.csv")
    assert_allclose(fitted.table("fits/score-guided/scores.csv")["fitted"], held_out["guided"])
    assert (held_out["fold"][::2].to_numpy() == held_out["fold"][1::2]).all()
    fitted("validate", "--split", "0.8", "--rank", "2")
    assert len(fitted.table("fits/score-guided/validation_predictions.csv")) == 10


def test_probes_with_names_of_ones_own_go_through_every_stage(solar, cohort):
    cohort.betas, cohort.annotation = (table.rename("site {}".format) for table in (cohort.betas, cohort.annotation))
    solar("import", *cohort.write().arguments)
    solar("fit", "--outcome", "score")
    solar("rank-cpgs", "--top", "100")
    assert "100 of 100 CpGs" in solar("enrich", "--top", "100").out


def test_held_out_correlation_takes_no_credit_for_differences_between_folds(solar, cohort):
    cohort.samples["shifted"] = np.random.default_rng(0).normal(size=48) + 50 * (cohort.samples["plate"] == "p1")
    cohort.samples["BMI, kg/m2"] = cohort.samples["age"] / 2
    solar("import", *cohort.write().arguments)
    solar("fit", "--outcome", "shifted", "--adjust", "BMI, kg/m2,sex")
    solar("validate", "--group", "plate", "--folds", "3")
    table = solar.table("fits/shifted/validation_predictions.csv")[["fold", "observed", "pcr"]]
    within = table - table.groupby("fold").transform("mean")
    reported = solar.table("fits/shifted/validation.csv", index_col=0)["correlation"]["pcr"]
    assert reported == pytest.approx(within["observed"].corr(within["pcr"]))


def test_compare(fitted):
    fitted("fit", "--outcome", "by_sex")
    rankings = []
    for name in ("score", "by_sex"):
        fitted("rank-cpgs", "--fit", name, "--top", "5000")
        rankings.append(fitted.table(f"fits/{name}/cpgs.csv").set_index("cpg")["rank"])
    out = fitted("compare").out
    assert f"ρ = {rankings[0].corr(rankings[1]):.3f}" in out
    assert "the same factors" in out
    assert set(fitted.table("comparisons/score-vs-by_sex/cpgs.csv")["cpg"]) == set(rankings[0].index[:1000]) & set(
        rankings[1].index[:1000]
    )


@pytest.mark.parametrize("options", [[], ["--method", "guided", "--standardize", "--adjust", "age,plate,sex"]])
def test_prediction_on_another_study_equals_the_held_out_one(imported, cohort, tmp_path, options):
    imported("fit", "--outcome", "score", "--rank", "3", *options)
    imported("validate", "--split", "0.75")
    expected = imported.table(f"fits/score{'-guided' if options else ''}/validation_predictions.csv").set_index(
        "sample_id"
    )
    first, second = imported.sibling("first"), imported.sibling("second")
    cohort.betas.drop(columns=expected.index).to_csv(tmp_path / "first.csv")
    cohort.betas[expected.index].iloc[::-1].to_csv(tmp_path / "second.csv")
    for study in (first, second):
        study("import", tmp_path / f"{study.study.name}.csv", *cohort.arguments[1:])
    first("fit", "--outcome", "score", "--rank", "3", "--name", "model", *options)
    out = first("predict", second.study).out
    assert "(100.0%)" in out
    assert float(out.partition("r = ")[2][:5]) > 0.85
    predicted = second.table("predictions/model.csv").set_index("sample_id")["predicted"]
    assert_allclose(predicted, expected["guided" if options else "solar"], atol=2e-4)


def test_prediction_reports_coverage_and_refuses_too_little(fitted, tmp_path):
    other, cohort = fitted.sibling("other"), make_cohort(tmp_path / "new", seed=1)
    cohort.betas = cohort.betas.iloc[::2]
    other("import", *cohort.write().arguments)
    arguments = "predict", "--model", fitted.study / "fits/score/model.h5"
    assert "50.0%" in other.error(*arguments)
    assert "training mean" in other(*arguments, "--min-coverage", "0.4").err


def test_simulation_resumes_and_shows_the_papers_figures(solar):
    arguments = "simulate", "--n", "500", "--p", "1000", "--rank", "3", "--snr-x", "0.05", "--snr-w", "0.2"
    solar(*arguments, "--replications", "1")
    first = solar.table("simulations/grid/replications.csv")
    assert "1 of 2 replications are done" in solar(*arguments, "--replications", "2").err
    pd.testing.assert_frame_equal(solar.table("simulations/grid/replications.csv").iloc[:5], first, check_dtype=False)
    summary = solar.table("simulations/grid/summary.csv").set_index("method")
    assert list(summary.index) == ["SOLAR", "SOLAR-edge", "PCR", "PLS", "SPC"]
    assert summary.loc["SOLAR", "paper_H_projector_error"] == 0.672
    assert summary.loc["SOLAR", "H_projector_error"] == pytest.approx(0.672, rel=0.1)


def test_help_and_version():
    assert "rank-cpgs" in run("--help").out
    assert run("--version").out.startswith("solar ")
