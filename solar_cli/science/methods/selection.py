"""What a method that selects CpGs finds: one weight for each, and a short score of the heaviest."""

from dataclasses import dataclass

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.errors import SolarError

SHORT_SCORE = "short_score"
"""Its name among the methods of a validation."""


_MARGIN = 0.1  # of the outcome's range
_MARGIN_OF_TWO_VALUES = 0.5  # sound predictions scatter on both sides of each


def prediction_limits(centred_outcome: Floats) -> tuple[float, float]:
    """About the mean. One odd value at a heavy CpG could otherwise carry a prediction far beyond any outcome seen."""
    has_two_values = len(np.unique(centred_outcome.round(9))) == 2
    margin = (_MARGIN_OF_TWO_VALUES if has_two_values else _MARGIN) * np.ptp(centred_outcome)
    return float(centred_outcome.min() - margin), float(centred_outcome.max() + margin)


class TooFewCases(SolarError):
    """All but one subject have the same outcome."""


@dataclass(frozen=True, kw_only=True)
class Selection:
    means: Floats
    sds: Floats
    coefficients: Floats
    """Per beta. These and the probabilities follow the Gram matrix's CpGs."""
    probabilities: Floats
    """Of an effect beyond the covariates and hidden factors."""
    short_places: Ints
    short_coefficients: Floats
    values: Floats
    """Every sample's whole score and short score, before the mean and the covariates are taken out."""
    inner_tests: list[Ints]
    inner_observed: list[Floats]
    inner_predicted: list[Floats]
    """Both scores in each inner fold, held out and centred."""
    sparse_share: float
    n_hidden_factors: int
    outcome_r2_on_factors: float

    @property
    def importance(self) -> Floats:
        return np.asarray(np.abs(self.coefficients) * self.sds)

    def short_intercept(self, outcome_mean: float) -> float:
        return outcome_mean - float(self.short_coefficients @ self.means[self.short_places])
