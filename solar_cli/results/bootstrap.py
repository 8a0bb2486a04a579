"""How stable a fit's rank and top CpGs are."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from solar_cli.errors import counted
from solar_cli.results.phrases import ungrouped_warning
from solar_cli.speech import Line, Result, Table

STABLE = 0.8


def resampled_unit(group: str | None) -> str:
    return f"whole groups by {group}" if group else "samples"


@dataclass(frozen=True, kw_only=True)
class BootstrapResult(Result):
    ranks: dict[int, int]
    """How many resamples had each."""
    top: int
    stable: int
    ungrouped: str | None = None
    """A column of repeated subjects that was not used as the group."""
    fit: str = ""
    fit_rank: int = 0
    rank_rule: str = ""
    group: str | None = None
    median_stability: float = 0.0

    @property
    def n_resamples(self) -> int:
        return sum(self.ranks.values())

    def stability(self) -> str:
        return (
            f"Of the top {counted(self.top, 'CpG')}, "
            f"{self.stable:,} stay in the top in at least {STABLE:.0%} of resamples"
        )

    def facts(self) -> Iterator[Line]:
        resamples = f"{counted(self.n_resamples, 'resample')} of {resampled_unit(self.group)}"
        yield f"Fit '{self.fit}' has rank {self.fit_rank}. In {resamples}:"
        rows = [(str(rank), str(count), f"{count / self.n_resamples:.1%}") for rank, count in self.ranks.items()]
        yield Table(("rank", "resamples", "share"), rows)
        yield f"{self.stability()}; the median is {self.median_stability:.0%}."
        typical_rank = median(rank for rank, count in self.ranks.items() for _ in range(count))
        if self.rank_rule == "fixed":
            yield (
                "The fit's rank was fixed with --rank, "
                "so it is lower only where a resample has too few distinct samples."
            )
        elif self.rank_rule == "bic" and typical_rank > self.fit_rank:
            yield (
                "A resample repeats samples, which makes weak factors look stronger: ranks tend to run above the fit's."
            )

    def warnings(self) -> Iterator[str]:
        if self.ungrouped:
            yield ungrouped_warning(self.ungrouped, "resampling single samples overstates stability")
        if self.rank_rule == "edge":
            yield (
                "The edge rule takes a sample drawn twice for a factor, so these ranks run high. "
                "Bootstrap a fit with --rank-rule bic."
            )

    def closing(self, root: Path) -> str:
        return f"Wrote {root / 'fits' / self.fit / 'bootstrap.csv'} and bootstrap_cpgs.csv."
