"""Natural cubic splines: cubic between the knots, and straight beyond the outer ones."""

import numpy as np

from solar_cli.arrays import Floats

_QUANTILES = (0.05, 0.275, 0.5, 0.725, 0.95)  # Harrell's five knots


def spline_knots(values: Floats) -> Floats:
    """With no more distinct values than knots, each is a knot, and the spline gives each its own mean."""
    distinct = np.unique(values)
    if len(distinct) <= len(_QUANTILES):
        return distinct
    knots = np.unique(np.quantile(values, _QUANTILES))
    # Many equal values, such as a cohort's newborns, would merge the knots and leave the other ages a straight line.
    return knots if len(knots) == len(_QUANTILES) else np.quantile(distinct, _QUANTILES)


def spline_basis(values: Floats, knots: Floats) -> Floats:
    """One column fewer than there are knots. The first is the straight line."""
    span = np.ptp(knots) or 1.0
    x, knots = (values[:, None] - knots[0]) / span, (knots - knots[0]) / span
    cubes = np.maximum(x - knots, 0) ** 3
    differences = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
    return np.hstack([x, differences[:, :-1] - differences[:, -1:]])
