"""What a pass finds for each CpG, before any p-value."""

from typing import NamedTuple

import numpy as np

from solar_cli.arrays import Bools, Floats

# Sums of squares are float32 differences, so below these shares of the total they are rounding error.
LEAST_RESIDUAL_SHARE = 1e-6
LEAST_INFORMATION = 1e-5
SUBTRACTION_ERROR = 1e-5
_CONSTANT_BELOW_SD = 4e-6


class Estimates(NamedTuple):
    mean: Floats
    n_samples: Floats
    total: Floats
    """The sum of squares about the mean."""
    unexplained: Floats
    """What ordinary least squares leaves of it, with gaps filled by the mean. It scales CpGs for the hidden factors."""
    effect: Floats
    variance: Floats
    """Of the noise."""
    leverage: Floats
    """The effect's variance is this times the noise's. NaN where a CpG's samples cannot tell the effect."""
    freedom: Floats
    icc: Floats
    """The subject's share of the noise."""

    def as_table(self) -> Floats:
        return np.column_stack(self).astype(np.float32)

    @classmethod
    def from_table(cls, table: Floats) -> "Estimates":
        return cls(*table.T)

    def of(self, rows: Bools) -> "Estimates":
        return self if rows.all() else Estimates(*(column[rows] for column in self))

    def is_constant(self) -> Bools:
        rounding = _CONSTANT_BELOW_SD * np.abs(self.mean)
        return np.asarray(self.total <= self.n_samples * rounding**2)

    def is_exact(self) -> Bools:
        """Whether the model leaves no noise to test against."""
        return np.asarray(self.unexplained <= LEAST_RESIDUAL_SHARE * self.total)

    def has_enough_values(self) -> Bools:
        return np.asarray(np.isfinite(self.leverage) & (self.freedom >= 1))


def squared_lengths(rows: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", rows, rows), float)
