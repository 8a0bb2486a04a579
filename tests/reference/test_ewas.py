"""The EWAS on real data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from benchmarks.ewas import MOST_WITH_A_HIT, share_with_a_hit
from benchmarks.real import real_cohort
from benchmarks.real_outcomes import OUTCOMES, null_rates, random_outcomes
from solar_cli.masks import array_of
from solar_cli.science.clocks.catalogue import CLOCKS


def ewas(solar, reference, name, outcome, options):
    folder = reference / "cohorts" / name
    solar("import", folder / "betas.csv.gz", "--samples", folder / "samples.csv")
    said = solar("ewas", "--outcome", outcome, *options.split())
    return pd.read_parquet(solar.study / f"ewas/{outcome}/results.parquet").set_index("cpg"), said


def test_smoking_equals_limma_and_puts_ahrr_first(solar, reference):
    ours, _ = ewas(solar, reference, "GSE42861", "current_smoker", "--adjust age,sex")
    theirs = pd.read_csv(reference / "reference/limma_GSE42861_smoking.csv", index_col=0).loc[ours.index]
    assert (len(ours), ours["p_value"].idxmin(), ours["p_value_plain"].idxmin()) == (3000, "cg05575921", "cg05575921")
    assert_allclose(ours["effect_plain"], theirs["effect"], atol=1e-5)
    assert_allclose(np.log10(ours["p_value_plain"]), np.log10(theirs["p_value_moderated"]), atol=0.01)


def test_neurons_by_donor_equal_lmertest(solar, reference):
    ours, _ = ewas(solar, reference, "GSE74193", "NeuN_pos", "--adjust age,sex --group BrNum --factors 0")
    theirs = pd.read_csv(reference / "reference/lmertest_GSE74193_neurons.csv", index_col=0)
    ours = ours.loc[theirs.index]
    assert ((ours["effect_plain"] - theirs["effect"]).abs() <= 0.02 * theirs["se"]).all()
    assert_allclose(ours["se_plain"], theirs["se"], rtol=0.01)
    assert_allclose(ours["icc"], theirs["icc"], atol=0.005)
    # The degrees of freedom are within 5 % if our p-value lies between those that 5 % fewer and more would give.
    statistics = (ours["effect_plain"] / ours["se_plain"]).abs().astype(float)
    most, least = (2 * stats.t.sf(statistics, factor * theirs["df"]) for factor in (0.95, 1.05))
    assert ours["p_value_plain"].between(least * (1 - 1e-5), most * (1 + 1e-5)).all()


def test_age_in_brain_is_taken_for_a_factor_and_that_is_said(solar, reference):
    ours, said = ewas(solar, reference, "GSE74193", "age", "--adjust sex")
    assert "The hidden factors take up" in said.err
    assert ours["p_value_plain"]["cg21572722"] < 1e-100  # ELOVL2


@pytest.mark.parametrize(("name", "subject"), [("GSE42861", None), ("GSE75196", None), ("GSE55763", "subject")])
def test_random_outcomes_rarely_give_a_hit(reference, name, subject):
    betas, samples = real_cohort(reference, name)
    groups = pd.factorize(samples[subject])[0] if subject else None
    rates = [share_with_a_hit(betas.to_numpy(), groups, is_binary=kind, count=40) for kind in (False, True)]
    assert np.mean(rates, axis=0).max() <= MOST_WITH_A_HIT


def test_the_age_warning_fires_on_gustos_clock_values_and_groups_clear_it(solar, reference, tmp_path):
    gusto = pd.read_csv(reference / "gusto/samples.csv", index_col=0)
    weights = pd.Series({cpg: weight for cpg, (weight, _) in CLOCKS["horvath"].terms().items()})
    # Made-up betas on which the clock reads the authors' values, which are all under 20 years.
    sums = np.log((gusto["DNAmAge_Horvath"] + 1) / 21) - 0.695507258 - 0.5 * weights.sum()
    betas = pd.DataFrame(0.5 + np.outer(weights / (weights @ weights), sums), weights.index, gusto.index)
    betas.to_csv(tmp_path / "betas.csv")
    gusto[["Age_months"]].to_csv(tmp_path / "samples.csv")
    solar("import", tmp_path / "betas.csv", "--samples", tmp_path / "samples.csv")
    assert "age explains 19% of Horvath's" in solar("clocks", "--clocks", "horvath").err
    assert_allclose(solar.table("clocks.csv")["horvath_residual"], gusto["AgeAccelResidual_Horvath"], atol=1e-4)
    assert solar("clocks", "--clocks", "horvath", "--age-model", "groups").err == ""


@pytest.mark.parametrize(("file", "array"), [("27k", "450k"), ("450k", "450k"), ("epic", "epic")])
def test_an_array_is_told_from_all_its_probes_or_from_a_few(reference, file, array):
    cpgs = pd.read_csv(reference / f"annotation/{file}.csv.gz", usecols=[0]).iloc[:, 0]
    assert array_of(cpgs.to_numpy("S")) == array_of(cpgs.sample(500, random_state=0).to_numpy("S")) == array


@pytest.mark.parametrize("kind", ["log-normal", "5 % cases"])
def test_skewed_outcomes_rarely_give_a_confirmed_hit(reference, kind):
    betas = real_cohort(reference, "GSE42861")[0].to_numpy()
    t_test, confirmed = null_rates(random_outcomes(betas, OUTCOMES[kind]), runs=40)
    assert confirmed <= 0.08 < 0.25 < t_test
