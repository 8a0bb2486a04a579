"""Pairs of IDAT files as a source of betas, a few samples in memory at a time."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.errors import SolarError, listing
from solar_cli.feedback import Advance
from solar_cli.formats.idat.binary import Channel, read_idat
from solar_cli.formats.idat.design import Design
from solar_cli.formats.idat.noob import Colour, Intensities
from solar_cli.formats.matrix.signals import mask_undetected
from solar_cli.formats.matrix.source import BetaSource, Piece, Reading
from solar_cli.parallel import ordered_map, usable_cores

IDAT_NAME = re.compile(r"(.+)[_.](grn|green|red)\.idat(?:\.gz)?", re.I)
_SAMPLES_AT_ONCE = 16
_MOST_THREADS = 4
LEAST_COVERAGE = 0.95
_FEWEST_FOR_BACKGROUND = 100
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
    return float(np.isin(design.unmethylated, channel.addresses).mean()) if len(design.probes) else 0.0


class IdatSource(BetaSource):
    def __init__(self, pairs: dict[str, tuple[Path, Path]], design: Design, reading: Reading) -> None:
        self.samples = list(pairs)
        self.files = [file for pair in pairs.values() for file in pair]
        self.has_controls = bool(design.controls)
        self._pairs, self._design, self._settings = pairs, design, reading.settings
        self._is_raw = reading.settings.normalization == "raw"
        self.description = "IDATs, raw" if self._is_raw else "IDATs, with noob background and dye correction"
        self.description += f", as M / (M + U + {reading.settings.beta_offset:g})"
        self._last: tuple[Ints, list[Ints]] | None = None
        n_of_rarer_colour = int(min(design.is_green.sum(), design.is_red.sum()))
        if n_of_rarer_colour == 0:
            raise SolarError("The manifest has no type I probes of each colour. Give --annotation the whole manifest.")
        self.has_detection = bool(design.controls) or n_of_rarer_colour >= _FEWEST_FOR_BACKGROUND
        if not self.has_detection:
            reading.warn("The manifest has no control probes and few type I probes, so detection is not tested.")
        elif not design.controls:
            reading.warn(
                "The manifest has no control probes, so dye bias and detection come from the type I probes. "
                "For the usual method, give --annotation Illumina's own manifest."
            )
        elif not self._is_raw and not all(
            len(design.control_addresses(*own)) for own in (_GREEN_NORMALISATION, _RED_NORMALISATION)
        ):
            reading.warn("The manifest has no normalisation controls, so dye bias comes from the type I probes.")

    def _places(self, channel: Channel, path: Path) -> list[Ints]:
        """Where the design's addresses stand in a file, or -1. Files of one batch share the answer."""
        last = self._last
        if last and np.array_equal(last[0], channel.addresses):
            return last[1]
        design = self._design
        if (coverage := design_coverage(design, channel)) < LEAST_COVERAGE:
            raise SolarError(
                f"{path} has {coverage:.0%} of the manifest's addresses, so it is from another array. "
                "Give --annotation this array's manifest, and import each array as its own study."
            )
        order = np.argsort(channel.addresses)
        ordered = channel.addresses[order]

        def places(addresses: Ints) -> Ints:
            at = np.minimum(np.searchsorted(ordered, addresses), len(order) - 1)
            return np.where(ordered[at] == addresses, order[at], -1)

        controls = (_GREEN_NORMALISATION, _RED_NORMALISATION, ("NEGATIVE",))
        found = [places(design.methylated), places(design.unmethylated)]
        found += [at[at >= 0] for at in (places(design.control_addresses(*types)) for types in controls)]
        self._last = channel.addresses.copy(), found
        return found

    def _colour(self, path: Path, *, is_green: bool) -> Colour:
        channel = read_idat(path)
        methylated, unmethylated, green_norm, red_norm, negative = self._places(channel, path)
        means = np.append(channel.means.astype(np.float32), np.float32("nan"))  # -1 picks the NaN
        return Colour(
            means[methylated], means[unmethylated], means[green_norm if is_green else red_norm], means[negative]
        )

    def _betas(self, name: str) -> tuple[Floats, int, Bools]:
        """With how many failed, and which probes the files have."""
        green, red = self._pairs[name]
        design, offset = self._design, self._settings.beta_offset
        sample = Intensities(
            self._colour(green, is_green=True), self._colour(red, is_green=False), design.is_green, design.is_red
        )
        betas = (sample.raw_betas(offset) if self._is_raw else sample.noob_betas(offset)).astype(np.float32)
        failed = 0
        if self.has_detection:
            failed = mask_undetected(betas, sample.detection_p_values(), self._settings.detection_p)
        return betas, failed, ~np.isnan(sample.green.methylated + sample.green.unmethylated)

    def pieces(self, wanted: Sequence[str], advance: Advance) -> Iterator[Piece]:
        results = ordered_map(self._betas, wanted, min(usable_cores(), _MOST_THREADS))
        is_in_any = np.zeros(len(self._design.probes), bool)
        for start in range(0, len(wanted), _SAMPLES_AT_ONCE):
            names = tuple(wanted[start : start + _SAMPLES_AT_ONCE])
            betas, failed, is_there = zip(*islice(results, len(names)), strict=True)
            advance(sum(file.stat().st_size for name in names for file in self._pairs[name]))
            is_in_any |= np.logical_or.reduce(is_there)
            probes, values = self._design.probes.filter(is_in_any), np.column_stack([own[is_in_any] for own in betas])
            yield Piece(probes, names, values, sum(failed), has_replicates=True)
        self.n_absent_probes = int((~is_in_any).sum())
