"""From effects and their standard errors to p-values, false discovery rates and inflation."""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np
from scipy.special import ndtri, stdtr

from solar_cli.arrays import Floats, Ints
from solar_cli.parallel import ordered_map, usable_cores

FDR_LEVEL = 0.05
_CANDIDATE_UNDER = 0.005


@dataclass(frozen=True)
class Tested:
    effect: Floats
    se: Floats
    p_value: Floats
    fdr: Floats
    inflation: float
    """λ: the median χ² over what chance gives, before any deflation."""
    freedom: Floats

    @property
    def n_hits(self) -> int:
        return int((self.fdr < FDR_LEVEL).sum())

    def candidates(self) -> Ints:
        """Every hit, and all whose p-value lies in the tail where a t test goes wrong."""
        return np.flatnonzero((self.p_value < _CANDIDATE_UNDER) | (self.fdr < FDR_LEVEL))

    def no_smaller_than(self, rows: Ints, p_values: Floats) -> "Tested":
        larger = self.p_value.copy()
        larger[rows] = np.maximum(larger[rows], p_values)
        return replace(self, p_value=larger, fdr=false_discovery_rates(larger))

    def in_order(self, rows: Ints) -> Ints:
        """By p-value, and where that underflows by the statistic."""
        return rows[np.lexsort((-np.abs(self.effect[rows] / self.se[rows]), self.p_value[rows]))]

    def best_rows(self, count: int) -> Ints:
        last = min(count, len(self.p_value)) - 1
        return self.in_order(np.flatnonzero(self.p_value <= np.partition(self.p_value, last)[last]))[:count]


def two_sided(statistics: Floats, freedom: Floats) -> Floats:
    def part(rows: slice) -> Floats:
        return np.asarray(2 * stdtr(freedom[rows], -np.abs(statistics[rows])))

    parts = [slice(start, start + 65_536) for start in range(0, len(statistics), 65_536)]
    p_values = np.concatenate(list(ordered_map(part, parts, min(usable_cores(), len(parts)))))
    return np.maximum(p_values, np.finfo(float).tiny)


def false_discovery_rates(p_values: Floats) -> Floats:
    """Benjamini and Hochberg's. statsmodels has them too, but takes longer to load than an array to test."""
    order = np.argsort(p_values)[::-1]
    rates = np.empty(len(p_values))
    rates[order] = np.minimum.accumulate(p_values[order] * len(order) / np.arange(len(order), 0, -1))
    return rates


def inflation_of(p_values: Floats) -> float:
    return float((ndtri(np.median(p_values) / 2) / ndtri(0.25)) ** 2)


def significance(effect: Floats, se: Floats, freedom: Floats, *, deflate: bool) -> Tested:
    """With ``deflate``, an inflation above 1 widens the standard errors until it is gone."""
    p_values = two_sided(effect / se, freedom)
    inflation = inflation_of(p_values)
    if deflate and inflation > 1:
        se = se * sqrt(inflation)
        p_values = two_sided(effect / se, freedom)
    return Tested(effect, se, p_values, false_discovery_rates(p_values), inflation, freedom.astype(np.float32))
