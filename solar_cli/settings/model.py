"""The settings of the model itself."""

from dataclasses import dataclass
from math import inf
from typing import Literal

from solar_cli.settings.checks import Settings

Method = Literal["solar", "guided"]
Solver = Literal["exact", "anneal"]
RankRule = Literal["bic", "edge"]


@dataclass(frozen=True, kw_only=True)
class ModelSettings(Settings):
    method: Method = "solar"
    rank: int | None = None
    max_rank: int = 15
    c_kappa: float = 1.0
    rank_rule: RankRule = "bic"
    solver: Solver = "exact"
    iterations: int = 500
    stop_window: int = 250
    alpha: float = 0.5
    standardize: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        self._check_choices()
        self._at_least(1, "rank", "max_rank", "iterations", "stop_window")
        self._at_least(0, "seed")
        self._require(0 < self.c_kappa < inf, "c_kappa", "above 0")
        self._require(0 <= self.alpha < 1, "alpha", "at least 0 and below 1")
