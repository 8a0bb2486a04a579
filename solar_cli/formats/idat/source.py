"""Pairs of IDAT files as a source of betas, a few samples in memory at a time."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from threading import Lock

import numpy as np

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.errors import SolarError, listing
from solar_cli.feedback import Advance
from solar_cli.formats.idat.binary import Channel, read_idat
from solar_cli.formats.idat.design import Design
from solar_cli.formats.idat.noob import Intensities
from solar_cli.formats.idat.places import Places, places_of
from solar_cli.formats.idat.tally import Tally
from solar_cli.formats.matrix.signals import betas_from_signals
from solar_cli.formats.matrix.source import BetaSource, Piece, Reading
from solar_cli.parallel import ordered_map, usable_cores

IDAT_NAME = re.compile(r"(.+)[_.](grn|green|red)\.idat(?:\.gz)?", re.I)
_SAMPLES_AT_ONCE, _ROWS_AT_ONCE = 16, 16_000
_MOST_THREADS = 4
LEAST_COVERAGE = 0.95
_FEWEST_FOR_BACKGROUND = 100
_DETECTED_UNDER = 0.01  # for judging an array, whatever --detection-p masks
_FEWEST_BEADS = 3
_FALLBACK = "On real 450K arrays, that moved type II betas by up to 0.087 from the usual method's."
# The last name of each is 27K's.
_GREEN_NORMALISATION = ("NORM_C", "NORM_G", "NORMALIZATION-GREEN")
_RED_NORMALISATION = ("NORM_A", "NORM_T", "NORMALIZATION-RED")


def idat_files(paths: Iterable[Path]) -> list[Path]:
    found = (file for path in paths for file in (sorted(path.rglob("*")) if path.is_dir() else [path]))
    return [file for file in found if IDAT_NAME.fullmatch(file.name) and not file.name.startswith(".")]


def pair_idats(files: Iterable[Path]) -> dict[str, tuple[Path, Path]]:
    """Green and red, by sample."""
    colours: dict[str, dict[str, Path]] = {}
    for file in files:
        found = IDAT_NAME.fullmatch(file.name)
        assert found
        other = colours.setdefault(found[1], {}).setdefault(found[2][0].lower(), file)
        if other != file and other.with_name(other.name + ".gz") != file:
            raise SolarError(f"Repeated sample names: both {other} and {file}. Keep one of them.")
    if lonely := [name for name, pair in colours.items() if len(pair) < 2]:
        read_idat(*colours[lonely[0]].values())  # an expression array has one colour, and that is the cause to name
        raise SolarError(f"Only one colour's IDAT for {listing(lonely)}. Add the other file, or move this one away.")
    return {name: (pair["g"], pair["r"]) for name, pair in colours.items()}


def design_coverage(design: Design, channel: Channel) -> float:
    return float(np.mean(places_of(design.unmethylated, channel.addresses) >= 0)) if len(design.probes) else 0.0


@dataclass(frozen=True)
class ArrayMeasures:
    """What only the IDATs can tell of an array. NaN for what these lack."""

    median_signal: float
    """Methylated plus unmethylated, as scanned, at the autosomal CpGs."""
    median_y_signal: float
    undetected_share: float
    """Of the autosomal CpGs."""
    values_with_few_beads: float
    controls: Floats
    """Green and red, in two rows."""


class IdatSource(BetaSource):
    def __init__(self, pairs: dict[str, tuple[Path, Path]], design: Design, reading: Reading) -> None:
        self.samples = list(pairs)
        self.files = [file for pair in pairs.values() for file in pair]
        self.has_controls = bool(design.controls)
        self._pairs, self._design, self._settings = pairs, design, reading.settings
        self._is_raw = reading.settings.normalization == "raw"
        self.description = "IDATs, raw" if self._is_raw else "IDATs, with noob background and dye correction"
        self.description += f", as M / (M + U + {reading.settings.beta_offset:g})"
        self._last_places: Places | None = None
        self._lock = Lock()
        self._is_negative = design.is_control_of("NEGATIVE")
        self._is_normalisation = design.is_control_of(*_GREEN_NORMALISATION), design.is_control_of(*_RED_NORMALISATION)
        self.control_names = [control.name for control in design.controls]
        self.measures: dict[str, ArrayMeasures] = {}
        """By sample, once the pieces are read."""
        n_of_rarer_colour = int(min(design.is_green.sum(), design.is_red.sum()))
        if n_of_rarer_colour == 0:
            raise SolarError("The manifest has no type I probes of each colour. Give --annotation the whole manifest.")
        self.has_detection = bool(design.controls) or n_of_rarer_colour >= _FEWEST_FOR_BACKGROUND
        if not self.has_detection:
            reading.warn("The manifest has no control probes and few type I probes, so detection is not tested.")
        elif not design.controls:
            reading.warn(
                "The manifest has no control probes, so dye bias and detection come from the type I probes. "
                f"{_FALLBACK} To avoid it, give --annotation Illumina's own manifest."
            )
        elif not self._is_raw and not all(own.any() for own in self._is_normalisation):
            reading.warn(
                f"The manifest has no normalisation controls, so dye bias comes from the type I probes. {_FALLBACK}"
            )

    def _places(self, name: str, green: Channel, red: Channel) -> Places:
        with self._lock:
            if self._last_places is None or not self._last_places.serve(green.addresses, red.addresses):
                self._last_places = Places(self._design, green.addresses, red.addresses)
            places = self._last_places
        if (coverage := places.has_probe.mean()) < LEAST_COVERAGE:
            raise SolarError(
                f"{self._pairs[name][0]} and its red twin have {coverage:.0%} of the manifest's addresses, so they are "
                "from another array. Give --annotation this array's manifest, and import each array as its own study."
            )
        return places

    def _betas(self, name: str) -> tuple[Floats, int, Bools]:
        """For every probe of the design; with how many CpGs failed, and which probes the files have."""
        green, red = map(read_idat, self._pairs[name])
        places, means = self._places(name, green, red), np.concatenate([green.means, red.means])
        sample = Intensities(means, places, self._is_negative)
        self.measures[name] = self._measured(sample, places, means, green, red)
        signals = sample.raw.astype(np.float32) if self._is_raw else sample.noob(*self._is_normalisation)
        betas = betas_from_signals(signals[0], signals[1], self._settings.beta_offset)
        failed = np.empty(0, np.intp)
        if self.has_detection:
            failed = np.flatnonzero(sample.undetected(self._settings.detection_p)[: places.n_cpgs])
            betas[failed] = np.nan
        if not places.has_probe.all():
            present, betas = betas, np.full(len(places.has_probe), np.nan, np.float32)
            betas[places.has_probe] = present
        return betas, len(failed), places.has_probe

    def _measured(
        self, sample: Intensities, places: Places, means: Ints, green: Channel, red: Channel
    ) -> ArrayMeasures:
        autosomal, undetected, with_few_beads = places.autosomal_rows, np.nan, np.nan
        if self.has_detection and len(autosomal):
            undetected = np.count_nonzero(sample.undetected(_DETECTED_UNDER).take(autosomal)) / len(autosomal)
        if green.beads is not None and red.beads is not None:
            has_few = (np.concatenate([green.beads, red.beads]) < _FEWEST_BEADS).take(places.in_band)
            with_few_beads = int(np.count_nonzero((has_few[0] | has_few[1])[: places.n_cpgs]))
        controls = means.take([places.green_controls, places.red_controls])
        return ArrayMeasures(
            median_signal=Tally.of(sample.totals.take(autosomal)).median(),
            median_y_signal=Tally.of(sample.totals.take(places.y_rows)).median(),
            undetected_share=undetected,
            values_with_few_beads=with_few_beads,
            controls=np.where(places.has_control, controls, np.nan),
        )

    def pieces(self, wanted: Sequence[str], advance: Advance) -> Iterator[Piece]:
        results = ordered_map(self._betas, wanted, min(usable_cores(), _MOST_THREADS))
        is_in_any = np.zeros(len(self._design.probes), bool)
        for start in range(0, len(wanted), _SAMPLES_AT_ONCE):
            names = tuple(wanted[start : start + _SAMPLES_AT_ONCE])
            betas, failed, is_there = zip(*islice(results, len(names)), strict=True)
            advance(sum(file.stat().st_size for name in names for file in self._pairs[name]))
            is_in_any |= np.logical_or.reduce(is_there)
            probes, values = self._design.probes, _side_by_side(betas)
            if not is_in_any.all():
                probes, values = probes.filter(is_in_any), values[is_in_any]
            yield Piece(probes, names, values, np.array(failed), has_replicates=True)
        self.n_absent_probes = int((~is_in_any[: self._design.n_cpgs]).sum())


def _side_by_side(columns: Sequence[Floats]) -> Floats:
    """As ``column_stack``, but a stretch of rows at a time, which stays in the processor's cache."""
    values = np.empty((len(columns[0]), len(columns)), np.float32)
    for start in range(0, len(values), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        values[rows] = np.array([column[rows] for column in columns]).T
    return values
