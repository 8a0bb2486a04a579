"""The settings of rank-cpgs."""

from dataclasses import dataclass

from solar_cli.settings import Settings


@dataclass(frozen=True, kw_only=True)
class RankSettings(Settings):
    top: int = 1000

    def __post_init__(self) -> None:
        self._at_least(1, "top")
