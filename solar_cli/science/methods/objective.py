"""The paper's constants, rank penalty and objective."""

from dataclasses import dataclass
from math import log, sqrt

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.science.engine.kernel import Kernel

STRENGTH_PRIOR = 0.25  # ρ²
EFFECT_PRIOR = 25.0  # g²
_PENALTY_EXPONENT = 2 / 3  # ζ


def effect_shrinkage(outcome_variance: float) -> float:
    """b."""
    return EFFECT_PRIOR / (EFFECT_PRIOR + outcome_variance)


@dataclass(frozen=True)
class Objective:
    n_samples: int
    n_cpgs: int
    trace: float
    sigma2: float
    tau2: float
    c_kappa: float

    @classmethod
    def of(cls, kernel: Kernel, outcome: Floats, c_kappa: float) -> "Objective":
        n, p = kernel.n_samples, kernel.n_cpgs
        # The floor keeps σ² positive for data of rank two or less.
        residual = max(kernel.trace - float(kernel.leading(2)[0].sum()), 1e-9 * kernel.trace)
        sigma2 = residual / max(n * p - 2 * (n + p - 4) - 2, 1)
        return cls(n, p, kernel.trace, sigma2, float(outcome @ outcome) / n, c_kappa)

    @property
    def kappa(self) -> float:
        n, p = self.n_samples, self.n_cpgs
        return float(self.c_kappa * ((sqrt(n) + sqrt(p)) ** 2 / (n + p)) ** _PENALTY_EXPONENT)

    @property
    def strength_shrinkage(self) -> float:
        """s."""
        return STRENGTH_PRIOR / (STRENGTH_PRIOR + self.sigma2)

    @property
    def effect_shrinkage(self) -> float:
        return effect_shrinkage(self.tau2)

    @property
    def gram_weight(self) -> float:
        """s/σ², the weight of G in M."""
        return self.strength_shrinkage / self.sigma2

    @property
    def outcome_weight(self) -> float:
        """b/τ², the weight of w wᵀ in M."""
        return self.effect_shrinkage / self.tau2

    @property
    def baseline(self) -> float:
        """The objective with no factor."""
        return -self.trace / (2 * self.sigma2) - self.n_samples / 2

    def penalty(self, ranks: Ints | int) -> Floats:
        n, p, q = self.n_samples, self.n_cpgs, np.asarray(ranks, float)
        return self.kappa * log(n * p) / 2 * (q * (n + p - 2 * q) + 2 * q)

    def at(self, explained: Floats, effects: Floats) -> float:
        """J, given diag(Hᵀ X V) and Hᵀw, with d and β at their best values."""
        gain = self.gram_weight * (explained @ explained) + self.outcome_weight * (effects @ effects)
        return float(self.baseline + gain / 2 - self.penalty(len(effects)))
