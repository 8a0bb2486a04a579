"""The settings of enrich."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Literal

from solar_cli.settings import Settings

Ontology = Literal["bp", "mf", "cc"]
Universe = Literal["array", "genome"]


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
