"""One sample's intensities to signals, and which of them stand out from the background.

Background: normal-exponential deconvolution on out-of-band signal (noob; Triche et al. 2013).
Dye bias: red scaled to green within the sample (Fortin et al. 2017).
"""

from functools import cached_property

import numpy as np
from scipy import special

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.formats.idat.places import LEVELS, Places
from solar_cli.formats.idat.tally import Tally

_NOOB_OFFSET = 15
_LEAST_MEAN_SIGNAL = 10
_CLEAR_OF_BACKGROUND = 9  # SDs. From there on the hazard is under 1e-17
_FEWEST_NEGATIVES = 10


def signal_table(in_band: Tally, out_of_band: Tally) -> Floats:
    """The expected true signal behind each of the 65,536 intensities that a scanner can report."""
    background, spread = out_of_band.huber()
    mean_signal = max(_from_one(in_band).huber()[0] - background, _LEAST_MEAN_SIGNAL)
    signal = np.maximum(np.arange(LEVELS), 1) - background - spread**2 / mean_signal
    is_dim = signal < _CLEAR_OF_BACKGROUND * spread
    standard = signal[is_dim] / spread
    hazard = np.exp(-(standard**2) / 2 - special.log_ndtr(standard)) / np.sqrt(2 * np.pi)
    signal[is_dim] += spread * hazard
    return np.asarray(np.maximum(signal, 1e-6) + _NOOB_OFFSET)


def _from_one(tally: Tally) -> Tally:
    """minfi counts an intensity of 0 as 1."""
    counts = tally.counts.copy()
    counts[:2] = 0, counts[:2].sum()
    return Tally(counts)


class Intensities:
    def __init__(self, means: Ints, places: Places, is_negative_control: Bools) -> None:
        self._means, self._places, self._is_negative_control = means, places, is_negative_control
        self.raw = means.take(places.in_band)
        """Methylated and unmethylated, in two rows."""
        self.totals = np.add(*self.raw, dtype=np.int32)

    def noob(self, is_green_normalisation: Bools, is_red_normalisation: Bools) -> Floats:
        """Methylated and unmethylated, in two rows. The arguments choose among the controls."""
        means, places = self._means, self._places
        coloured = self.raw + places.colour_offsets
        # The rs probes are corrected too, but have no say in how.
        in_band = np.add(*(np.bincount(row[: places.n_cpgs], minlength=2 * LEVELS) for row in coloured))
        green = signal_table(Tally(in_band[:LEVELS]), Tally.of(means[places.green_out_of_band].ravel()))
        red = signal_table(Tally(in_band[LEVELS:]), Tally.of(means[places.red_out_of_band].ravel()))

        green_controls = means[places.controls(is_green_normalisation)[0]]
        red_controls = means[places.controls(is_red_normalisation)[1]]
        if len(green_controls) and len(red_controls):
            red *= green[green_controls].mean() / red[red_controls].mean()
        else:  # equalise the type I probes' total signal instead
            green_totals = green[self.raw[:, places.green_rows]].sum(axis=0)
            red_totals = red[self.raw[:, places.red_rows]].sum(axis=0)
            red *= np.median(green_totals) / np.median(red_totals)
        return np.concatenate([green, red], dtype=np.float32).take(coloured)

    @cached_property
    def background(self) -> Floats:
        """The mean and SD of a probe's total signal when nothing binds, in rows; each chemistry has a column.

        From the negative controls, as in minfi. Without them, from each type I probe's dimmer bead in the colour
        that it does not use: the brighter bead shows through.
        """
        means, places = self._means, self._places
        colours = [means[own] for own in places.controls(self._is_negative_control)]
        if len(colours[0]) < _FEWEST_NEGATIVES:
            colours = [means[own].min(axis=0) for own in (places.green_out_of_band, places.red_out_of_band)]
        green, red = (np.array(Tally.of(values).median_and_spread()) for values in colours)
        return np.column_stack([green + red, 2 * green, 2 * red])

    def undetected(self, p_value: float) -> Bools:
        """A p-value above the limit is a total signal below a threshold, so no probe needs its own tail area."""
        mean, spread = self.background
        thresholds = mean - spread * special.ndtri(p_value)
        rows = np.flatnonzero(self.totals < thresholds.max())
        is_undetected = np.zeros(len(self.totals), bool)
        is_undetected[rows] = self.totals[rows] < thresholds[self._places.chemistry[rows]]
        return is_undetected
