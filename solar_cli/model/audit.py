"""How much of a factor one covariate explains."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from solar_cli.arrays import Floats
from solar_cli.model.covariates import Covariate

_FEWEST_SPARE_SAMPLES = 3


@dataclass(frozen=True)
class Association:
    r2: Floats
    """Adjusted, so that a column of many levels is not flattered."""
    p_values: Floats
    n_samples: int
    freedom: int


def associate(scores: Floats, covariate: Covariate) -> Association | None:
    """A regression or a one-way ANOVA for each column of ``scores``. ``None`` for a covariate that cannot be tested."""
    known = covariate.known
    n, distinct = int(known.sum()), covariate.distinct()
    freedom = 1 if covariate.levels is None else distinct - 1
    spare = n - freedom - 1
    if distinct < 2 or spare < max(_FEWEST_SPARE_SAMPLES, 0.1 * n):
        return None
    centred = scores[known] - scores[known].mean(axis=0)
    if covariate.levels is None:
        values = covariate.values[known] - covariate.values[known].mean()
        explained = (values @ centred) ** 2 / (values @ values)
    else:
        groups = covariate.of(np.flatnonzero(known)).groups()
        sums = np.array([np.bincount(groups, column) for column in centred.T])
        explained = (sums**2 / np.bincount(groups)).sum(axis=1)
    share = np.clip(explained / np.maximum((centred**2).sum(axis=0), np.finfo(float).tiny), 0, 1 - 1e-16)
    p_values = fdtrc(freedom, spare, share / freedom / ((1 - share) / spare))
    return Association(1 - (1 - share) * (n - 1) / spare, p_values, n, freedom)
