"""The clocks against other programs' values and against their definitions, through the public function."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from solar_cli import SolarError, score_clocks
from solar_cli.science.clocks import lookup
from solar_cli.science.clocks.catalogue import CLOCKS, background_means
from solar_cli.science.clocks.gold_standard import GoldStandard
from solar_cli.science.clocks.lookup import Lookup
from solar_cli.science.clocks.normalising import to_quantiles
from solar_cli.science.clocks.reliability import reliability
from solar_cli.science.clocks.scoring import Rules
from solar_cli.science.engine.blocks import ArraySource
from tests.support.cohorts import every_clocks_betas

pytestmark = pytest.mark.filterwarnings("ignore:Zhang 2019 scales")

# Size, and the values of a woman of 40 and a man of 65, from benchmarks/clock_peers.py on every_clocks_betas():
# by biolearn 0.9.1 for HRSInCH PhenoAge and the two Dunedin clocks, and by omniage 0.99.5 for the rest.
BY_OTHERS = {
    "horvath": (353, 8.312793, 101.253351),
    "hannum": (71, 104.114744, 32.633236),
    "phenoage": (513, 51.753328, 90.864665),
    "skinblood": (391, 78.296119, 11.104728),
    "pedbe": (94, 1.409337, 6.402253),
    "grimage": (1030, 117.257904, 205.369957),
    "grimage2": (1030, 107.283017, 150.973736),
    "zhang2019": (514, 76.539126, 28.794739),
    "cortical": (347, 155.259052, 133.073721),
    "lin": (99, 69.111835, 114.254309),
    "vidalbralo": (8, 56.395020, 84.301136),
    "hrsinchphenoage": (959, 78.576309, 35.761461),
    "causage": (585, 217.766573, 111.956320),
    "damage": (1089, -4.300475, 77.708499),
    "adaptage": (999, 175.292402, 183.631160),
    "dunedinpace": (173, -0.143611, 0.384513),
    "dunedinpoam": (46, 0.097843, -0.399749),
    "knight": (148, -1.383604, 16.218351),
    "bohlin": (251, 40.570803, 31.856228),
    "bohlin96": (96, 35.833786, 31.226229),  # a plain sum over the model in epical 1.3.0
    "mayne": (62, -2.188499, 2.296224),
    "lee_control": (546, 19.937137, 25.734822),
    "lee_robust": (558, 14.391184, 28.659964),
    "lee_refined": (395, 30.094386, 40.851094),
    "dnamtl": (140, 8.180621, 8.537994),
    "epitoc": (385, 0.494367, 0.501873),
    "mortality_score": (10, -1.709771, -4.358003),
    "smoking_score": (233, 5.593337, -2.829444),
    "alcohol_score": (450, -4.555795, -7.448792),
    "bmi_score": (1109, -0.912276, -0.721281),
    "bodyfat_score": (968, -27.575743, -5.067980),
    "hdl_score": (737, 2.223580, 3.087123),
    "ldl_score": (233, -9.454027, 1.382065),
    "cholesterol_score": (204, -3.997673, 1.031182),
    "education_score": (373, -3.652715, -1.799550),
}


KNOWN_TO_THE_OTHERS = [clock for name, clock in CLOCKS.items() if name != "bohlin96"]


@pytest.fixture(scope="module")
def betas():
    return every_clocks_betas(6)


def terms_of(name):
    return pd.DataFrame(CLOCKS[name].terms(), ["weight", "median"]).T


@pytest.mark.parametrize("name", CLOCKS)
def test_each_clock_gives_another_programs_values(betas, name):
    size, *values = BY_OTHERS[name]
    assert len(CLOCKS[name].terms()) == size
    if name == "zhang2019":  # it scales by all CpGs, and the other program was not given bohlin96's
        betas = betas.drop(list(set(betas.index) - set(Rules().cpgs_for(KNOWN_TO_THE_OTHERS))))
    assert_allclose(score_clocks(betas.iloc[:, :2], name, ages=[40, 65], sex=["F", "M"])[name], values, atol=2e-6)


@pytest.mark.parametrize("years", [-0.5, 0, 5, 19.9, 20, 20.1, 45, 100])
def test_horvaths_scale_is_logarithmic_up_to_twenty_and_linear_after(years):
    on_his_scale = math.log(years + 1) - math.log(21) if years <= 20 else (years - 20) / 21
    weights = terms_of("horvath")["weight"]
    betas = 0.5 + weights * (on_his_scale - 0.695507258 - weights.sum() / 2) / (weights @ weights)
    assert score_clocks(betas.to_frame(), "horvath").iloc[0, 0] == pytest.approx(years, abs=1e-9)


@pytest.mark.filterwarnings("ignore:Hannum has")
def test_missing_values_take_the_median_and_absent_cpgs_are_dropped_or_filled(betas):
    terms = terms_of("hannum")
    own = betas.loc[terms.index[1:]].copy()
    own.iloc[0, 0] = np.nan
    dropped = terms["weight"][1:] @ own.T.fillna(own.median(axis=1)).T
    assert_allclose(score_clocks(own, "hannum")["hannum"], dropped)
    assert_allclose(score_clocks(own, "hannum", missing_cpgs="reference")["hannum"], dropped + terms.iloc[0].prod())


def test_epitoc_is_the_mean_of_the_cpgs_that_are_there(betas):
    own = betas.loc[terms_of("epitoc").index[40:]]
    with pytest.warns(UserWarning, match="epiTOC has 345 of its 385"):
        assert_allclose(score_clocks(own, "epitoc")["epitoc"], own.mean())


def test_zhangs_clock_scales_over_all_cpgs_with_gaps_at_their_means(betas):
    own = betas.mask(np.random.default_rng(0).random(betas.shape) < 0.02)
    weights = terms_of("zhang2019")["weight"]
    own.loc[weights.index] = betas.loc[weights.index]
    own.loc["cg99999999"] = np.nan
    filled = own.where(own.notna(), own.mean(axis=1), axis=0)
    expected = 65.79295 + weights @ ((filled - filled.mean()) / filled.std()).loc[weights.index]
    assert_allclose(score_clocks(own, "zhang")["zhang2019"], expected)


def test_dunedinpace_sees_only_ranks_and_takes_absent_cpgs_from_its_background(betas, monkeypatch):
    expected = score_clocks(betas, "dunedinpace")
    pd.testing.assert_frame_equal(score_clocks(betas**2, "dunedinpace"), expected)
    background = pd.Series(background_means("dunedinpace"))[::10]
    completed = betas.copy()
    completed.loc[background.index] = np.tile(background.to_numpy()[:, None], 6)
    monkeypatch.setattr(lookup, "_VALUES_AT_ONCE", 80_000)  # four samples at a time
    assert_allclose(score_clocks(betas.drop(background.index), "dunedinpace"), score_clocks(completed, "dunedinpace"))


def test_dunedinpace_is_skipped_without_its_background(betas):
    with pytest.warns(UserWarning, match=r"173 of its 173 CpGs \(100.0%\) and 1% of its background"):
        masked = betas.loc[terms_of("dunedinpace").index].reindex(betas.index)
        assert score_clocks(masked, "dunedinpace").isna().all(axis=None)


def test_a_lower_limit_does_not_hide_that_half_of_a_clock_is_gone(betas):
    with pytest.warns(UserWarning) as caught:
        score_clocks(betas.loc[terms_of("horvath").index[::2]], "horvath", min_coverage=0.4)
    said = " ".join(str(one.message) for one in caught)
    assert "its residuals differ too" in said
    assert "hardly feel" not in said


@given(st.lists(st.integers(0, 6), min_size=2, max_size=30))
def test_tied_values_share_the_quantile_of_their_mean_rank(values):
    target = np.arange(len(values)) ** 2.0
    expected = np.interp(stats.rankdata(values) - 1, np.arange(len(values)), target)
    assert_allclose(to_quantiles(np.array(values), np.arange(len(values)), target), expected)


def test_calibration_undoes_a_distortion_and_touches_no_other_clock(betas, tmp_path):
    states = np.digitize(betas["S1"], [0.55, 0.7])
    gold = pd.Series(
        stats.beta.ppf(betas["S0"], np.choose(states, [2, 6, 20]), np.choose(states, [30, 6, 3])), betas.index
    )
    gold.rename("goldstandard2").to_csv(tmp_path / "gold.csv")
    samples = pd.DataFrame({"clean": gold, "squeezed": 0.02 + 0.88 * gold**0.85, "flat": 0.5})
    plain = score_clocks(samples, ["horvath", "hannum"])
    with pytest.warns(UserWarning, match="No Horvath for 1 sample"):
        calibrated = score_clocks(samples, ["horvath", "hannum"], gold_standard=tmp_path / "gold.csv")
    restored = GoldStandard(gold.to_numpy()).calibrated(samples["squeezed"].to_numpy(), np.arange(len(gold)))
    assert np.abs(restored - gold).mean() < np.abs(samples["squeezed"] - gold).mean() / 4
    assert calibrated["horvath"]["clean"] == pytest.approx(plain["horvath"]["clean"], abs=0.3)
    assert np.isnan(calibrated["horvath"]["flat"])
    assert calibrated["hannum"].equals(plain["hannum"])


def test_any_layout_of_a_frame_gives_the_same_clocks(betas):
    ages = pd.Series([20, 31, 45, 50, 62, 70], betas.columns)
    options = {"clocks": ["horvath", "zhang", "dunedinpace"], "ages": ages}
    expected = score_clocks(betas, **options)
    spread = np.minimum(betas, 1 - betas) / 4
    as_v2 = pd.concat([(betas - spread).add_suffix("_TC21", axis=0), (betas + spread).add_suffix("_BC11", axis=0)])
    as_v2.loc["rs1234"] = 1.0
    for frame in (betas.T, betas[::-1].astype("Float64"), as_v2.T):
        assert_allclose(score_clocks(frame, **options | {"ages": ages[::-1]}), expected, atol=1e-8)
    line = stats.linregress(ages, expected["horvath"])
    assert_allclose(expected["horvath_residual"], expected["horvath"] - line.intercept - line.slope * ages)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda betas: 100 * betas, {}, "divide percentages"),
        (lambda betas: betas.reset_index(), {}, "set_index"),
        (lambda betas: betas.assign(gene="ELOVL2"), {}, "numbers alone"),
        (lambda betas: betas, {"ages": pd.Series(range(6))}, "index of ages"),
        (lambda betas: betas, {"ages": ["old"] * 6}, "ages must be numbers"),
        (lambda betas: betas, {"ages": [480] * 6}, "no age in years"),
        (lambda betas: betas, {"sex": [1, 2] * 3}, "Give F and M"),
        (lambda betas: betas, {"clocks": "horvat"}, "Did you mean 'horvath'"),
    ],
)
def test_a_frame_that_would_be_misread_is_refused(betas, change, options, message):
    with pytest.raises(SolarError, match=message):
        score_clocks(change(betas), **options)


def test_reliability_of_shrout_and_fleiss_example():
    """Shrout and Fleiss (1979), table 2: ICC(1,1) is 0.17. The interval's top is that of R's psych::ICC, 0.72."""
    ratings = np.array([[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]], float)
    found = reliability(ratings.ravel(), np.repeat(range(6), 4))
    assert (found.icc, found.ci_low, found.ci_high) == pytest.approx((0.17, 0, 0.72), abs=0.005)


def test_a_gap_takes_its_cpgs_mean_in_the_study_and_not_the_bundled_value():
    whole = every_clocks_betas(4)
    cpg = max(CLOCKS["hannum"].terms(), key=lambda name: abs(CLOCKS["hannum"].terms()[name][0]))
    whole.loc[cpg] = 0.9, 0.8, 0.9, 1.0
    holed = whole.copy()
    holed.loc[cpg, "S0"] = np.nan
    assert_allclose(*(score_clocks(betas, ["hannum"])["hannum"] for betas in (holed, whole)), atol=1e-4)


def test_the_icc_of_unequal_groups():
    values, subjects = (
        np.array([1.0, 3] * 4 + [6, 8, 10, 12, 3, 5, 7, 9, 0, 2]),
        np.repeat(np.arange(6), [8, 2, 2, 2, 2, 2]),
    )
    within, size = 1.5, (18 - 84 / 18) / 5
    means = np.array([2, 7, 11, 4, 8, 1])
    between = np.array([8, 2, 2, 2, 2, 2]) @ (means - values.mean()) ** 2 / 5
    assert reliability(values, subjects).icc == pytest.approx((between - within) / (between + (size - 1) * within))


def test_in_a_normalisation_too_a_gap_takes_its_cpgs_mean_before_the_usual_value():
    values = np.array([[np.nan, *[0.9] * 9], [*[np.nan] * 9, 0.9]]).T
    lookup = Lookup(ArraySource(values), lambda _: np.arange(2), ["often seen", "seen once"])
    assert_allclose(next(lookup.whole_samples({"often seen": 0.1, "seen once": 0.2})).values, [0.9, 0.2])
