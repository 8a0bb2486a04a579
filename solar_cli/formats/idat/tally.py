"""Robust averages of intensities. These are small whole numbers, so counting them is far quicker than sorting."""

from dataclasses import dataclass

import numpy as np

from solar_cli.arrays import Floats, Ints

_MAD_TO_SD = 1.4826
_LEAST_SPREAD = 1e-3
_HUBERS_LIMIT, _TOLERANCE, _MOST_ROUNDS = 1.5, 1e-6, 200  # as in R's MASS::huber


@dataclass(frozen=True)
class Tally:
    counts: Ints
    """How often 0, 1, 2, … occur."""

    @staticmethod
    def of(values: Ints) -> "Tally":
        return Tally(np.bincount(values))

    def median(self) -> float:
        """NaN of nothing."""
        up_to = self.counts.cumsum()
        if len(up_to) == 0 or up_to[-1] == 0:
            return np.nan
        middle_ranks = [(up_to[-1] + 1) // 2, up_to[-1] // 2 + 1]
        return float(np.searchsorted(up_to, middle_ranks).mean())

    def median_and_spread(self) -> tuple[float, float]:
        """The spread is the MAD, scaled like an SD."""
        median = self.median()
        # A median may end in .5. Then so does every distance from it, which the counting leaves off.
        distances = np.abs(np.arange(len(self.counts)) - median).astype(np.intp)
        mad = Tally(np.bincount(distances, self.counts).astype(np.int64)).median() + median % 1
        return median, max(_MAD_TO_SD * mad, _LEAST_SPREAD)

    def huber(self) -> tuple[float, float]:
        """Huber's location, with the spread fixed at the MAD."""
        location, spread = self.median_and_spread()
        values = np.flatnonzero(self.counts)
        shares: Floats = self.counts[values] / self.counts.sum()
        for _ in range(_MOST_ROUNDS):
            clipped = np.clip(values, location - _HUBERS_LIMIT * spread, location + _HUBERS_LIMIT * spread)
            improved = float((clipped * shares).sum())
            if abs(improved - location) < _TOLERANCE * spread:
                break
            location = improved
        return location, spread
