"""Regions and replication, on real data."""

import numpy as np
import pandas as pd
import pytest

from tests.reference.test_results import import_cohort
from tests.support.running import run


@pytest.mark.parametrize(
    ("name", "outcome", "adjust", "expected"),
    [
        ("breast_chr1", "ER_status", "age_diagnosis", "breast_er"),
        ("brain_chr22", "stage", "age.brain,sex", "chr22_stage"),
        ("blood_chrX", "gender", "age", "chrX_sex"),
    ],
)
def test_regions_equal_the_prototypes(solar, reference, name, outcome, adjust, expected):
    folder = reference / "regions" / name
    solar(
        "import",
        folder / "betas.csv.gz",
        "--samples",
        folder / "samples.csv",
        "--annotation",
        folder / "positions.csv.gz",
    )
    solar("ewas", "--outcome", outcome, "--adjust", adjust, "--group", "none", "--factors", 0)
    solar("regions", "--plain")
    ours, theirs = (
        solar.table(f"ewas/{outcome}/regions.csv"),
        pd.read_csv(reference / f"reference/regions_{expected}.csv.gz"),
    )
    both = ours.merge(theirs, on=["chromosome", "start", "end"])
    assert len(both) == len(ours) == len(theirs)
    assert np.abs(np.log10([both["p_value"] / both["p_cluster"], both["fdr_x"] / both["fdr_y"]])).max() < 1e-3
    if name == "blood_chrX":  # XIST starts at 73,072,588 in hg19, and alone is more methylated in men
        xist = ours[ours["start"].between(73_069_000, 73_074_000)].iloc[0]
        assert xist["fdr"] < 0.01 < xist["effect"]


def test_elovl2_is_a_region_of_age(solar, reference):
    import_cohort(solar, reference, "GSE74193")
    solar("import", "--annotation", reference / "annotation/450k.csv.gz")
    solar("ewas", "--outcome", "age", "--group", "BrNum", "--factors", 0)
    solar("regions")
    regions = solar.table("ewas/age/regions.csv").dropna()
    assert regions[regions["genes"].str.contains("ELOVL2")]["fdr"].min() < 1e-10


@pytest.mark.parametrize(
    ("study", "said"), [("pmid27602958", "discovery replicate in"), ("pmid28558807", "do not replicate")]
)
def test_lung_tumours_replicate_and_arsenic_does_not(reference, tmp_path, study, said, no_drawing):
    tables = (reference / f"replication/{study}_{side}.csv" for side in ("discovery", "replication"))
    assert said in run("replicate", *tables, "--out", tmp_path / "out.csv").out
