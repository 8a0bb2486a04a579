"""Pieces from any number of files, in any order, into rows of one matrix. The pieces wait on disk, not in memory."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.errors import SolarError
from solar_cli.formats.flat_rows import FlatRows
from solar_cli.formats.matrix.signals import betas_from_signals, mask_undetected
from solar_cli.formats.matrix.source import Piece, Plane
from solar_cli.formats.probes import is_methylation_probe, is_snp_or_control
from solar_cli.formats.settings import ReadingSettings

_BLOCK_VALUES = 4 << 20
_NARROW = 64
_MOST_REPLICATES = 0.1  # of the rows. EPIC v2 has 0.007, and a file may have lost its suffixes
_PAIRS_COMPARED = 500


@dataclass
class _Part:
    """Consecutive pieces of one file with the same samples."""

    path: Path
    origin: Path
    plane: Plane
    samples: tuple[str, ...]
    alignment: Path
    """Two rows: the part's probe numbers in ascending order, and the part's row for each."""
    has_replicates: bool = False

    @property
    def totals(self) -> Path:
        """Laid out like the values. It exists if they were made from signals."""
        return self.path.with_suffix(".totals")

    def read(self, rows: Ints) -> Floats:
        width = len(self.samples)
        if width < _NARROW and (np.diff(rows) != 1).sum() > 16:  # a read for each short row would crawl
            return np.memmap(self.path, np.float32, "r").reshape(-1, width)[rows]
        values = np.empty((len(rows), width), np.float32)
        FlatRows(self.path, 0, width).read(rows, values)
        return values


class Spool:
    def __init__(self, folder: Path, settings: ReadingSettings) -> None:
        self._folder = folder
        self._settings = settings
        self._parts: list[_Part] = []
        self._names: list[pa.Array] = []
        self._last_names: pa.Array | None = None
        self.probes = pa.array([], pa.string())
        self.replicate_rows = 0
        self.failed: Counter[str] = Counter()
        """By sample, the values that failed detection."""

    def add(self, piece: Piece, plane: Plane, origin: Path) -> None:
        if len(piece.probes) == 0:
            return
        last = self._parts[-1] if self._names else None
        if last is None or (last.origin, last.plane, last.samples) != (origin, plane, piece.samples):
            self.close()
            path = self._folder / f"{len(self._parts)}.f32"
            self._parts.append(_Part(path, origin, plane, piece.samples, path.with_suffix(".npy")))
        with self._parts[-1].path.open("ab") as file:
            file.write(np.ascontiguousarray(piece.values, np.float32).data)
        self._names.append(piece.probes)
        self._parts[-1].has_replicates |= piece.has_replicates
        if piece.failed is not None:
            self.failed.update(dict(zip(piece.samples, piece.failed.tolist(), strict=True)))
        if piece.totals is not None:
            with self._parts[-1].totals.open("ab") as file:
                file.write(np.ascontiguousarray(piece.totals, np.float32).data)

    def close(self) -> None:
        """End the current part: number its probes."""
        if not self._names:
            return
        part, names = self._parts[-1], pa.concat_arrays(self._names)
        self._names = []
        pa.default_memory_pool().release_unused()  # what parsing left, or the names would come on top of it
        if self._last_names is not None and names.equals(self._last_names):
            part.alignment = self._parts[-2].alignment
        else:
            coded = pa.concat_arrays([self.probes, names]).dictionary_encode()
            numbers = np.array(coded.indices)[len(self.probes) :]
            self.probes = coded.dictionary
            order = np.argsort(numbers, kind="stable").astype(np.int32)
            repeats = np.flatnonzero(np.diff(numbers[order]) == 0)
            self.replicate_rows = max(self.replicate_rows, len(repeats))
            _refuse_false_replicates(part, names, order[repeats], order[repeats + 1])
            np.save(part.alignment, np.array([numbers[order], order]))
        self._last_names = names
        self._refuse_overlap(part)

    def _refuse_overlap(self, part: _Part) -> None:
        own = set(part.samples)
        for other in self._parts[:-1]:
            if (
                other.origin != part.origin
                and other.plane == part.plane
                and (shared := own.intersection(other.samples))
            ):
                both = np.intersect1d(np.load(part.alignment)[0], np.load(other.alignment)[0])
                if len(both):
                    raise SolarError(
                        f"Repeated sample names: {other.origin} and {part.origin} both give "
                        f"{self.probes[both[0]].as_py()} "
                        f"of sample {min(shared)}. Import one of them, or rename the samples."
                    )

    def wanted_probes(self) -> Bools:
        """Not SNP or control probes; and among Illumina's names, not the odd row of another kind."""
        is_cpg = np.array(is_methylation_probe(self.probes))
        others = ~is_cpg & ~np.array(is_snp_or_control(self.probes))
        if is_cpg.any():
            others &= ~np.array(pc.utf8_is_decimal(self.probes))  # control addresses
        return is_cpg if others.sum() <= 0.2 * is_cpg.sum() else is_cpg | others

    def blocks(self, kept: Bools, samples: Sequence[str]) -> Iterator[tuple[Floats, Ints | int]]:
        """The kept probes' rows, with replicates averaged; and by sample, how many a file of p-values removed."""
        for planes, n_rows in self._stretches(self._parts, kept, samples):
            betas = planes.get("betas")
            if "methylated" in planes and "unmethylated" in planes:
                made = betas_from_signals(planes["methylated"], planes["unmethylated"], self._settings.beta_offset)
                betas = made if betas is None else np.where(np.isnan(betas), made, betas)
            if betas is None:
                betas = np.full((n_rows, len(samples)), np.nan, np.float32)
            p_values = planes.get("detection")
            yield betas, 0 if p_values is None else mask_undetected(betas, p_values, self._settings.detection_p)

    def totals(self, kept: Bools, samples: Sequence[str]) -> Floats:
        """Methylated plus unmethylated signal at a few probes. NaN where there were no signals."""
        parts = [part for part in self._parts if part.plane in ("methylated", "unmethylated")]
        parts += [replace(part, path=part.totals, plane="total") for part in self._parts if part.totals.exists()]
        found = [np.empty((0, len(samples)), np.float32)]
        for planes, n_rows in self._stretches(parts, kept, samples):
            blank = np.full((n_rows, len(samples)), np.nan, np.float32)
            summed = planes.get("methylated", blank) + planes.get("unmethylated", blank)
            found.append(np.fmax(planes.get("total", blank), summed))
        return np.vstack(found)

    def _stretches(
        self, parts: list[_Part], kept: Bools, samples: Sequence[str]
    ) -> Iterator[tuple[dict[str, Floats], int]]:
        """Some of the kept probes at a time: their planes, and how many they are."""
        column_of = {name: column for column, name in enumerate(samples)}
        columns = [np.array([column_of.get(name, -1) for name in part.samples]) for part in parts]
        numbers, step = np.flatnonzero(kept), max(256, _BLOCK_VALUES // len(samples))
        for start in range(0, len(numbers), step):
            wanted = numbers[start : start + step]
            yield _planes(parts, wanted, columns, len(samples)), len(wanted)


def _planes(parts: list[_Part], wanted: Ints, columns: list[Ints], width: int) -> dict[str, Floats]:
    """The rows of the ``wanted`` probe numbers. ``columns`` says where each part's samples go, or -1."""

    @cache
    def rows_in(alignment: Path) -> tuple[Ints, Ints]:
        """Places among the wanted, and the part's rows for them."""
        numbers, rows = np.load(alignment, mmap_mode="r")
        low, high = np.searchsorted(numbers, np.array([wanted[0], wanted[-1] + 1], numbers.dtype))
        places = np.searchsorted(wanted, numbers[low:high])
        is_wanted = wanted[places] == numbers[low:high]
        return places[is_wanted], np.array(rows[low:high])[is_wanted]

    planes: dict[str, Floats] = {}
    for part, targets in zip(parts, columns, strict=True):
        places, rows = rows_in(part.alignment)
        if len(rows) == 0:
            continue
        places, values = _averaged(places, part.read(rows))
        is_whole = len(places) == len(wanted)
        is_one_run = targets[0] >= 0 and (np.diff(targets) == 1).all()
        if is_whole and is_one_run and len(targets) == width:
            planes[part.plane] = values
            continue
        if part.plane not in planes:
            planes[part.plane] = np.full((len(wanted), width), np.nan, np.float32)
        plane, used = planes[part.plane], targets >= 0
        if is_whole and is_one_run:
            plane[:, targets[0] : targets[-1] + 1] = values
        else:
            plane[(slice(None) if is_whole else places[:, None]), targets[used]] = values[:, used]
    return planes


def _refuse_false_replicates(part: _Part, names: pa.Array, first: Ints, second: Ints) -> None:
    """``first`` and ``second`` are pairs of rows with one name. Only an array's replicate probes may differ."""
    if len(first) == 0 or part.has_replicates:
        return
    repeated = names.take(first)
    is_cpg, is_control = np.array(is_methylation_probe(repeated)), np.array(is_snp_or_control(repeated))
    has_cpgs = pc.any(is_methylation_probe(names)).as_py()
    suspects = np.flatnonzero(is_cpg if has_cpgs else ~is_control)
    if len(suspects) == 0 or (has_cpgs and len(suspects) <= max(1, _MOST_REPLICATES * len(names))):
        return
    some = suspects[:: 1 + len(suspects) // _PAIRS_COMPARED]
    differs = ~np.isclose(part.read(first[some]), part.read(second[some]), equal_nan=True).all(axis=1)
    if differs.any():
        raise SolarError(
            f"In {part.origin}, {len(suspects):,} of the {len(names):,} rows repeat a name with other values, such as "
            f"{repeated[int(some[differs.argmax()])].as_py()}. They are no replicate probes, so they are not averaged. "
            "If the table is long or stacked, give it a column called sample. Otherwise make the names unique."
        )


def _averaged(numbers: Ints, values: Floats) -> tuple[Ints, Floats]:
    if np.diff(numbers).all():
        return numbers, values
    distinct, starts, counts = np.unique(numbers, return_index=True, return_counts=True)
    repeated = counts > 1
    rows = values[np.repeat(repeated, counts)]
    edges = np.cumsum(counts[repeated]) - counts[repeated]
    known = ~np.isnan(rows)
    values = values[starts]
    with np.errstate(invalid="ignore"):
        values[repeated] = np.add.reduceat(np.where(known, rows, 0), edges) / np.add.reduceat(
            known, edges, dtype=np.int32
        )
    return distinct, values
