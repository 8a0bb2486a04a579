"""The settings of import. Those that the readers need, and so fetch's, are in ``formats``."""

from dataclasses import dataclass
from pathlib import Path

from solar_cli.formats.settings import MATRIX_OPTIONS, ReadingSettings
from solar_cli.settings import AUTO


@dataclass(frozen=True, kw_only=True)
class ImportSettings(ReadingSettings):
    files: tuple[Path, ...] = ()
    simulated: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.files:
            self.refuse((*MATRIX_OPTIONS, "simulated"), "without a matrix file")
        if not (self.files or self.samples):
            self.refuse(("sheet", "object"), "without a matrix file or --samples")
        if self.annotation != AUTO:
            self.refuse(("base_url",), "without --annotation auto")
