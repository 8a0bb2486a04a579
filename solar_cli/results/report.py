"""What went into a report."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from solar_cli.errors import counted
from solar_cli.speech import Line, Result, Table


@dataclass(frozen=True, kw_only=True)
class ReportResult(Result):
    shows: list[list[str]]
    """Each stage's label, state and time."""
    n_figures: int = 0
    n_stale: int = 0
    first_remedy: str | None = None
    beside_the_paper: list[tuple[str, str, str]] = field(default_factory=list)

    def facts(self) -> Iterator[Line]:
        if self.beside_the_paper:
            yield Table(("", "paper", "this study"), self.beside_the_paper)

    def warnings(self) -> Iterator[str]:
        if self.n_stale:
            remedy = f"Start with `{self.first_remedy}`." if self.first_remedy else "`solar status` says why."
            yield f"The report marks {counted(self.n_stale, 'stale result')}. {remedy}"

    def closing(self, root: Path) -> str:
        return f"Wrote {counted(self.n_figures, 'figure')} to {root / 'figures'}.\nReport: {root / 'report.html'}"
