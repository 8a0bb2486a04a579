"""The settings of ewas."""

from dataclasses import dataclass
from typing import Literal

from solar_cli.stages.shared.selection import AnalysisSettings

Scale = Literal["beta", "m"]


@dataclass(frozen=True, kw_only=True)
class EwasSettings(AnalysisSettings):
    by: str | None = None
    factors: int | Literal["auto"] = "auto"
    scale: Scale = "beta"

    def __post_init__(self) -> None:
        self._check_choices()
        is_count = isinstance(self.factors, int) and self.factors >= 0
        self._require(is_count or self.factors == "auto", "factors", "auto, or a whole number from 0")
