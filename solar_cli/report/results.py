"""What a report shows, as plain tables."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Step:
    """One stage's record, or the lack of one."""

    command: str
    is_done: bool = False
    stale: str | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    found: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class FitResults:
    name: str
    steps: dict[str, Step]
    tables: dict[str, pd.DataFrame]
    """By file name without .csv; also loadings (of the top CpGs) and genome (thinned for drawing)."""

    @property
    def summary(self) -> dict[str, Any]:
        return self.steps["fit"].found

    @property
    def is_guided(self) -> bool:
        return bool(self.summary["method"] == "guided")

    @property
    def score(self) -> tuple[str, str]:
        """The column that orders the CpGs, and its label."""
        cpgs = self.tables.get("cpgs")
        is_guided = self.is_guided if cpgs is None else "guided_score" in cpgs
        return ("guided_score", "Guided score") if is_guided else ("ris", "Relative importance score (RIS)")


@dataclass(frozen=True)
class Results:
    title: str
    is_simulated: bool
    n_samples: int
    n_cpgs: int
    steps: dict[str, Step]
    """import, clocks and cells."""
    ages: pd.Series
    """In years, by sample."""
    tables: dict[str, pd.DataFrame]
    fits: list[FitResults]
    """The latest first."""
    comparisons: list[Step]

    @property
    def clocks(self) -> dict[str, dict[str, Any]]:
        return dict(self.steps["clocks"].found.get("clocks", {}))
