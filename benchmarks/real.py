"""The real cohorts of the reference data."""

from pathlib import Path

import pandas as pd


def real_cohort(reference: Path, name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Betas as samples × CpGs, and the sample table in their order."""
    betas = pd.read_csv(reference / f"cohorts/{name}/betas.csv.gz", index_col=0).T
    return betas, pd.read_csv(reference / f"cohorts/{name}/samples.csv", index_col=0).loc[betas.index]
