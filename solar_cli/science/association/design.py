"""The model that every CpG shares: x = outcome × effect + covariates + noise."""

from dataclasses import dataclass

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.science.engine.sample_map import COLLINEAR

# A normal outcome has a kurtosis of 3. At 8, as with 10 cases in 100, real CpGs' outliers often give false hits.
_LOPSIDED_KURTOSIS = 6
_ENOUGH_TO_AVERAGE_OUT = 50
_LONG_TAILED_KURTOSIS = 4  # as with 18 cases in 100


@dataclass(frozen=True)
class Design:
    basis: Floats
    """Q: orthonormal columns that span the intercept and the covariates."""
    direction: Floats
    """u: what they leave of the outcome, as a unit vector."""
    length: float
    """Of that rest. A slope on u, over this, is an effect per unit of outcome."""

    @classmethod
    def of(cls, outcome: Floats, covariates: Floats) -> "Design":
        return cls.spanning(outcome, with_intercept(covariates))

    @classmethod
    def spanning(cls, outcome: Floats, columns: Floats) -> "Design":
        left, singular, _ = np.linalg.svd(columns, full_matrices=False)
        basis = left[:, singular > COLLINEAR * singular[0]]
        rest = outcome - basis @ (basis.T @ outcome)
        length = float(np.linalg.norm(rest))
        return cls(basis, rest / length, length)

    @property
    def n_samples(self) -> int:
        return len(self.direction)

    @property
    def freedom(self) -> int:
        """What is left for the noise."""
        return self.n_samples - self.basis.shape[1] - 1

    def outcome_r2(self, outcome: Floats) -> float:
        """How much of the outcome the covariates explain, adjusted for their number."""
        return float(1 - self.length**2 / (self.freedom + 1) / outcome.var(ddof=1))

    def lopsided_towards(self) -> int | None:
        """In effect how many samples carry the outcome, if a skew or rare cases make that too few for a t test."""
        count = 1 / float(np.sum(self.direction**4))
        return round(count) if count < min(self.n_samples / _LOPSIDED_KURTOSIS, _ENOUGH_TO_AVERAGE_OUT) else None

    @property
    def has_long_tails(self) -> bool:
        """Whether the outcome is skewed or rare."""
        return bool(self.n_samples * np.sum(self.direction**4) > _LONG_TAILED_KURTOSIS)

    def with_direction(self) -> Floats:
        return np.column_stack([self.basis, self.direction])


def with_intercept(covariates: Floats) -> Floats:
    return np.column_stack([np.ones(len(covariates)), covariates - covariates.mean(axis=0)])
