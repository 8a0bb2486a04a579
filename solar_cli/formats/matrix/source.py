"""What every kind of input gives the importer: sample names at once, and then pieces of the matrix."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import pyarrow as pa

from solar_cli.arrays import Floats, Ints
from solar_cli.feedback import Advance
from solar_cli.formats.settings import ReadingSettings
from solar_cli.formats.sheets import Sheet

Plane = Literal["betas", "methylated", "unmethylated", "detection", "total"]


@dataclass(frozen=True)
class Reading:
    settings: ReadingSettings
    warn: Callable[[str], None]
    scratch: Path
    sample_name: str | None = None
    """For a file of one sample, in place of the name that the file's own gives."""
    listed_samples: frozenset[str] = frozenset()
    """A column that the sample sheet names is a sample, whatever it looks like."""
    objects: set[str] = field(default_factory=set)
    """The names of those that the files have turned out to hold."""


@dataclass(frozen=True)
class Piece:
    probes: pa.Array
    samples: tuple[str, ...]
    values: Floats
    """Probes × samples."""
    failed: Ints | None = None
    """For each sample, how many values failed detection and became missing."""
    has_replicates: bool = False
    """Whether the array has several probes for some CpGs, as EPIC v2's names show."""
    totals: Floats | None = None
    """Methylated plus unmethylated signal, where the values were made from those."""


class BetaSource:
    files: list[Path]
    samples: list[str]
    description: str
    plane: Plane = "betas"
    """Signals and p-values can come in files of their own."""
    phenotypes: Sheet | None = None
    """Columns that come with the values, a row for each of ``samples``."""
    is_from_signals = False
    has_detection = False
    has_controls = True
    ignored: Sequence[str] = ()
    """Titles of columns that are not samples."""
    unnamed_start: str | None = None
    """Of a file of one sample that does not name it: the first probe, which tells parts from other samples."""
    n_absent_probes = 0
    """Of the manifest, which no IDAT has. It is known once the pieces are read."""

    def pieces(self, wanted: Sequence[str], advance: Advance) -> Iterator[Piece]:
        """``advance`` counts bytes of ``files``."""
        raise NotImplementedError
