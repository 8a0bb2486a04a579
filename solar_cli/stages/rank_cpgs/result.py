"""A fit's top CpGs."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from solar_cli.errors import counted
from solar_cli.phrases import ADD_ANNOTATION, shortened, with_gene
from solar_cli.science.clocks.catalogue import title_of
from solar_cli.speech import Line, Result, Table, other_ways
from solar_cli.stages import CPGS
from solar_cli.stages.fit.result import FITS
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.states import State

LEADERS = 15
CLOCK_CHECK_TOP = 50
_MANY_FROM_THE_CLOCK = 0.25


@dataclass(frozen=True, kw_only=True)
class RankedCpg:
    cpg: str
    scores: dict[str, float]
    """By column; the one that orders the CpGs goes first."""
    factor: int | None
    chromosome: str
    genes: str
    in_clock: bool
    effect: float | None = None
    fdr: float | None = None


@dataclass(frozen=True, kw_only=True)
class Support:
    """What an EWAS of the same outcome says of the top CpGs."""

    ewas: str
    unit: str
    n_tested: int
    n_passing: int
    n_passing_plain: int | None
    shows_plain: bool
    other_covariates: tuple[str, ...] | None
    """The EWAS's, if they are not the fit's."""

    def sentence(self) -> str:
        words = f"EWAS '{self.ewas}' tested {self.n_tested:,} of the listed CpGs: {self.n_passing:,} pass FDR 0.05"
        if self.n_passing_plain is not None:
            words += f" beyond hidden factors, and {self.n_passing_plain:,} the plain test"
        if self.shows_plain:
            words += ". The plain test is shown, because the factors take up much of the outcome"
        if self.other_covariates is not None:
            words += f". Unlike the fit, that EWAS is adjusted for {', '.join(self.other_covariates) or 'nothing'}"
        return f"{words}."


@dataclass(frozen=True, kw_only=True)
class RankingResult(Result):
    n_cpgs: int
    in_clock: int
    on_sex_chromosomes: int
    fit: str = ""
    score: str = ""
    clock: str | None = None
    in_clock_at_the_top: int = 0
    has_annotation: bool = True
    leaders: list[RankedCpg] = field(default_factory=list)
    support: Support | None = None

    def headline(self) -> str:
        return f"The top CpG is {with_gene(self.leaders[0].cpg, self.leaders[0].genes)}."

    def facts(self) -> Iterator[Line]:
        yield f"Top CpGs of fit '{self.fit}', by {self.score[0].lower()}{self.score[1:]}:"
        columns = {
            "rank": [str(rank) for rank in range(1, len(self.leaders) + 1)],
            "cpg": [one.cpg for one in self.leaders],
            **{title: [f"{one.scores[title]:.3f}" for one in self.leaders] for title in self.leaders[0].scores},
            "factor": [str(one.factor) for one in self.leaders],
            "chr": [one.chromosome for one in self.leaders],
            "genes": [shortened(one.genes, 28) for one in self.leaders],
        }
        if self.leaders[0].factor is None:
            del columns["factor"]
            columns["weight"] = [f"{one.scores['weight']:.3g}" for one in self.leaders]
        counts = [f"{self.on_sex_chromosomes:,} lie on X or Y"] if self.has_annotation else []
        if self.clock:
            columns["in clock"] = ["yes" if one.in_clock else "" for one in self.leaders]
            counts.append(f"{self.in_clock:,} belong to the {title_of(self.clock)} clock itself")
        if self.support:
            columns["effect"] = ["–" if one.effect is None else f"{one.effect:.3g}" for one in self.leaders]
            columns["FDR"] = ["–" if one.fdr is None else f"{one.fdr:.2g}" for one in self.leaders]
        yield Table(list(columns), list(zip(*columns.values(), strict=True)))
        if counts:
            yield f"Of the top {counted(self.n_cpgs, 'CpG')}, {' and '.join(counts)}."
        if self.support:
            yield f"{self.support.sentence()} Effects are {self.support.unit}."

    def warnings(self) -> Iterator[str]:
        if not self.has_annotation:
            yield f"No annotation, so chromosomes and genes are empty. Add one with `{ADD_ANNOTATION}`."
        top = min(self.n_cpgs, CLOCK_CHECK_TOP)
        if self.in_clock_at_the_top > _MANY_FROM_THE_CLOCK * top:
            yield (
                f"{self.in_clock_at_the_top} of the top {top} CpGs are the clock's own, of which its residual is a "
                "sum. To see what else follows it, fit with --exclude clock."
            )

    def closing(self, root: Path) -> str:
        others = "" if self.support else f"A ranking has a top even in noise. {other_ways(CPGS)}"
        return f"Wrote {root / FITS.file(self.fit, layout.CPGS)}.\n{others}Next: solar enrich --fit {self.fit}"


def states(study: Study) -> list[State]:
    return [FITS.follow_up(study, name, "rank-cpgs", "needed") for name in FITS.records(study)]
