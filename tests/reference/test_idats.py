"""Real IDATs."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose


def test_raw_betas_equal_minfis(solar, reference):
    folder = reference / "idats/450k-subset"
    options = "--annotation", folder / "manifest.csv.gz", "--normalization", "raw", "--detection-p", "1"
    methylated, unmethylated = (
        pd.read_csv(reference / f"reference/minfi_450k_subset_{name}.csv.gz", index_col=0)
        for name in ("methylated", "unmethylated")
    )
    for offset in (0, 100):
        solar("import", folder, *options, "--beta-offset", offset)
        ours = solar.betas().loc[methylated.index, methylated.columns]
        assert_allclose(ours, methylated / (methylated + unmethylated + offset), atol=1e-6, rtol=0)


def test_27k_with_and_without_its_controls(solar, reference):
    betas = []
    for manifest in ("manifest", "manifest-no-controls"):
        said = solar("import", reference / "idats/27k", "--annotation", reference / f"idats/27k/{manifest}.csv.gz")
        assert ("type I probes" in said.err) == ("no-controls" in manifest)
        betas.append(solar.betas())
    solar("qc")
    assert "y_signal_share" not in solar.table("qc/samples.csv")
    assert betas[0].shape == (27_578, 5)
    assert (betas[0].isna().mean() - betas[1].isna().mean()).abs().max() < 0.02
    assert 0 < np.nanmean(np.abs(betas[0] - betas[1])) < 0.01


def test_an_expression_array_is_named(solar, reference):
    arguments = reference / "idats/expression", "--annotation", reference / "idats/27k/manifest.csv.gz"
    assert "gene expression array" in solar.error("import", *arguments)


@pytest.mark.parametrize(("folder", "name"), [("450k-subset", "450k_subset"), ("27k", "27k")])
def test_noob_and_detection_equal_minfis(solar, reference, folder, name):
    methylated, unmethylated, p_values = (
        pd.read_csv(reference / f"reference/minfi_{name}_{part}.csv.gz", index_col=0)
        for part in ("noob_meth", "noob_unmeth", "detection_p")
    )
    arguments = reference / "idats" / folder, "--annotation", reference / "idats" / folder / "manifest.csv.gz"

    def imported(*options):
        solar("import", *arguments, *options)
        return solar.betas().loc[methylated.index, methylated.columns]

    for offset in (0, 100):
        expected = methylated / (methylated + unmethylated + offset)
        assert_allclose(imported("--detection-p", 1, "--beta-offset", offset), expected, atol=1e-6, rtol=0)
    # No p-value is computed, only a threshold. So the limits lie just to either side of one of minfi's.
    p_values = p_values.loc[methylated.index, methylated.columns]
    nearest = p_values.to_numpy().flat[(p_values - 0.01).abs().to_numpy().argmin()]
    for limit in (1e-16, nearest * (1 - 1e-6), nearest * (1 + 1e-6), 0.3):
        assert imported("--detection-p", limit).isna().equals(p_values > limit)
