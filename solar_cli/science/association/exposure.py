"""One value's regression on an exposure: least squares, or with repeated subjects the mixed model of the EWAS.

A random intercept is too simple for a term that changes within a subject, whose near visits agree more than far ones.
Such a term gets cluster-robust errors.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtr, stdtrit
from statsmodels.regression.linear_model import OLS

from solar_cli.arrays import Floats, Ints
from solar_cli.errors import SolarError
from solar_cli.science.association.cluster_robust import ClusterRobust
from solar_cli.science.association.confirmation import FEWEST_TO_CONFIRM, OnRanks, OnRanksBySubject
from solar_cli.science.association.design import Design
from solar_cli.science.association.estimates import Estimates
from solar_cli.science.association.hidden_factors import Whitening
from solar_cli.science.association.mixed_model import MixedModel
from solar_cli.science.association.slopes import less_subject_means
from solar_cli.science.engine.blocks import ArraySource, Block, View, read_blocks
from solar_cli.science.engine.compute import Summarise
from solar_cli.science.engine.sample_map import COLLINEAR

_CONFIDENCE = 0.95


@dataclass(frozen=True)
class Effect:
    effect: float
    se: float
    freedom: float
    icc: float | None = None
    is_cluster_robust: bool = False
    is_within_subjects: bool = False
    p_on_ranks: float = 0.0
    """Only a skewed or rare exposure that passes the t test has one."""

    @property
    def p_value_t(self) -> float:
        return _two_sided(self.effect / self.se, self.freedom)

    @property
    def p_value(self) -> float:
        return max(self.p_value_t, self.p_on_ranks)

    @property
    def interval(self) -> tuple[float, float]:
        reach = float(stdtrit(self.freedom, (1 + _CONFIDENCE) / 2)) * self.se
        return self.effect - reach, self.effect + reach


def _two_sided(statistic: float, freedom: float) -> float:
    return float(max(2 * stdtr(freedom, -abs(statistic)), np.finfo(float).tiny))


def _as_block(values: Floats) -> Block:
    source = ArraySource(values[:, None])
    return next(read_blocks(source, View.whole(source)))


def effect_on(values: Floats, design: Design, groups: Ints | None, *, varies_within: bool = False) -> Effect:
    """``design`` has the exposure as its outcome."""
    rest = values - design.basis @ (design.basis.T @ values)
    if groups is None:
        fitted = OLS(values, np.column_stack([design.direction, design.basis])).fit()
        effect = Effect(float(fitted.params[0] / design.length), float(fitted.bse[0] / design.length), design.freedom)
        return _confirmed(effect, rest, design, OnRanks(design))
    model = MixedModel(design, groups, is_precise=True)
    found = Estimates.from_table(model(_as_block(rest))[0].astype(float))
    se, icc = float(np.sqrt(found.variance * found.leverage)), float(found.icc)
    effect = Effect(float(found.effect), se, float(found.freedom), icc)
    if varies_within:
        effect = replace(_cluster_robust(rest, design, groups, Whitening(groups, icc).apply), icc=icc)
    return _confirmed(effect, rest, design, OnRanksBySubject(design, model))


def effect_within_subjects(values: Floats, design: Design, groups: Ints) -> Effect:
    """From each subject's own changes alone, as if each had an intercept of their own."""

    def within(columns: Floats) -> Floats:
        return np.column_stack([less_subject_means(column, groups) for column in columns.T])

    return replace(_cluster_robust(values, design, groups, within), is_within_subjects=True)


def _cluster_robust(values: Floats, design: Design, groups: Ints, transformed: Callable[[Floats], Floats]) -> Effect:
    values, outcome = transformed(np.column_stack([values, design.direction * design.length])).T
    own = Design.spanning(outcome, transformed(design.basis))
    if not own.length > COLLINEAR * design.length:
        raise SolarError("The covariates determine how the exposure changes within subjects. Leave some out.")
    errors = ClusterRobust(own, groups)
    if errors.freedom < 1 - COLLINEAR:
        raise SolarError("The effect would rest on one subject, which gives no standard error. It takes more of them.")
    effect, se = own.direction @ values / own.length, errors.standard_error(values) / own.length
    return Effect(float(effect), se, errors.freedom, is_cluster_robust=True)


def _confirmed(effect: Effect, values: Floats, design: Design, on_ranks: Summarise) -> Effect:
    if effect.p_value_t > 1 - _CONFIDENCE or not design.has_long_tails or design.n_samples < FEWEST_TO_CONFIRM:
        return effect
    return replace(effect, p_on_ranks=_two_sided(*on_ranks(_as_block(values))[0]))
