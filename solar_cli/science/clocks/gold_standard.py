"""Horvath's (2013) calibration of a sample to a gold standard, a variant of BMIQ (Teschendorff et al. 2013).

Both are described as a mixture of three beta distributions: unmethylated, half and fully methylated. The sample's
outer states take the standard's quantiles, and what lies between is stretched to join them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import betainc, betaincinv, betaln, digamma, polygamma

from solar_cli.arrays import Floats, Ints

_LOW, _HALF, _HIGH = range(3)
# Horvath's settings. The mixture has not converged after five rounds, so their number is part of the method.
_FIRST_BORDERS = (0.2, 0.75)
_PEAKS_LIE_OUTSIDE = (0.4, 0.6)
_RANGE_AFTER_OVERSHOOT = (0.001, 0.999)
_ROUNDS = 5
_SETTLED = 0.001
_NEWTON_STEPS = 8
_DENSITY_POINTS = 512
_FEWEST_IN_A_STATE = 10


class NoThreeStates(Exception):
    """The values are not shaped like an array's."""


@dataclass(frozen=True)
class _Mixture:
    a: Floats
    b: Floats
    borders: Floats
    """The highest value of the low state, and of the half."""

    def mean(self, state: int) -> float:
        return float(self.a[state] / (self.a[state] + self.b[state]))


class GoldStandard:
    def __init__(self, betas: Floats) -> None:
        self._mixture = _fit_mixture(betas, np.array(_FIRST_BORDERS))
        self._peaks = _peaks(betas, *self._mixture.borders)

    def calibrated(self, betas: Floats, places: Ints) -> Floats:
        """The new values of ``betas[places]``."""
        betas = betas.astype(float)
        if betas.min() < 0 or betas.max() > 1:
            betas = np.interp(betas, [betas.min(), betas.max()], _RANGE_AFTER_OVERSHOOT)
        own = _fit_mixture(betas, self._mixture.borders + _peaks(betas, *_PEAKS_LIE_OUTSIDE) - self._peaks)
        is_low = betas <= own.borders[0]
        # A beta distribution describes the high state's left tail badly, so that counts as half methylated.
        is_high = (betas >= own.borders[1]) & (betas > own.mean(_HIGH))
        if not (is_low.any() and is_high.any()) or (is_low | is_high).all():
            raise NoThreeStates
        top_of_low, bottom_of_high = betas[is_low].max(), betas[is_high].min()
        old_ends = np.array([betas[~is_low].min(), betas[~is_high].max()])
        shifts = [
            self._same_quantile(own, _LOW, top_of_low) - top_of_low,
            self._same_quantile(own, _HIGH, bottom_of_high) - bottom_of_high,
        ]
        wanted = betas[places]
        result = np.interp(wanted, old_ends, old_ends + shifts)
        result[is_low[places]] = self._same_quantile(own, _LOW, wanted[is_low[places]])
        result[is_high[places]] = self._same_quantile(own, _HIGH, wanted[is_high[places]])
        return np.asarray(result)

    def _same_quantile(self, own: _Mixture, state: int, betas: Floats) -> Floats:
        gold = self._mixture
        above = betainc(own.b[state], own.a[state], 1 - betas)  # the far upper tail keeps its digits this way round
        return np.asarray(1 - betaincinv(gold.b[state], gold.a[state], above))


def _peaks(betas: Floats, low_below: float, high_above: float) -> Floats:
    return np.array([_peak(betas[betas < low_below]), _peak(betas[betas > high_above])])


def _peak(values: Floats) -> float:
    """Of a Gaussian kernel density, with Silverman's bandwidth."""
    if len(values) < _FEWEST_IN_A_STATE or np.ptp(values) == 0:
        raise NoThreeStates
    first, third = np.quantile(values, [0.25, 0.75])
    bandwidth = 0.9 * min(values.std(), (third - first) / 1.34 or np.inf) * len(values) ** -0.2
    counts, edges = np.histogram(values, _DENSITY_POINTS)
    step = edges[1] - edges[0]
    density = gaussian_filter1d(counts.astype(float), bandwidth / step, mode="constant")
    return float(edges[density.argmax()] + step / 2)


def _fit_mixture(betas: Floats, borders: Floats) -> _Mixture:
    """By EM, from the states that ``borders`` give."""
    inside = betas[(betas > 0) & (betas < 1)]
    if len(inside) == 0:
        raise NoThreeStates
    values = np.clip(betas, inside.min() / 2, (1 + inside.max()) / 2)
    logs = np.stack([np.log(values), np.log1p(-values)])
    shares = np.asarray(np.searchsorted(borders, betas) == np.arange(3)[:, None], float)
    means = np.full(3, np.inf)
    for _ in range(_ROUNDS):
        sizes = shares.sum(axis=1)
        if not sizes.min() >= _FEWEST_IN_A_STATE:
            raise NoThreeStates
        a, b = _fit_betas(values, logs, shares / sizes[:, None])
        log_shares = np.column_stack([a - 1, b - 1]) @ logs + (np.log(sizes) - betaln(a, b))[:, None]
        shares = np.exp(log_shares - log_shares.max(axis=0))
        shares /= shares.sum(axis=0)
        means, before = a / (a + b), means
        if np.abs(means - before).max() < _SETTLED:
            break
    return _Mixture(a, b, _borders(betas, shares.argmax(axis=0)))


def _borders(betas: Floats, states: Ints) -> Floats:
    low, half, high = (betas[states == state] for state in (_LOW, _HALF, _HIGH))
    if len(low) == 0 or len(high) == 0:
        raise NoThreeStates
    if len(half) == 0:
        return np.asarray(low.max() + (high.mean() - low.max()) * np.array([1 / 2, 2 / 3]))
    return np.array([low.max(), half.max()])


def _fit_betas(values: Floats, logs: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Each state's beta distribution by maximum likelihood: Newton's method, from the moments."""
    mean = weights @ values
    variance = weights @ values**2 - mean**2
    if not (variance > 0).all():
        raise NoThreeStates
    size = np.maximum(mean * (1 - mean) / variance - 1, 1e-6)
    shapes, mean_logs = np.stack([mean, 1 - mean]) * size, logs @ weights.T
    for _ in range(_NEWTON_STEPS):
        total = shapes.sum(axis=0)
        gradient = mean_logs - digamma(shapes) + digamma(total)
        information = polygamma(1, shapes).T[:, :, None] * np.eye(2) - polygamma(1, total)[:, None, None]
        step = np.linalg.solve(information, gradient.T[:, :, None])[:, :, 0].T
        shapes = np.maximum(shapes + step, shapes / 2)
    return shapes[0], shapes[1]
