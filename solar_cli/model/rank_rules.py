"""Choosing the rank."""

from math import inf, sqrt

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.model.kernel import Kernel
from solar_cli.model.objective import Objective

_TRACY_WIDOM_99 = 2.0234


def edge_rank(kernel: Kernel, cap: int) -> int:
    """How many eigenvalues in turn stand above the Tracy–Widom edge at the 1 % level; at least one."""
    values = kernel.leading(cap)[0]
    below = kernel.trace - np.cumsum(values)
    for accepted, value in enumerate(values):
        n, p = kernel.freedom - accepted, kernel.n_cpgs - accepted
        if min(n, p) < 2:
            return max(accepted, 1)
        noise = below[accepted] / ((n - 1) * (p - 1))
        root_n, root_p = sqrt(n - 0.5), sqrt(p - 0.5)
        spread = (root_n + root_p) * (1 / root_n + 1 / root_p) ** (1 / 3)
        if value <= noise * ((root_n + root_p) ** 2 + _TRACY_WIDOM_99 * spread):
            return max(accepted, 1)
    return cap


def c_kappa_range(objective: Objective, by_rank: Floats, rank: int) -> tuple[float, float]:
    """The values of c_κ for which the penalty picks ``rank``. J is linear in c_κ, so each other rank gives a bound."""
    penalties = objective.penalty(np.arange(1, len(by_rank) + 1))
    gains = by_rank + penalties - (by_rank + penalties)[rank - 1]
    costs = (penalties - penalties[rank - 1]) / objective.c_kappa
    lowest = np.max(gains[costs > 0] / costs[costs > 0], initial=0)
    highest = np.min(gains[costs < 0] / costs[costs < 0], initial=inf)
    return float(lowest), float(highest)
