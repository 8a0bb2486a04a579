"""The quality measures, against answers worked out by other means."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from solar_cli.formats.idat.tally import Tally
from solar_cli.science.quality.controls import Controls, control_ratios
from solar_cli.science.quality.failure import row_quantiles
from solar_cli.science.quality.genotypes import Genotypes
from solar_cli.science.quality.pairs import by_genotypes
from solar_cli.science.samples.sex import infer_sex, sex_from_signals


@given(st.lists(st.integers(0, 3000), min_size=1, max_size=40))
def test_counts_give_the_median_and_mad_of_a_sort(values):
    expected = np.median(values), max(1.4826 * stats.median_abs_deviation(values), 1e-3)
    assert_allclose(Tally.of(np.array(values)).median_and_spread(), expected)


@given(st.integers(0, 1000))
def test_row_quantiles_equal_numpys(seed):
    random = np.random.default_rng(seed)
    values = np.where(random.random((5, 9)) < 0.3, np.nan, random.random((5, 9)))
    values[:, 0] = 0.5
    assert_allclose(row_quantiles(values, (0.25, 0.5)), np.nanquantile(values, (0.25, 0.5), axis=1))


def test_control_ratios_take_the_dimmest_over_the_brightest():
    names = ["BS Conversion II-1", "BS Conversion II-2", "Extension (A)", "Extension (C)", "Target Removal 1"]
    green, red = np.array([[500.0, 800, 200, 9000, 400], [4000, 6000, 7000, 350, 1]])[:, :, None]
    expected = {"conversion_2": 5, "extension_green": 45, "extension_red": 20, "target_removal_1": 8}
    assert {name: values[0] for name, values in control_ratios(Controls(names, green, red)).items()} == expected


def test_the_lod_adds_up_marker_by_marker():
    calls = np.random.default_rng(0).integers(0, 3, (30, 12)).astype(float)
    calls[:, 1], calls[0, 1], calls[1, 1] = calls[:, 0], np.nan, (calls[1, 0] + 1) % 3
    frequencies = (np.nansum(calls, axis=1) + 2) / (2 * np.isfinite(calls).sum(axis=1) + 4)
    equal = np.log10(0.97 / stats.binom.pmf(calls[2:, 0], 2, frequencies[2:]) + 0.03)
    found = by_genotypes(Genotypes(calls))(np.array([0]))
    assert found.evidence[0, 1] == pytest.approx(equal.sum() + np.log10(0.03), rel=1e-5)
    assert found.agreement[0, 1] == pytest.approx(28 / 29)
    assert found.is_same[0].tolist() == [True, True, *[False] * 10]


def test_a_tissue_that_differs_on_x_is_not_taken_for_a_sex():
    random, is_placenta, is_female = np.random.default_rng(0), np.arange(40) < 20, np.arange(40) % 2 == 0
    on_x = np.repeat(random.choice([0.08, 0.9], (300, 1)), 40, axis=1)
    on_x[:200, is_placenta], on_x[200:, is_female] = 0.5, 0.5
    autosomal = random.uniform(0.1, 0.9, (500, 2))[:, is_placenta.astype(int)]
    noisy = (values + random.normal(0, 0.02, values.shape) for values in (on_x, autosomal))
    assert infer_sex(*noisy) == np.where(is_female, "F", "M").tolist()


def test_an_array_too_dim_to_show_a_y_is_unclear():
    assert sex_from_signals(np.array([900, 8000, 4000, 500]), np.array([9000, 9000, 9000, 520])) == ["F", "M", "", ""]
