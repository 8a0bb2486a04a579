"""One value's regression on an exposure: least squares, or with repeated subjects the mixed model of the EWAS."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit
from statsmodels.regression.linear_model import OLS

from solar_cli.arrays import Floats, Ints
from solar_cli.science.association.design import Design
from solar_cli.science.association.estimates import Estimates
from solar_cli.science.association.mixed_model import MixedModel
from solar_cli.science.engine.blocks import ArraySource, View, read_blocks

_CONFIDENCE = 0.95


@dataclass(frozen=True)
class Effect:
    effect: float
    se: float
    freedom: float
    icc: float | None = None

    @property
    def p_value(self) -> float:
        return float(max(2 * stdtr(self.freedom, -abs(self.effect / self.se)), np.finfo(float).tiny))

    @property
    def interval(self) -> tuple[float, float]:
        reach = float(stdtrit(self.freedom, (1 + _CONFIDENCE) / 2)) * self.se
        return self.effect - reach, self.effect + reach


def effect_on(values: Floats, design: Design, groups: Ints | None) -> Effect:
    """``design`` has the exposure as its outcome."""
    if groups is None:
        fitted = OLS(values, np.column_stack([design.direction, design.basis])).fit()
        return Effect(float(fitted.params[0] / design.length), float(fitted.bse[0] / design.length), design.freedom)
    rest = values - design.basis @ (design.basis.T @ values)
    source = ArraySource(rest[:, None])
    block = next(read_blocks(source, View.whole(source)))
    found = Estimates.from_table(MixedModel(design, groups, is_precise=True)(block)[0].astype(float))
    se = np.sqrt(found.variance * found.leverage)
    return Effect(float(found.effect), float(se), float(found.freedom), float(found.icc))
