"""One sample's intensities to betas and detection p-values.

Background: normal-exponential deconvolution on out-of-band signal (noob; Triche et al. 2013).
Dye bias: red scaled to green within the sample (Fortin et al. 2017).
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from solar_cli.arrays import Bools, Floats
from solar_cli.formats.matrix.signals import betas_from_signals

_NOOB_OFFSET = 15
_MAD_TO_SD = 1.4826


@dataclass(frozen=True)
class Colour:
    """What one colour channel measured."""

    methylated: Floats
    unmethylated: Floats
    """At each probe's two addresses, whether or not the probe is read in this colour."""
    normalisation: Floats
    negative: Floats


def _median_and_spread(values: Floats) -> tuple[float, float]:
    median = float(np.median(values))
    return median, max(_MAD_TO_SD * float(np.median(np.abs(values - median))), 1e-3)


def _huber(values: Floats) -> tuple[float, float]:
    """Huber's location, with the spread fixed at the MAD."""
    location, spread = _median_and_spread(values)
    for _ in range(200):
        previous, location = location, float(np.clip(values, location - 1.5 * spread, location + 1.5 * spread).mean())
        if abs(location - previous) < 1e-6 * spread:
            break
    return location, spread


def _signal_table(in_band: Floats, out_of_band: Floats) -> Floats:
    """The expected true signal behind each of the 65,536 intensities that a scanner can report."""
    background, spread = _huber(out_of_band)
    mean_signal = max(_huber(np.maximum(in_band, 1))[0] - background, 10)
    centre = np.maximum(np.arange(65_536), 1) - background - spread**2 / mean_signal
    standard = centre / spread
    hazard = np.exp(-(standard**2) / 2 - special.log_ndtr(standard)) / np.sqrt(2 * np.pi)
    return np.asarray(np.maximum(centre + spread * hazard, 1e-6) + _NOOB_OFFSET)


@dataclass(frozen=True)
class Intensities:
    green: Colour
    red: Colour
    is_green: Bools
    is_red: Bools

    def _signals(self) -> tuple[Floats, Floats]:
        return (
            np.where(self.is_red, self.red.methylated, self.green.methylated),
            np.where(self.is_green, self.green.unmethylated, self.red.unmethylated),
        )

    def _out_of_band(self) -> tuple[Floats, Floats]:
        """Type I probes seen in the colour that they do not use."""
        return _both(self.green, self.is_red), _both(self.red, self.is_green)

    def _weaker_out_of_band(self) -> tuple[Floats, Floats]:
        """A bright bead shows in the other colour too, so only each probe's dimmer one is like a negative control."""
        green, red = (np.minimum(colour.methylated, colour.unmethylated) for colour in (self.green, self.red))
        return _known(green[self.is_red]), _known(red[self.is_green])

    def raw_betas(self, offset: float) -> Floats:
        return betas_from_signals(*self._signals(), offset)

    def noob_betas(self, offset: float) -> Floats:
        methylated, unmethylated = self._signals()
        green_out, red_out = self._out_of_band()
        green = _signal_table(_known(methylated[~self.is_red], unmethylated[self.is_green]), green_out)
        red = _signal_table(_known(methylated[self.is_red], unmethylated[~self.is_green]), red_out)
        if len(self.green.normalisation) and len(self.red.normalisation):
            red *= _looked_up(green, self.green.normalisation).mean() / _looked_up(red, self.red.normalisation).mean()
        else:  # a GEO platform table has no controls: equalise the type I probes' total signal instead
            red *= _median_total(green, self.green, self.is_green) / _median_total(red, self.red, self.is_red)
        return betas_from_signals(
            np.where(self.is_red, _looked_up(red, methylated), _looked_up(green, methylated)),
            np.where(self.is_green, _looked_up(green, unmethylated), _looked_up(red, unmethylated)),
            offset,
        )

    def detection_p_values(self) -> Floats:
        """Total signal against the negative controls, as minfi does; against out-of-band signal when there are none."""
        has_controls = len(self.green.negative) >= 10
        backgrounds = (self.green.negative, self.red.negative) if has_controls else self._weaker_out_of_band()
        green, red = (np.array(_median_and_spread(values)) for values in backgrounds)
        mean, spread = np.array([green + red, 2 * green, 2 * red])[self.is_green + 2 * self.is_red].T
        return np.asarray(special.ndtr((mean - np.add(*self._signals())) / spread))


def _known(*parts: Floats) -> Floats:
    values = np.concatenate(parts)
    return values[~np.isnan(values)]


def _both(colour: Colour, probes: Bools) -> Floats:
    return _known(colour.methylated[probes], colour.unmethylated[probes])


def _looked_up(table: Floats, intensities: Floats) -> Floats:
    return np.where(np.isnan(intensities), np.nan, table[np.nan_to_num(intensities).astype(np.intp)])


def _median_total(table: Floats, colour: Colour, probes: Bools) -> float:
    return float(
        np.nanmedian(_looked_up(table, colour.methylated[probes]) + _looked_up(table, colour.unmethylated[probes]))
    )
