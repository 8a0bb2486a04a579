"""Against other programs' results on real data."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from solar_cli.formats.annotation import read_annotation
from solar_cli.science.clocks.residuals import age_residuals
from solar_cli.science.enrichment.analysis import enrich
from solar_cli.science.enrichment.gene_sets import gene_ontology
from solar_cli.science.methods.ranking import dominant_factors, relative_importance
from solar_cli.science.simulation.generator import Cell
from solar_cli.science.simulation.summary import PUBLISHED_METRICS, published
from tests.support.running import run


def import_cohort(solar, reference, name, *more):
    folder = reference / "cohorts" / name
    solar("import", folder / "betas.csv.gz", "--samples", folder / "samples.csv", *more)
    solar("clocks")
    return solar.table("clocks.csv", index_col=0)


def test_clocks_of_gse55763(solar, reference):
    expected = pd.read_csv(reference / "reference/clocks_GSE55763.csv", index_col=0)
    assert_allclose(
        import_cohort(solar, reference, "GSE55763").loc[expected.index, expected.columns], expected, atol=1e-3
    )


def test_clocks_of_the_horvath_tutorial_to_the_printed_digits(solar, reference):
    expected = pd.read_csv(reference / "reference/clocks_horvath_tutorial.csv", index_col=0)
    ours = import_cohort(solar, reference, "horvath-tutorial").loc[expected.index]
    assert "hannum" not in ours
    assert ours[expected.columns].map(lambda value: float(f"{value:.3g}")).equals(expected)


@pytest.mark.parametrize("clock", ["DNAmAge_Horvath", "DNAmAge_Hannum", "DNAmPhenoAge_Levine"])
def test_residuals_of_gusto(reference, clock):
    table = pd.read_csv(reference / "gusto/samples.csv")
    ours = age_residuals(table[clock].to_numpy(), table["Age_months"].to_numpy() / 12)
    assert_allclose(ours, table[f"AgeAccelResidual_{clock.partition('_')[2]}"], atol=1e-8, rtol=0)


@pytest.mark.parametrize("number", range(3))
def test_the_authors_fits_with_both_solvers(solar, reference, number):
    theirs = json.loads((reference / "reference/authors_fits.json").read_text())[number]
    import_cohort(solar, reference, theirs["cohort"])
    objectives = []
    for solver in ("exact", "anneal"):
        solar(
            "fit", "--outcome", theirs["outcome"], "--c-kappa", theirs["c_kappa"], "--solver", solver, "--name", solver
        )
        solar("rank-cpgs")
        summary, factors = solar.summary(solver), solar.table(f"fits/{solver}/factors.csv")
        objectives.append(summary["objective"])
        for key in ("rank", "objective", "sigma2", "tau2", "kappa"):
            assert summary[key] == pytest.approx(theirs[key], rel=1e-5)
        assert_allclose(factors[["d", "beta"]].T, [theirs["d"], theirs["abs_beta"]], rtol=1e-4)
        ris = solar.table(f"fits/{solver}/cpgs.csv").set_index("cpg")["ris"]
        assert_allclose(ris[list(theirs["top_cpgs"])], list(theirs["top_cpgs"].values()), atol=1e-3)
    assert objectives[1] == pytest.approx(objectives[0], rel=1e-10)


@pytest.mark.parametrize(
    ("clock", "from_the_paper"),
    [
        (
            "horvath",
            {
                1: ("cg00450381", 1, 4),
                2: ("cg20408776", 0.929, 1),
                9: ("cg12835012", 0.808, 5),
                21: ("cg08457158", 0.736, 1),
            },
        ),
        ("phenoage", {1: ("cg00450381", 1, 4), 2: ("cg16767700", 0.939, 2), 4: ("cg10717149", 0.871, 2)}),
    ],
)
def test_ris_gives_the_papers_order(reference, clock, from_the_paper):
    factors, table = (pd.read_csv(reference / f"gusto/{clock}_{name}.csv") for name in ("factors", "top200_loadings"))
    loadings = table.filter(like="loading").to_numpy()
    ris = relative_importance(loadings, factors["d"].to_numpy(), factors["beta"].to_numpy())
    assert np.argsort(-ris)[:50].tolist() == list(range(50))
    for rank, row in from_the_paper.items():
        assert (table["cpg"][rank - 1], round(ris[rank - 1], 3), dominant_factors(loadings)[0][rank - 1]) == row


def test_enrichment_of_the_papers_list(reference, tmp_path):
    files = "--cpgs", reference / "gusto/horvath_top1000.txt", "--annotation", reference / "annotation/epic.csv.gz"
    result = run("enrich", *files, "--universe", "genome", "--keep-symbols", "--out", tmp_path / "go.csv")
    assert "508 query genes in a universe of 18,903" in result.out
    ours = pd.read_csv(tmp_path / "go.csv", index_col=0)
    assert (ours.index[0], *ours.iloc[0][["overlap", "term_size"]], f"{ours['p_value'].iloc[0]:.2e}") == (
        "GO:0007015",
        34,
        454,
        "8.09e-08",
    )
    theirs = pd.read_csv(reference / "reference/gometh_horvath_top1000.csv", index_col=0)
    assert set(ours.index) == set(theirs.index)
    overlapping = theirs[theirs["overlap"] > 0]
    assert ours["p_value_corrected"].corr(overlapping["p_value"], method="spearman") >= 0.98
    assert_allclose(ours["p_value_corrected"][overlapping.index], overlapping["p_value"], rtol=0.02)
    assert ours["p_value_corrected"].idxmin() == theirs.index[0]
    assert ours["fdr_corrected"].min() > 0.05


def test_random_lists_rarely_give_a_corrected_term(reference):
    annotation, sets, random = (
        read_annotation(reference / "annotation/epic.csv.gz"),
        gene_ontology("bp"),
        np.random.default_rng(0),
    )
    options = {"whole_genome": False, "keep_symbols": False, "sizes": (10, 500)}
    found = [
        enrich(annotation, random.choice(len(annotation), 1000, replace=False), sets, **options).summary
        for _ in range(20)
    ]
    assert (
        sum(one["n_significant_corrected"] > 0 for one in found) <= 3 < sum(one["n_significant"] > 0 for one in found)
    )


def test_guided_fit_on_gse74193(solar, reference):
    import_cohort(solar, reference, "GSE74193")
    samples = solar.table("samples.csv")
    samples.assign(shuffled=np.random.default_rng(0).permutation(samples["age_years"])).to_csv(
        solar.study / "samples.csv", index=False
    )
    r2 = {}
    for outcome in ("age_years", "shuffled"):
        solar("fit", "--outcome", outcome, "--method", "guided")
        solar("validate", "--group", "BrNum")
        r2[outcome] = solar.table(f"fits/{outcome}-guided/validation.csv", index_col=0)["r2"]
    assert r2["age_years"]["guided"] >= r2["age_years"]["pls"] > 0.95
    assert r2["shuffled"]["guided"] < 0.01


def test_bundled_published_figures(reference):
    figures = published()
    for row in pd.read_csv(reference / "reference/paper_simulations.csv").to_dict("records"):
        own = figures[Cell(*(row[key] for key in ("n", "p", "rank", "snr_x", "snr_w"))).label][row["method"]]
        assert len(own) == len(PUBLISHED_METRICS) - (row["p"] > 1e5)
        for metric, (mean, error) in own.items():
            assert (mean, error) == pytest.approx((row[metric], row[f"{metric}_se"]), abs=0.0051)


def test_the_sparse_fit_predicts_smoking_and_finds_ahrr(solar, reference):
    """glmnet's held-out R² here is in docs/prediction.md."""
    import_cohort(solar, reference, "GSE42861")
    for command in ("fit --outcome current_smoker --method sparse", "validate", "rank-cpgs"):
        solar(*command.split())
    assert solar.table("fits/current_smoker-sparse/validation.csv", index_col=0)["r2"]["sparse"] > 0.45
    assert solar.table("fits/current_smoker-sparse/cpgs.csv")["cpg"][0] == "cg05575921"
