"""What a report shows: each stage's typed result and settings, and its tables."""

from dataclasses import dataclass, field
from typing import Generic, TypeVar

import pandas as pd
import pyarrow as pa

from solar_cli.arrays import Floats
from solar_cli.results.association import AssociationResult
from solar_cli.results.audit import AuditResult
from solar_cli.results.bootstrap import BootstrapResult
from solar_cli.results.cells import CellsResult
from solar_cli.results.clock_facts import ClockFacts
from solar_cli.results.clocks import ClocksResult
from solar_cli.results.comparison import ComparisonResult
from solar_cli.results.enrichment import EnrichmentResult
from solar_cli.results.ewas import EwasResult
from solar_cli.results.fit import FitResult
from solar_cli.results.importing import ImportResult
from solar_cli.results.ranking import RankingResult
from solar_cli.results.reliability import ReliabilityResult
from solar_cli.results.sparse_fit import SparseFitResult
from solar_cli.results.validation import ValidationResult
from solar_cli.settings import analysis
from solar_cli.settings.data import ReadingSettings
from solar_cli.study.staleness import Stale

Found = TypeVar("Found")
Chosen = TypeVar("Chosen")


@dataclass(frozen=True)
class Progress:
    """Where a stage stands, whichever it is."""

    command: str
    is_done: bool = False
    stale: Stale | None = None
    warnings: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Step(Progress, Generic[Found, Chosen]):
    """A stage that has not run has no result, and the default settings."""

    result: Found | None
    settings: Chosen


@dataclass(frozen=True, kw_only=True)
class FitResults:
    summary: FitResult
    fit: Step[FitResult, analysis.FitSettings]
    audit: Step[AuditResult, analysis.NoSettings]
    ranking: Step[RankingResult, analysis.RankSettings]
    enrichment: Step[EnrichmentResult, analysis.EnrichSettings]
    bootstrap: Step[BootstrapResult, analysis.BootstrapSettings]
    validation: Step[ValidationResult, analysis.ValidateSettings]
    tables: dict[str, pd.DataFrame]
    """By file name without .csv; also loadings (of the top CpGs) and genome (thinned for drawing)."""

    @property
    def name(self) -> str:
        return self.summary.name

    @property
    def is_sparse(self) -> bool:
        return isinstance(self.summary, SparseFitResult)

    @property
    def steps(self) -> list[Progress]:
        """The audit goes first, since what it warns of undermines the rest."""
        return [self.audit, self.fit, self.ranking, self.enrichment, self.bootstrap, self.validation]


@dataclass(frozen=True)
class Leaders:
    outcome: Floats
    betas: Floats
    """The top CpGs × samples."""


@dataclass(frozen=True, kw_only=True)
class EwasResults:
    summary: EwasResult
    ewas: Step[EwasResult, analysis.EwasSettings]
    enrichment: Step[EnrichmentResult, analysis.HitEnrichSettings]
    cpgs: pa.Table | None
    leaders: Leaders | None
    tables: dict[str, pd.DataFrame]

    @property
    def name(self) -> str:
        return self.summary.name

    @property
    def steps(self) -> list[Progress]:
        return [self.ewas, self.enrichment]


@dataclass(frozen=True, kw_only=True)
class Results:
    title: str
    is_simulated: bool
    n_samples: int
    n_cpgs: int
    data: Step[ImportResult, ReadingSettings]
    clocks: Step[ClocksResult, analysis.ClockSettings]
    cells: Step[CellsResult, analysis.ClockSettings]
    reliability: Step[ReliabilityResult, analysis.ClockSettings]
    associations: list[Step[AssociationResult, analysis.AssociateSettings]]
    ages: pd.Series
    """In years, by sample."""
    tables: dict[str, pd.DataFrame]
    fits: list[FitResults]
    """The latest first."""
    ewas: list[EwasResults]
    first_commands: dict[str, str]
    """For fit, ewas and associate, where there is none yet."""
    comparisons: list[Step[ComparisonResult, analysis.CompareSettings]]

    @property
    def steps(self) -> list[Progress]:
        return [self.data, self.clocks, self.cells, self.reliability]

    @property
    def imported(self) -> ImportResult:
        return self.data.result or ImportResult()

    @property
    def can_test_exposures(self) -> bool:
        """Not if the data have too few CpGs for any clock."""
        return bool(self.associations or self.clocks.result is None or self.clocks.result.computed)

    @property
    def clock_facts(self) -> dict[str, ClockFacts]:
        return self.clocks.result.clocks if self.clocks.result else {}
