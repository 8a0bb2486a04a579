"""Choosing the rank: by the paper's penalty, or by the edge of the noise."""

from dataclasses import dataclass
from math import inf, sqrt

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError
from solar_cli.science.engine.kernel import Kernel, count_non_null
from solar_cli.science.methods.objective import Objective
from solar_cli.science.methods.parameters import Parameters

_TRACY_WIDOM_99 = 2.0234


@dataclass(frozen=True)
class RankChoice:
    rank: int
    objective: Objective
    by_rank: Floats
    """The paper's objective at its maximiser, for each rank from 1."""
    is_by_penalty: bool

    @property
    def cap(self) -> int:
        return len(self.by_rank)

    def c_kappa_range(self) -> tuple[float, float]:
        """The values of c_κ for which the penalty picks this rank. J is linear in c_κ, so each other gives a bound."""
        penalties = self.objective.penalty(np.arange(1, self.cap + 1))
        unpenalised = self.by_rank + penalties
        gains = unpenalised - unpenalised[self.rank - 1]
        costs = (penalties - penalties[self.rank - 1]) / self.objective.c_kappa
        lowest = np.max(gains[costs > 0] / costs[costs > 0], initial=0)
        highest = np.min(gains[costs < 0] / costs[costs < 0], initial=inf)
        return float(lowest), float(highest)


def choose_rank(kernel: Kernel, outcome: Floats, parameters: Parameters) -> tuple[RankChoice, Floats]:
    """The choice, and a basis of the paper's maximiser at that rank. One eigendecomposition of M serves all ranks."""
    if not kernel.trace > 0:
        raise SolarError("No CpG varies between these samples, so there is nothing to fit. Check the imported values.")
    objective = Objective.of(kernel, outcome, parameters.c_kappa)
    pull = outcome * sqrt(objective.outcome_weight / objective.gram_weight)
    values, vectors = kernel.leading_with(pull, min(parameters.rank or parameters.max_rank, kernel.rank_limit))
    cap = count_non_null(values)
    gains = objective.gram_weight * np.cumsum(values[:cap]) / 2
    by_rank = objective.baseline + gains - objective.penalty(np.arange(1, cap + 1))

    is_by_penalty = parameters.rank is None and parameters.rank_rule == "bic"
    if is_by_penalty:
        rank = int(np.argmax(by_rank)) + 1
    elif parameters.rank is None:
        rank = edge_rank(kernel, cap)
    else:
        rank = cap  # the rank that was asked for, or all that the data have
    return RankChoice(rank, objective, by_rank, is_by_penalty), vectors[:, :rank]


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
