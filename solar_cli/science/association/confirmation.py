"""A second test of each candidate, whose p-value counts if it is the larger.

Real CpGs have outliers and genotype clusters. When a few samples also carry the outcome, one odd value among them makes
a t statistic that no normal tail allows for. On the ranks of the residuals, no value can count for that much.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.science.association.design import Design
from solar_cli.science.association.estimates import Estimates, squared_lengths
from solar_cli.science.association.mixed_model import MixedModel
from solar_cli.science.engine.blocks import Block

FEWEST_TO_CONFIRM = 30  # samples. With fewer, ranks cannot reach a small p-value
LEAST_FREEDOM_TO_CONFIRM = 20  # likewise, after the covariates
_MOST_ROUNDS_OF_FILLING, _SETTLED = 8, 2e-3  # of the sum of squares, moved by the last round
_LEAST_SPARE = 1e-6  # of 1 − leverage; a sample with a covariate of its own has none


def _is_known(block: Block) -> Bools:
    is_known = np.ones(block.values.shape, bool)
    is_known.reshape(-1)[block.missing] = False
    return is_known


def _residuals(values: Floats, is_known: Bools, basis: Floats) -> Floats:
    """Rows, beyond an orthonormal basis. A gap is filled with its own fitted value, and so comes to have no say."""
    rest = values - (values @ basis) @ basis.T
    if is_known.all():
        return np.asarray(rest)
    waiting: Ints | slice = slice(None)
    for _ in range(_MOST_ROUNDS_OF_FILLING):
        own = rest[waiting] * is_known[waiting]
        left_in_the_basis = own @ basis
        rest[waiting] = own - left_in_the_basis @ basis.T
        is_unsettled = squared_lengths(left_in_the_basis) > _SETTLED * squared_lengths(own)
        waiting = np.arange(len(rest))[waiting][is_unsettled]
    return np.asarray(rest * is_known)


def _sorted(values: Floats) -> tuple[Ints, Ints]:
    """Each row's order, and numbers that are equal where its sorted values are.

    Sorting whole numbers that carry their place in the low bits is several times quicker than ``argsort``.
    """
    bits = (values.astype(np.float32) + np.float32(0)).view(np.int32)
    keys = (bits ^ ((bits >> 31) & 0x7FFFFFFF)).astype(np.int64)  # in the order of the floats
    keys <<= 32
    keys |= np.arange(values.shape[1])
    keys.sort(axis=1)
    return keys & 0xFFFFFFFF, keys >> 32


def normal_scores(values: Floats, is_known: Bools) -> Floats:
    """Each row's ranks as normal quantiles (Blom 1958). Ties share their mean rank, and a gap gets zero."""
    values, n = np.where(is_known, values, np.inf), values.shape[1]
    order, ordered = _sorted(values)
    counts, places = is_known.sum(axis=1), np.arange(n)
    distinct_counts, kinds = np.unique(counts, return_inverse=True)
    # By twice the rank from zero, which stays whole for ties.
    quantiles = (np.arange(2 * n) / 2 + 5 / 8) / (distinct_counts[:, None] + 1 / 4)
    table = np.where(quantiles < 1, ndtri(np.minimum(quantiles, 1)), 0).astype(values.dtype)
    scores = table[:, ::2][kinds]

    is_tied = (ordered[:, 1:] == ordered[:, :-1]) & (places[1:] < counts[:, None])
    if (rows := np.flatnonzero(is_tied.any(axis=1))).size:
        starts, ends = (np.pad(~is_tied[rows], ((0, 0), side), constant_values=True) for side in ((1, 0), (0, 1)))
        first = np.maximum.accumulate(np.where(starts, places, 0), axis=1)
        last = np.minimum.accumulate(np.where(ends, places, n)[:, ::-1], axis=1)[:, ::-1]
        scores[rows] = table[kinds[rows, None], first + last]
    values.reshape(-1)[order + n * np.arange(len(values))[:, None]] = scores
    return np.asarray(values * is_known)


def _mean_squares(values: Floats, is_known: Bools) -> Floats:
    return np.asarray(squared_lengths(values) / np.maximum(is_known.sum(axis=1), 1))


