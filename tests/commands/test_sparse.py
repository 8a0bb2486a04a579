"""solar fit --method sparse, and the stages that follow it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from solar_cli import SolarRegressor, open_study
from tests.support.cohorts import make_cohort

SPARSE = "fit", "--method", "sparse", "--outcome"


@pytest.fixture
def cohort(tmp_path):
    """``dose`` is carried by three CpGs alone."""
    cohort = make_cohort(tmp_path / "cohort", n=60, p=600, clocks=["hannum"])
    cohort.samples["dose"] = dose = np.random.default_rng(1).normal(size=60).round(3)
    cohort.betas.iloc[100:103] += 0.03 * dose
    cohort.betas.iloc[::50, 5] = np.nan
    return cohort.write()


def test_the_command_is_the_estimator_and_its_short_score_is_a_clock(imported, cohort):
    assert "(5 folds by subject)" in imported(*SPARSE, "dose", "--score-size", "20").out
    betas, samples = cohort.betas.T.astype("float32"), cohort.samples
    model = SolarRegressor(method="sparse", score_size=20).fit(betas, samples["dose"], groups=samples["subject"])
    imported("predict", imported.study)
    assert_allclose(imported.table("predictions/dose-sparse.csv")["predicted"], model.predict(betas), atol=1e-3)
    file = imported.study / "fits/dose-sparse/dose-sparse-score.csv"
    assert len(pd.read_csv(file)) == 21
    imported("clocks", "--clocks", file)
    expected = betas.fillna(betas.median()) @ model.short_coef_ + model.short_intercept_
    assert_allclose(imported.table("clocks.csv")["dose_sparse_score"], expected, atol=1e-3)


def test_every_later_stage_takes_it(imported, cohort, no_drawing):
    imported("fit", "--outcome", "dose", "--method", "guided")
    result = imported(*SPARSE, "dose", "--adjust", "sex,plate", "--exclude", "sex")
    assert "must adjust for them too" in result.out
    assert "by subject" in imported.follow(result.out).out
    accuracy = imported.table("fits/dose-sparse/validation.csv", index_col=0)["r2"]
    assert min(accuracy["sparse"], accuracy["short_score"]) > accuracy["guided"] + 0.3
    imported("rank-cpgs")
    cpgs = imported.table("fits/dose-sparse/cpgs.csv", index_col="cpg")
    assert set(cpgs.index[:3]) == set(cohort.betas.index[100:103])
    assert (cpgs["probability"][:3] > 0.99).all()
    assert (cpgs["weight"][:3] > 0).all()
    assert not cpgs["chromosome"].isin(["X", "Y"]).any()
    assert_allclose(open_study(imported.study).fit().cpgs["weight"][cpgs.index], cpgs["weight"], rtol=1e-5)
    imported("enrich", "--ontology", "cc", "--top", "100")
    imported("compare")
    assert "solar validate --fit dose-sparse" in imported.error("bootstrap", code=2)
    assert "bootstrap (dose-sparse)" not in imported.states()
    assert "A short score of 300 CpGs explains" in imported.page()


def test_an_adjusted_model_predicts_what_the_covariates_leave(imported, cohort):
    imported(*SPARSE, "dose", "--adjust", "score")
    imported("predict", imported.study)
    predicted = imported.table("predictions/dose-sparse.csv")["predicted"].to_numpy()
    assert np.corrcoef(predicted, cohort.samples["score"])[0, 1] == pytest.approx(0, abs=1e-4)
    assert predicted.mean() == pytest.approx(cohort.samples["dose"].mean(), abs=1e-4)


def test_only_a_sparse_fit_is_validated_as_one_and_a_weak_guided_fit_points_to_it(imported):
    result = imported("fit", "--outcome", "dose", "--method", "guided")
    assert "--method sparse" in result.out + result.err
    imported("validate")
    assert list(imported.table("fits/dose-guided/validation.csv")["method"]) == ["solar", "guided", "pcr", "pls"]


def test_inner_folds_keep_a_subject_together(solar, cohort):
    """Each subject's second sample is a copy, so folds that split subjects could predict anything."""
    cohort.betas.iloc[:, 1::2] = cohort.betas.iloc[:, ::2].to_numpy() + 1e-4
    cohort.samples["noise"] = np.repeat(np.random.default_rng(2).normal(size=30), 2)
    solar("import", *cohort.write().arguments)
    assert "likely noise" in solar(*SPARSE, "noise").err
    assert solar.summary("noise-sparse")["held_out"]["r2"] < 0.05
    assert "flatters the fit" in solar(*SPARSE, "noise", "--group", "none").err
    assert solar.summary("noise-sparse")["held_out"]["r2"] > 0.4


def test_a_sparse_fit_in_place_of_another_leaves_a_study_that_reports(fitted, no_drawing):
    for command in ("rank-cpgs", "validate", "bootstrap --resamples 3"):
        fitted(*command.split())
    fitted(*SPARSE, "score", "--name", "score")
    assert "Sparse fit to score" in fitted.page()
    fitted("validate")
    fitted("rank-cpgs")
    fitted("fit", "--outcome", "score")
    assert "SOLAR fit to score" in fitted.page()
    assert not list(fitted.study.rglob("*-score.csv"))


@pytest.mark.parametrize(
    "options", ["--method sparse --rank 3", "--method sparse --standardize", "--score-size 5", "--group subject"]
)
def test_a_flag_without_effect_is_refused(imported, options):
    assert "has no effect" in imported.error("fit", "--outcome", "dose", *options.split(), code=2)


def test_another_size_of_short_score_makes_the_validation_stale(imported):
    imported(*SPARSE, "dose")
    imported("validate", "--folds", "2")
    imported(*SPARSE, "dose", "--score-size", "1")
    assert imported.states()["validate (dose-sparse)"] == "stale"


def test_two_cases_are_fitted_and_validated_with_a_warning_and_no_useless_score(imported):
    imported.edit("samples.csv", lambda table: table.assign(case=np.isin(range(60), [3, 40]) * 1))
    result = imported(*SPARSE, "case")
    assert "likely noise" in result.err
    assert "There is no short score" in result.out
    assert not list(imported.study.rglob("*-score.csv"))
    imported("validate")
    assert imported.table("fits/case-sparse/validation.csv", index_col=0)["r2"]["sparse"] < 0.05
