"""How a user's files are to be read."""

import codecs
import re
from dataclasses import dataclass
from math import inf
from pathlib import Path
from typing import Literal

from solar_cli.errors import UsageError
from solar_cli.settings import AUTO, Settings

AgeUnit = Literal["years", "months", "weeks", "days"]
Values = Literal["auto", "beta", "percent", "m"]
Decimal = Literal["auto", "point", "comma"]
SamplesIn = Literal["auto", "columns", "rows"]
Normalization = Literal["noob", "raw"]
GeoSource = Literal["auto", "table", "supplement", "idat", "idat-first"]

GEO_URL = "https://ftp.ncbi.nlm.nih.gov/geo/"

MATRIX_OPTIONS = (
    *("values", "decimal", "samples_in", "normalization", "beta_offset", "detection_p"),
    *("max_sample_missing", "max_probe_missing", "drop_poor"),
)
"""A change to one of these means reading the matrix again."""


@dataclass(frozen=True, kw_only=True)
class ReadingSettings(Settings):
    samples: Path | None = None
    annotation: Path | None = None
    """Or ``AUTO``."""
    base_url: str = GEO_URL
    sheet: str | None = None
    object: str | None = None
    id_column: str | None = None
    age_column: str | None = None
    age_unit: AgeUnit | None = None
    encoding: str | None = None
    values: Values = "auto"
    decimal: Decimal = "auto"
    samples_in: SamplesIn = "auto"
    missing: tuple[str, ...] = ()
    """Codes that mean unknown, each as CODE or COLUMN=CODE."""
    normalization: Normalization = "noob"
    beta_offset: float = 100
    detection_p: float = 0.01
    max_sample_missing: float = 0.05
    max_probe_missing: float = 0.05
    drop_poor: bool = False

    def __post_init__(self) -> None:
        self._check_choices()
        self._shares("detection_p", "max_sample_missing", "max_probe_missing")
        self._require(0 <= self.beta_offset < inf, "beta_offset", "0 or more")
        self._require(bool(re.match(r"https?://[^/\s]", self.base_url)), "base_url", "an https:// or http:// address")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            self._require(False, "encoding", "a code page such as cp1250 or shift_jis")

    @property
    def annotation_file(self) -> Path | None:
        return None if self.annotation == AUTO else self.annotation


@dataclass(frozen=True, kw_only=True)
class FetchSettings(ReadingSettings):
    accession: str = "GSE254135"
    platform: str | None = None
    source: GeoSource = "auto"
    file: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not re.fullmatch(r"GSE[1-9]\d{0,8}", self.accession, re.I | re.ASCII):
            raise UsageError(f"'{self.accession}' is not a GEO series accession. Give one like GSE254135.")
        self._require(
            not self.platform or bool(re.fullmatch(r"GPL\d+", self.platform, re.I)), "platform", "like GPL21145"
        )
        if self.source in ("table", "idat", "idat-first"):
            self.refuse(("file",), f"with --source {self.source}")
