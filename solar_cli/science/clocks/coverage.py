"""How much of a clock the data hold: by count, and by weight, which is the share of its absolute coefficients."""

from dataclasses import dataclass

import numpy as np

from solar_cli.arrays import Bools, Floats

LEAST_COVERAGE = 0.8  # methylclock's rule, and DunedinPACE's


@dataclass(frozen=True)
class Coverage:
    present: Bools
    """Which of the clock's CpGs have a value in any sample."""
    weight: float
    count_by_sample: Floats
    weight_by_sample: Floats

    @classmethod
    def of(cls, coefficients: Floats, known: Bools) -> "Coverage":
        weights = np.abs(coefficients) / np.abs(coefficients).sum()
        present = np.asarray(known.any(axis=1))
        return cls(present, float(weights @ present), known.mean(axis=0), weights @ known)

    def is_enough(self, least: float) -> bool:
        return bool(self.present.any() and self.present.mean() >= least)

    def thin_samples(self, least: float) -> Bools:
        """Those under the limit themselves, or whose gaps take much of what the others have."""
        lacks_weight = self.weight_by_sample < LEAST_COVERAGE * self.weight
        return np.asarray((self.count_by_sample < least) | lacks_weight)
