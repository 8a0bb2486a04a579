"""What a method may be told. These are plain values: whoever takes them from a user checks them."""

from dataclasses import dataclass, replace
from typing import Literal

Solver = Literal["exact", "anneal"]
RankRule = Literal["bic", "edge"]


@dataclass(frozen=True, kw_only=True)
class Parameters:
    method: str = "solar"
    rank: int | None = None
    max_rank: int = 15
    c_kappa: float = 1.0
    rank_rule: RankRule = "bic"
    solver: Solver = "exact"
    iterations: int = 500
    stop_window: int = 250
    alpha: float = 0.5
    score_size: int = 300
    standardize: bool = False
    seed: int = 0

    def for_refits(self) -> "Parameters":
        """Folds and resamples use the closed form, which is what the annealer converges to."""
        return replace(self, solver="exact")
