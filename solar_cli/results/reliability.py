"""How well each clock's residual repeats within a subject."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from solar_cli.clocks.catalogue import title_of
from solar_cli.clocks.reliability import POOR_BELOW, Reliability
from solar_cli.errors import listing
from solar_cli.speech import Line, Result, Table


@dataclass(frozen=True, kw_only=True)
class ReliabilityResult(Result):
    column: str | None = None
    clocks: dict[str, Reliability] = field(default_factory=dict)

    def facts(self) -> Iterator[Line]:
        if self.clocks:
            yield f"How well the residuals repeat within a {self.column} (intraclass correlation), in reliability.csv:"
            rows = [
                (name, f"{one.icc:.2f}", f"{one.ci_low:.2f}–{one.ci_high:.2f}", f"{one.n_repeated:,}")
                for name, one in self.clocks.items()
            ]
            yield Table(("clock", "ICC", "95% CI", "repeated"), rows)

    def warnings(self) -> Iterator[str]:
        if poor := [f"{title_of(name)} {one.icc:.2f}" for name, one in self.clocks.items() if one.icc < POOR_BELOW]:
            yield (
                f"Residuals that repeat poorly within a {self.column} (ICC under {POOR_BELOW}): {listing(poor, 8)}. "
                "Most of their spread is noise or passing change, so a lasting exposure is harder to see in them."
            )
