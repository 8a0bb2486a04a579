"""Settings of the stages that follow import."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Literal

from solar_cli.errors import UsageError
from solar_cli.methods.registry import DEFAULT_METHOD, METHODS
from solar_cli.settings.checks import Settings
from solar_cli.settings.model import ModelSettings

MissingCpgs = Literal["drop", "reference"]
Ontology = Literal["bp", "mf", "cc"]
Universe = Literal["array", "genome"]
AgeModel = Literal["linear", "groups", "spline"]
Scale = Literal["beta", "m"]

EXCLUDE_WORDS = ("sex", "clock", "masked", "masked:450k", "masked:epic", "masked:epicv2")
NO_GROUP = "none"


@dataclass(frozen=True, kw_only=True)
class ClockSettings(Settings):
    clocks: tuple[str, ...] = ("horvath", "hannum", "phenoage")
    missing_cpgs: MissingCpgs = "drop"
    adjust: tuple[str, ...] = ()
    cells: str | None = None
    age_model: AgeModel = "linear"
    min_coverage: float = 0.8
    gold_standard: Path | None = None
    gestational_age: str | None = None
    group: str | None = None

    def __post_init__(self) -> None:
        self._check_choices()
        self._shares("min_coverage")
        self._require(bool(self.clocks), "clocks", "one or more clocks")


@dataclass(frozen=True, kw_only=True)
class AssociateSettings(Settings):
    exposure: str = ""
    name: str | None = None
    clocks: tuple[str, ...] = ()
    """Without them, all that the study has."""
    adjust: tuple[str, ...] = ()
    reference: str | None = None
    group: str | None = None
    by_age: bool = False


@dataclass(frozen=True, kw_only=True)
class FitSettings(ModelSettings):
    outcome: str = ""
    name: str | None = None
    adjust: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    reference: str | None = None
    group: str | None = None
    """For the folds of a method that follows the outcome. Without it, a column that looks like repeated subjects."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not METHODS[self.method].has_factors:
            self.refuse(("rank", "max_rank", "c_kappa", "rank_rule", "standardize"), f"with --method {self.method}")
        if self.method == DEFAULT_METHOD:
            self.refuse(("group",), "in the default fit, which has no folds")
        if self.rank is not None:
            self.refuse(("max_rank", "rank_rule"), "with --rank")
        if self.solver == "exact":
            self.refuse(("iterations", "stop_window"), "without --solver anneal")
        for name, entry in METHODS.items():
            if name != self.method:
                self.refuse(entry.own_parameters, f"without --method {name}")


@dataclass(frozen=True, kw_only=True)
class EwasSettings(Settings):
    outcome: str = ""
    name: str | None = None
    adjust: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    reference: str | None = None
    group: str | None = None
    """Without it, a column that looks like repeated subjects."""
    factors: int | Literal["auto"] = "auto"
    scale: Scale = "beta"

    def __post_init__(self) -> None:
        self._check_choices()
        is_count = isinstance(self.factors, int) and self.factors >= 0
        self._require(is_count or self.factors == "auto", "factors", "auto, or a whole number from 0")


@dataclass(frozen=True, kw_only=True)
class RankSettings(Settings):
    top: int = 1000

    def __post_init__(self) -> None:
        self._at_least(1, "top")


@dataclass(frozen=True, kw_only=True)
class GeneSetSettings(Settings):
    ontology: Ontology = "bp"
    gene_sets: Path | None = None
    universe: Universe = "array"
    keep_symbols: bool = False
    min_size: int = 10
    max_size: int = 500

    def __post_init__(self) -> None:
        self._check_choices()
        self._at_least(1, "top", "min_size")
        self._at_least(self.min_size, "max_size")
        if self.gene_sets:
            self.refuse(("ontology",), "with --gene-sets")


@dataclass(frozen=True, kw_only=True)
class EnrichSettings(GeneSetSettings):
    """For a fit's top CpGs."""

    top: int = 1000

    def for_hits(self) -> "HitEnrichSettings":
        return HitEnrichSettings(**{item.name: getattr(self, item.name) for item in fields(GeneSetSettings)})


@dataclass(frozen=True, kw_only=True)
class HitEnrichSettings(GeneSetSettings):
    """For the hits of an EWAS."""

    top: int | None = None
    plain: bool = False


@dataclass(frozen=True, kw_only=True)
class BootstrapSettings(Settings):
    resamples: int = 500
    group: str | None = None
    top: int = 1000
    seed: int = 0

    def __post_init__(self) -> None:
        self._at_least(1, "resamples", "top")
        self._at_least(0, "seed")


@dataclass(frozen=True, kw_only=True)
class ValidateSettings(Settings):
    folds: int = 5
    split: float | None = None
    rank: int | None = None
    group: str | None = None
    permutations: int = 0
    seed: int = 0

    def __post_init__(self) -> None:
        self._at_least(2, "folds")
        self._at_least(1, "rank")
        self._at_least(0, "permutations", "seed")
        if self.split is not None:
            self._require(
                0.5 <= self.split < 1, "split", "the training share, from 0.5 to below 1 (the paper's is 0.8)"
            )
            self.refuse(("folds",), "with --split")


@dataclass(frozen=True, kw_only=True)
class CompareSettings(Settings):
    fits: tuple[str, ...] = ()
    top: int = 1000

    def __post_init__(self) -> None:
        self._at_least(1, "top")
        if len(self.fits) not in (0, 2):
            raise UsageError("Name two fits to compare, or none for the latest two.")


@dataclass(frozen=True, kw_only=True)
class PredictSettings(Settings):
    min_coverage: float = 0.8

    def __post_init__(self) -> None:
        self._shares("min_coverage")


@dataclass(frozen=True, kw_only=True)
class NoSettings(Settings):
    """For the audit and the report."""