def _ranked_residuals(block: Block, design: Design, strata: Ints | None) -> tuple[Floats, Bools]:
    """Each stratum is ranked by itself, and keeps its own spread."""
    is_known = _is_known(block)
    rest = _residuals(block.values, is_known, design.basis.astype(block.values.dtype))
    if strata is None:
        return normal_scores(rest, is_known), is_known
    for is_in in (strata == stratum for stratum in np.unique(strata)):
        spreads = np.sqrt(_mean_squares(rest[:, is_in], is_known[:, is_in]))
        rest[:, is_in] = normal_scores(rest[:, is_in], is_known[:, is_in]) * spreads[:, None]
    return rest, is_known


def _as_table(statistics: Floats, freedom: Floats) -> Floats:
    return np.column_stack([np.nan_to_num(statistics), np.maximum(freedom, 1)])


@dataclass(frozen=True)
class OnRanks:
    """For independent samples. It gives each CpG's statistic and degrees of freedom."""

    design: Design
    strata: Ints | None = None

    def __call__(self, block: Block) -> Floats:
        design, (scores, is_known) = self.design, _ranked_residuals(block, self.design, self.strata)
        basis = design.basis.astype(scores.dtype)
        directions = np.tile(design.direction.astype(scores.dtype), (len(scores), 1))
        if len(block.missing):
            directions = _residuals(directions * is_known, is_known, basis)
            directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), _LEAST_SPARE)

        rest = (scores - (scores @ basis) @ basis.T) * is_known  # little is left to take out, so no gap needs a fill
        slopes = np.einsum("ij,ij->i", rest, directions)
        errors = rest - slopes[:, None] * directions
        spare = np.maximum(1 - squared_lengths(design.with_direction()), _LEAST_SPARE).astype(scores.dtype)
        pooled, freedom = self._by_stratum(errors, directions, np.where(is_known, spare, 0))
        # The sandwich gives every sample a variance of its own. It is noisy, so it counts only beyond its own SD.
        sandwich = np.square(errors * directions) @ (1 / spare)
        its_sd = np.sqrt(2 * max(float(np.sum(design.direction**4)) - 1 / design.n_samples, 0))
        variances = np.where(sandwich > pooled * (1 + its_sd), sandwich, pooled)
        return _as_table(slopes / np.sqrt(np.where(variances > 0, variances, np.nan)), freedom)

    def _by_stratum(self, errors: Floats, directions: Floats, spare: Floats) -> tuple[Floats, Floats]:
        """The slopes' variances and their freedom, as in Welch's test. With one stratum they are the t test's."""
        strata = np.zeros(errors.shape[1]) if self.strata is None else self.strata
        members = (strata[:, None] == np.unique(strata)).astype(errors.dtype)
        freedoms = np.maximum(spare @ members, _LEAST_SPARE)
        parts = (errors**2 @ members).astype(float) / freedoms * (directions**2 @ members)
        variances = parts.sum(axis=1)
        return variances, variances**2 / np.maximum((parts**2 / freedoms).sum(axis=1), np.finfo(float).tiny)


@dataclass(frozen=True)
class OnRanksBySubject:
    """The same for repeated subjects: their mixed model again, on the ranks."""

    design: Design
    model: MixedModel
    strata: Ints | None = None

    def __call__(self, block: Block) -> Floats:
        scores, is_known = _ranked_residuals(block, self.design, self.strata)
        found = Estimates.from_table(self.model(replace(block, values=scores)))
        variances = found.variance * found.leverage
        if self.strata is not None:  # the model has one variance, but a noisy stratum may carry most of the term
            parts = [self.strata == stratum for stratum in np.unique(self.strata)]
            own = [_mean_squares(scores[:, part], is_known[:, part]) for part in parts]
            shares = [np.sum(self.design.direction[part] ** 2) for part in parts]
            variances = variances * np.maximum(np.dot(shares, own) / _mean_squares(scores, is_known), 1)
        return _as_table(found.effect / np.sqrt(variances), found.freedom)
