"""Which gene sets a list of CpGs is rich in."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from solar_cli.errors import counted, listing
from solar_cli.phrases import ADD_ANNOTATION, shortened
from solar_cli.speech import Line, Result, Table
from solar_cli.stages.ewas.result import EWAS
from solar_cli.stages.fit.result import FITS
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.states import State

LEADERS = 10


@dataclass(frozen=True, kw_only=True)
class Term:
    term_id: str
    term: str
    overlap: int
    term_size: int
    p_value: float
    fdr: float
    fdr_corrected: float

    def shown(self) -> tuple[str, ...]:
        figures = (f"{value:.3g}" for value in (self.p_value, self.fdr, self.fdr_corrected))
        return self.term_id, shortened(self.term, 44), f"{self.overlap}/{self.term_size}", *figures


@dataclass(frozen=True, kw_only=True)
class Hits:
    """Of an EWAS, as the list that was tested."""

    ewas: str
    count: int
    are_plain: bool
    plain_may_be_better: bool

    def sentence(self) -> str:
        test = "under the plain test" if self.are_plain else "beyond hidden factors"
        found = f"EWAS '{self.ewas}' has {counted(self.count, 'hit')} {test}"
        return f"{found}." if self.count else f"{found}, so there is nothing to test for enrichment."


@dataclass(frozen=True, kw_only=True)
class EnrichmentResult(Result):
    collection: str
    n_cpgs: int
    n_mapped: int
    n_query_genes: int
    universe: int
    universe_corrected: int
    n_terms: int
    n_significant: int
    n_significant_corrected: int
    n_analysed: int = 0
    sizes: tuple[int, int] = (0, 0)
    is_whole_genome: bool = False
    unknown_cpgs: list[str] = field(default_factory=list)
    leaders: list[Term] = field(default_factory=list)
    file: str | None = None
    """In the study, if there is one."""
    copy: str | None = None
    hits: Hits | None = None

    @property
    def _is_explained_by_probes(self) -> bool:
        return self.n_significant > 0 and self.n_significant_corrected == 0

    def mapping(self) -> str:
        return (
            f"{self.n_mapped:,} of {counted(self.n_cpgs, 'CpG')} ({self.n_mapped / self.n_cpgs:.1%}) mapped to a gene: "
            f"{self.n_query_genes:,} query genes in a universe of {self.universe:,}"
        )

    def verdict(self) -> str:
        if self.n_significant == self.n_significant_corrected == 0:
            return f"None of the {self.n_terms:,} terms is enriched at FDR 0.05, under either test."
        return (
            f"Of {self.n_terms:,} terms, {self.n_significant:,} pass FDR 0.05 under the paper's test, "
            f"and {self.n_significant_corrected:,} under the test corrected for probes per gene."
        )

    def headline(self) -> str:
        if self.n_significant_corrected == 0:
            return "No term is enriched, once probes per gene are allowed for."
        best = min(self.leaders, key=lambda one: one.fdr_corrected)
        among = f", among them {best.term}" if best.fdr_corrected < 0.05 else ""
        return f"{counted(self.n_significant_corrected, 'enriched term')} by the corrected test{among}."

    def facts(self) -> Iterator[Line]:
        if self.hits:
            yield self.hits.sentence()
        if self.n_cpgs == 0:
            return
        yield f"{self.collection}: {counted(self.n_terms, 'term')} of {self.sizes[0]}–{self.sizes[1]} genes."
        yield f"{self.mapping()} ({'the genome' if self.is_whole_genome else 'the genes on the analysed CpGs'})."
        if self.leaders:
            yield Table(("term", "name", "genes", "p", "FDR", "corrected FDR"), [one.shown() for one in self.leaders])
        if self.n_terms and not self._is_explained_by_probes:
            yield self.verdict()

    def warnings(self) -> Iterator[str]:
        if self.hits and self.hits.plain_may_be_better and not self.hits.are_plain:
            yield (
                "The hidden factors took up most of the outcome, and so most of its hits. "
                "--plain tests the plain test's."
            )
        if self.unknown_cpgs:
            count = counted(len(self.unknown_cpgs), "listed CpG")
            yield f"Left out {count} that the annotation lacks: {listing(self.unknown_cpgs)}."
        if self.n_terms == 0:
            yield (
                "No gene set has a size within the limits in this universe, so nothing was tested. "
                "Change --min-size or --max-size."
            )
        elif self.n_cpgs > self.n_analysed / 2:
            yield (
                f"The list has {self.n_cpgs:,} of the {self.n_analysed:,} CpGs, too many to be enriched for anything. "
                "Lower --top."
            )
        if self._is_explained_by_probes:
            yield f"{self.verdict()} Genes with many probes can explain the former, so do not report them as findings."

    def closing(self, root: Path) -> str:
        if self.file is None:
            return f"Wrote {self.copy}."
        also = f" and {self.copy}" if self.copy else ""
        return f"Wrote {root / self.file}{also}. Next: solar report"


def by_source(study: Study) -> dict[str, State]:
    """By the key of the fit or the EWAS whose CpGs it tests."""
    found = {FITS.key(name): FITS.follow_up(study, name, "enrich", "needed") for name in FITS.records(study)}
    for name in EWAS.records(study):
        found[EWAS.key(name)] = replace(EWAS.follow_up(study, name, "enrich"), label=f"enrich-ewas ({name})")
    return found


def states(study: Study) -> list[State]:
    prerequisite = None if study.has(layout.ANNOTATION) else ADD_ANNOTATION
    return [replace(state, prerequisite=prerequisite) for state in by_source(study).values()]
