from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from solar_cli.science.engine.blocks import ArraySource, View
from solar_cli.science.engine.compute import Compute
from solar_cli.science.engine.gram import compute_gram, cpgs_to_read, derive_gram
from solar_cli.study import store
from solar_cli.study.hdf5 import encoded
from tests.support import direct
from tests.support.cohorts import low_rank


def expected_gram(x, view):
    x = x[:, view.cpgs]
    x = direct.filled(x[:, ~np.isnan(x[view.learn_from]).all(axis=0)], view.learn_from)
    if view.standardize:
        x = x / x[view.learn_from].std(axis=0, ddof=1)
    x = x - x.mean(axis=0)
    return x @ x.T


@pytest.mark.parametrize("standardize", [False, True])
def test_float32_blocks_over_many_shards_equal_a_float64_product(standardize):
    x = low_rank(0, 30, 20_000)[0].astype(np.float32)
    x[np.random.default_rng(0).random(x.shape) < 0.02] = np.nan
    x[:, 17_000] = np.nan
    source = ArraySource(x)
    view = View.whole(source, standardize=standardize)
    gram, expected = compute_gram(source, view, Compute(2)), expected_gram(x.astype(float), view)
    assert_allclose(gram.matrix, expected, atol=1e-6 * expected.max())
    assert gram.empty.tolist() == [17_000]
    assert_array_equal(gram.matrix, compute_gram(source, view, Compute(1)).matrix)


@given(st.integers(0, 10_000), st.booleans())
def test_derived_gram_equals_a_fresh_one(seed, standardize):
    random = np.random.default_rng(seed)
    x = low_rank(seed, 20, 200)[0]
    x[random.random(x.shape) < 0.005] = np.nan
    source = ArraySource(x)
    known, wanted = (
        replace(
            View.whole(source, standardize=standardize),
            cpgs=np.flatnonzero(random.random(200) < 0.95),
            learn_from=random.permutation(20) < 16,
        )
        for _ in range(2)
    )
    gram = compute_gram(source, known, Compute())
    assert_allclose(derive_gram(gram, source, wanted, Compute()).matrix, expected_gram(x, wanted), atol=1e-9)
    assert (cpgs_to_read(known, gram.incomplete, wanted) < len(wanted.cpgs) / 2) != standardize


def test_a_constant_cpg_is_not_blown_up_by_standardising():
    x = low_rank(0, 21, 50)[0].astype(np.float32)
    with_constant = np.column_stack([x, np.full(21, 0.3, np.float32)])
    grams = [direct.problem_of(values, x[:, 0], standardize=True).gram.matrix for values in (x, with_constant)]
    assert_allclose(*grams, atol=1e-4)


@given(st.lists(st.text("cg019_é", min_size=1, max_size=20), min_size=1, unique=True), st.booleans())
def test_names_are_found_even_if_their_hashes_collide(names, collide):
    among, wanted = names[::2], [*names[::-1], "x" * 30]
    with pytest.MonkeyPatch.context() as patch:
        if collide:
            patch.setattr(store, "_hashes", lambda own, _: np.zeros(len(own), int))
        found = store.positions(encoded(wanted), encoded(among))
    assert found.tolist() == [among.index(name) if name in among else -1 for name in wanted]
