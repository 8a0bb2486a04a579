"""Whether one study's hits show in another. Units differ between studies, so only signs and p-values are tested."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.science.association.significance import FDR_LEVEL, false_discovery_rates

_MOSTLY_OPPOSITE = 0.25  # of the signs agree, or fewer


@dataclass(frozen=True, kw_only=True)
class Agreement:
    n_tested: int
    n_replicated: int
    n_contradicted: int
    """Those that would replicate with the other sign."""
    n_places: int
    """With each cluster of neighbours counted once."""
    n_same_sign: int
    """Of those."""
    slope: float
    """Of the new effects on the old, through zero."""

    @property
    def share_same_sign(self) -> float:
        return self.n_same_sign / max(self.n_places, 1)

    @property
    def sign_p_value(self) -> float:
        """Of so many agreeing signs or more, by chance."""
        return float(bdtr(self.n_places - self.n_same_sign, self.n_places, 0.5))

    @property
    def is_opposite(self) -> bool:
        is_no_chance = bdtr(self.n_same_sign, self.n_places, 0.5) < FDR_LEVEL or 2 * self.n_contradicted > self.n_tested
        return bool(self.share_same_sign <= _MOSTLY_OPPOSITE and is_no_chance)


@dataclass(frozen=True)
class Replication:
    same_sign: Bools
    p_value: Floats
    """One-sided, in the direction that was discovered."""
    fdr: Floats
    agreement: Agreement


def replicate_hits(old_effects: Floats, effects: Floats, p_values: Floats, places: Ints) -> Replication:
    """The best hit comes first, and stands for its cluster: ``places`` gives neighbours the same number."""
    same_sign = np.sign(old_effects) == np.sign(effects)
    towards = np.where(same_sign, p_values / 2, 1 - p_values / 2)
    against = np.where(same_sign, 1 - p_values / 2, p_values / 2)
    fdr, leaders = false_discovery_rates(towards), np.unique(places, return_index=True)[1]
    leaders = leaders[effects[leaders] != 0]
    agreement = Agreement(
        n_tested=len(effects),
        n_replicated=int((fdr < FDR_LEVEL).sum()),
        n_contradicted=int((false_discovery_rates(against) < FDR_LEVEL).sum()),
        n_places=len(leaders),
        n_same_sign=int(same_sign[leaders].sum()),
        slope=float(old_effects @ effects / (old_effects @ old_effects)),
    )
    return Replication(same_sign, towards, fdr, agreement)
