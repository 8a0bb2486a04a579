"""How far two fits agree."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from solar_cli.checks.comparison import Overlap
from solar_cli.errors import counted
from solar_cli.speech import Line, Result, Table

FEWEST_SHARED = 3
_SAME_WITHIN_DEGREES = 1


@dataclass(frozen=True, kw_only=True)
class ComparisonResult(Result):
    fits: tuple[str, str]
    overlap: list[Overlap]
    rank_correlation: float
    n_shared_cpgs: int
    n_shared_samples: int = 0
    angle_degrees: float | None = None
    factor_correlations: list[list[float]] | None = None

    @property
    def name(self) -> str:
        return "-vs-".join(self.fits)

    def angle(self) -> str:
        return f"The largest angle between the two sets of factors is {self.angle_degrees:.2g}°."

    def facts(self) -> Iterator[Line]:
        first, second = self.fits
        yield f"Fits '{first}' and '{second}':"
        rows = [(str(one.top), str(one.shared), f"{one.by_chance:.1f}") for one in self.overlap]
        yield Table(("top CpGs", "in both", "by chance"), rows)
        yield f"Rank agreement over {counted(self.n_shared_cpgs, 'CpG')}: Spearman's ρ = {self.rank_correlation:.3f}."
        if self.factor_correlations is None or self.angle_degrees is None:
            return
        strengths = np.abs(self.factor_correlations)
        rows = [(str(factor), str(row.argmax() + 1), f"{row.max():.4f}") for factor, row in enumerate(strengths, 1)]
        yield Table((f"factor of {first}", f"closest of {second}", "|r|"), rows)
        if self.angle_degrees >= _SAME_WITHIN_DEGREES:
            yield self.angle()
        elif strengths.shape[0] == strengths.shape[1]:
            yield f"{self.angle()} They are the same factors, so the rankings differ only in how they weight them."
        else:
            yield f"{self.angle()} The fit with more factors contains those of the other."

    def warnings(self) -> Iterator[str]:
        if self.factor_correlations is None:
            yield f"The two fits share fewer than {FEWEST_SHARED} samples, so their factors are not compared."

    def closing(self, root: Path) -> str:
        return f"Wrote {root / 'comparisons' / self.name}."
