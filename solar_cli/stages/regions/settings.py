"""The settings of regions."""

from dataclasses import dataclass

from solar_cli.settings import Settings


@dataclass(frozen=True, kw_only=True)
class RegionSettings(Settings):
    plain: bool = False
