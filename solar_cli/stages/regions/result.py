"""Which runs of CpGs go with the outcome, and how far to trust them."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from solar_cli.errors import counted
from solar_cli.phrases import shortened, with_gene
from solar_cli.science.association.significance import FDR_LEVEL
from solar_cli.speech import Line, Result, Table
from solar_cli.stages.ewas.result import EWAS, INFLATED
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.states import State

LEADERS = 10
_UNKNOWN_BUILD = "the annotation's genome build, which it does not name"


@dataclass(frozen=True, kw_only=True)
class Region:
    chromosome: str
    start: int
    end: int
    n_cpgs: int
    effect: float
    p_value: float
    fdr: float
    best_cpg: str
    genes: str
    n_supporting: int
    """CpGs with the region's sign and a p-value under 0.05."""

    @property
    def place(self) -> str:
        return f"chr{self.chromosome}:{self.start}-{self.end}"

    @property
    def name(self) -> str:
        return with_gene(self.place, self.genes)

    def shown(self) -> tuple[str, ...]:
        figures = (f"{value:.3g}" for value in (self.effect, self.p_value, self.fdr))
        return self.place, shortened(self.genes, 20), str(self.n_cpgs), *figures


@dataclass(frozen=True, kw_only=True)
class RegionsResult(Result):
    ewas: str
    title: str
    unit: str
    is_plain: bool
    is_confirmed: bool
    n_clusters: int
    n_clustered: int
    n_cpgs: int
    n_regions: int
    n_without_a_hit: int
    """Regions in which no CpG passes by itself."""
    n_of_one_cpg: int
    """Those that one hit carries."""
    inflation: float
    build: str
    """Empty if it is unknown."""
    leaders: list[Region]
    ewas_doubt: str | None
    ewas_warnings: list[str]

    def headline(self) -> str:
        regions = counted(self.n_regions, "region") if self.n_regions else "No region"
        found = f"{regions} at FDR {FDR_LEVEL:g}, among {counted(self.n_clusters, 'cluster')} of CpGs"
        best = next((one for one in self.leaders if one.n_supporting > 1), self.leaders[0])
        which = "the best" if best is self.leaders[0] else "the best with evidence from several CpGs"
        return f"{found}; {which} is {best.name}." if self.n_regions else f"{found}."

    def doubt(self) -> str | None:
        if self.ewas_doubt:
            return f"As for the EWAS: {self.ewas_doubt}"
        if self.n_regions and not self.is_confirmed:
            return (
                "Treat the regions as leads: their CpGs were not confirmed on ranks, and one odd sample can make one."
            )
        if self.n_regions and self.is_plain and self.inflation > INFLATED:
            return f"With this inflation (λ = {self.inflation:.2f}), hidden factors may explain the regions."
        return None

    def basis(self) -> str:
        test = "the plain test" if self.is_plain else "the test beyond hidden factors"
        is_deflated = self.inflation > 1 and not self.is_plain
        inflation = f" P-values were corrected for inflation (λ = {self.inflation:.2f})." if is_deflated else ""
        return f"By {test}, on the {self.n_clustered:,} of {self.n_cpgs:,} CpGs that have a near neighbour.{inflation}"

    def caveat(self) -> str:
        faint = (
            f"In {counted(self.n_without_a_hit, 'region')} no CpG passes by itself. " if self.n_without_a_hit else ""
        )
        lone = f"In {counted(self.n_of_one_cpg, 'region')} one CpG has all the evidence. " if self.n_of_one_cpg else ""
        return f"{faint}{lone}Borders are estimates, and choosing them flatters the effects."

    def facts(self) -> Iterator[Line]:
        yield f"Regions of EWAS '{self.ewas}'. {self.basis()}"
        yield f"Effects are means over a region's CpGs, {self.unit}. Positions are on {self.build or _UNKNOWN_BUILD}."
        yield Table(("region", "genes", "CpGs", "effect", "p", "FDR"), [one.shown() for one in self.leaders])
        yield self.headline()
        if self.n_regions:
            yield self.caveat()
        yield from filter(None, [self.doubt()])

    def warnings(self) -> Iterator[str]:
        return iter(self.ewas_warnings)

    def closing(self, root: Path) -> str:
        return f"Wrote {root / EWAS.file(self.ewas, layout.REGIONS)} and {layout.REGIONS_BED}. Next: solar report"


def states(study: Study) -> list[State]:
    return [EWAS.follow_up(study, name, "regions") for name in EWAS.records(study)]
