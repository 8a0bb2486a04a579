"""A model's heaviest CpGs, made to stand on their own.

Cut to those, a score would lose what the many small weights do together, above all taking out the hidden factors. So
a ridge regression on the chosen CpGs takes over as much of that as it can.
"""

from dataclasses import dataclass

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.science.engine.problem import Problem
from solar_cli.science.engine.sample_map import SampleMap
from solar_cli.science.methods.ranking import top_rows
from solar_cli.science.methods.ridge import ridge_coefficients
from solar_cli.science.methods.sparse.scores import centred_betas


@dataclass(frozen=True)
class ShortScore:
    places: Ints
    """Among the model's CpGs."""
    coefficients: Floats
    values: Floats
    """For every sample."""

    def times(self, factor: float) -> "ShortScore":
        kept = slice(None) if factor else slice(0)
        return ShortScore(self.places[kept], factor * self.coefficients[kept], factor * self.values)


def shortened(
    problem: Problem, samples: SampleMap, coefficients: Floats, sds: Floats, values: Floats, size: int
) -> ShortScore:
    """``values`` is the whole model's score for every sample."""
    importance = np.abs(coefficients) * sds
    places = np.sort(top_rows(importance, size))
    places = places[importance[places] > 0]
    if len(places) == 0:
        return ShortScore(places, np.empty(0), np.zeros(len(values)))
    betas = centred_betas(problem, places)
    rest = samples.apply(values - betas @ coefficients[places])
    own = (
        coefficients[places]
        + ridge_coefficients(samples.apply(betas / sds[places]), rest, samples.freedom) / sds[places]
    )
    return ShortScore(places, own, betas @ own)
