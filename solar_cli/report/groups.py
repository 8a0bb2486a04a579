"""Two groups of samples to draw, for any outcome."""

import numpy as np

from solar_cli.arrays import Bools
from solar_cli.phrases import shortened
from solar_cli.science.samples.cohort import Outcome


def two_groups(outcome: Outcome) -> dict[str, Bools]:
    """The outcome's levels, or its lower and upper half."""
    cut = np.median(outcome.values)
    is_upper = outcome.values > cut if (outcome.values > cut).any() else outcome.values == cut
    name, lowest = shortened(outcome.name, 24), outcome.values[is_upper].min()
    lower, upper = outcome.levels or (f"{name} under {lowest:.3g}", f"{name} from {lowest:.3g}")
    return {shortened(lower, 40): ~is_upper, shortened(upper, 40): is_upper}
