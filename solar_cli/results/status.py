"""Where a study stands."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from solar_cli.speech import Line, Result, Table


@dataclass(frozen=True, kw_only=True)
class StatusResult(Result):
    data: str | None
    stages: list[tuple[str, str, str]]
    """Label, state and detail."""
    next_command: str | None
    has_stale_results: bool

    def facts(self) -> Iterator[Line]:
        if self.data:
            yield self.data
        yield Table(("stage", "state", "detail"), self.stages)

    def closing(self, root: Path) -> str:
        if self.next_command:
            return f"Next: {self.next_command}"
        if self.has_stale_results:
            return "What is stale lacks an input. Make it again from what you have now, or delete it."
        return f"Everything is up to date. The report is {root / 'report.html'}"
