"""The two sparse scores and the two ridge scores, for several training sets that share each pass over the CpGs."""

from dataclasses import dataclass, replace
from math import ceil, sqrt

import numpy as np
from scipy.special import ndtri

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.feedback import Advance, Feedback, no_progress
from solar_cli.science.association.confirmation import FEWEST_TO_CONFIRM, OnRanks
from solar_cli.science.association.design import Design
from solar_cli.science.association.hidden_factors import LINK_CPGS
from solar_cli.science.engine.blocks import Block, View, read_blocks
from solar_cli.science.engine.compute import Compute, InLargeBlocks
from solar_cli.science.engine.gram import compute_gram
from solar_cli.science.engine.problem import Problem
from solar_cli.science.engine.sample_map import SampleMap
from solar_cli.science.methods.loadings import scan_cpgs
from solar_cli.science.methods.ranking import top_rows
from solar_cli.science.methods.ridge import ridge_coefficients, ridge_weights
from solar_cli.science.methods.sparse.shrinking import shrink
from solar_cli.science.methods.sparse.training import Multiplier, Products, Training

_MOST_VARIABLE = 50_000  # they hold much of an array's variance, and their Gram matrix costs little
_REFITTED = 300
_CANDIDATE_FROM = 2.8  # a p-value of 0.005, as in the EWAS


@dataclass(frozen=True)
class _Part:
    """With a column for each training set."""

    places: Ints | slice
    coefficients: Floats
    """Per beta, for the CpGs at ``places``."""
    values: Floats
    """For every sample, before the mean and the covariates are taken out."""


@dataclass(frozen=True)
class FourScores:
    each: tuple[_Part, ...]
    means: Floats
    sds: Floats
    whole: Training
    """The last training set, which the probabilities are from."""
    probabilities: Floats

    @property
    def values(self) -> Floats:
        """Training sets × samples × scores."""
        return np.stack([one.values.T for one in self.each], axis=2)

    def mixed(self, training: int, shares: Floats) -> Floats:
        coefficients = np.zeros_like(self.means)
        for one, share in zip(self.each, shares.tolist(), strict=True):
            coefficients[one.places] += share * one.coefficients[:, training]
        return coefficients


def raw_view(problem: Problem) -> View:
    """Nothing but the ridge depends on a CpG's scale, so these passes spare themselves the scaling."""
    return replace(problem.gram.view.widened(problem.source.n_samples), cpgs=problem.gram.cpgs, standardize=False)


def centred_betas(problem: Problem, places: Ints) -> Floats:
    """Samples × a few CpGs. ``places`` ascend."""
    view = replace(raw_view(problem), cpgs=problem.gram.cpgs[places])
    betas = np.vstack([block.values.astype(float) for block in read_blocks(problem.source, view)])
    return betas.T[problem.gram.view.samples]


@dataclass(frozen=True)
class _ProductTable:
    multiplier: Multiplier

    def __call__(self, block: Block) -> Floats:
        return np.hstack([one.as_table() for one in self.multiplier(block)[0]])


@dataclass(frozen=True)
class _EffectTable:
    """For each CpG: its mean and SD; then by training set its t statistics, its 1 / s, and its ridge coefficients."""

    multiplier: Multiplier
    links: list[Floats]

    def __call__(self, block: Block) -> Floats:
        found, ridges, sds = self.multiplier(block)
        statistics = [
            (one.slopes - one.loadings @ link.astype(one.loadings.dtype)) * one.inverse_noise / sqrt(1 + link @ link)
            for one, link in zip(found, self.links, strict=True)
        ]
        columns = [block.means, sds, *statistics, *(one.inverse_noise for one in found), ridges]
        return np.column_stack(columns).astype(block.values.dtype)


def four_scores(problem: Problem, maps: list[SampleMap], compute: Compute, feedback: Feedback) -> FourScores:
    view = raw_view(problem)
    spaced = slice(None, None, ceil(len(view.cpgs) / LINK_CPGS))
    trainings = [Training.of(problem, samples) for samples in maps]
    trainings, scaled_loadings = _linked(problem, trainings, replace(view, cpgs=view.cpgs[spaced]), compute)
    with feedback.progress("Effects", len(view.cpgs)) as advance:
        effects = _EffectTable(Multiplier(problem, trainings), [one.link for one in trainings])
        table = compute.scan(problem.source, view, InLargeBlocks(effects), advance)
    means, sds = table[:, 0].copy(), table[:, 1].copy()
    weights, inverse_noise, ridges = np.split(table[:, 2:], 3, axis=1)

    statistics = _confirmed(problem, trainings[-1], weights[:, -1], compute)
    probabilities = _shrunk_effects(statistics, inverse_noise[:, -1] > 0, trainings[-1])[1]
    _shrink_in_place(weights, inverse_noise, trainings)
    with feedback.progress("Scores", len(view.cpgs)) as advance:
        values = _score_values(problem, slice(None), weights, compute, advance)
    corrections = _factor_weights(trainings, scaled_loadings, values) * inverse_noise[spaced]
    weights[spaced] -= corrections
    values -= _score_values(problem, spaced, corrections, compute)
    units = np.array([_to_outcome(one, values[:, place]) for place, one in enumerate(trainings)])
    weights *= units

    sparse = _Part(slice(None), weights, values * units)
    dense = _Part(slice(None), ridges, problem.gram.matrix @ np.column_stack([one.ridge for one in trainings]))
    variable = _ridge_of_most_variable(problem, maps, sds, compute)
    return FourScores(
        (sparse, _refitted(problem, maps, sparse, sds), dense, variable),
        means,
        sds,
        trainings[-1],
        probabilities.astype(means.dtype),
    )


def _confirmed(problem: Problem, training: Training, statistics: Floats, compute: Compute) -> Floats:
    """For a skewed or rare outcome, no candidate's t exceeds that on ranks. One odd value then makes no CpG likely."""
    design, rows = training.design, training.samples.rows
    places = np.flatnonzero(np.abs(statistics) > _CANDIDATE_FROM)
    if not (design.has_long_tails and len(rows) >= FEWEST_TO_CONFIRM and len(places)):
        return statistics
    factors = training.components + np.outer(design.direction, training.link)
    on_ranks = OnRanks(Design.spanning(design.direction, np.hstack([design.basis, factors])))
    view = View(problem.gram.cpgs[places], problem.gram.view.samples[rows], np.ones(len(rows), bool))
    confirmed = np.abs(statistics)
    confirmed[places] = np.minimum(confirmed[places], np.abs(compute.scan(problem.source, view, on_ranks)[:, 0]))
    return np.asarray(confirmed)


def _shrink_in_place(statistics: Floats, inverse_noise: Floats, trainings: list[Training]) -> None:
    """Turn t statistics into weights per beta, which saves a copy."""
    for place, training in enumerate(trainings):
        shrunk = _shrunk_effects(statistics[:, place], inverse_noise[:, place] > 0, training)[0]
        statistics[:, place] = shrunk * inverse_noise[:, place]


def _score_values(
    problem: Problem, places: slice, weights: Floats, compute: Compute, advance: Advance = no_progress
) -> Floats:
    view = replace(raw_view(problem), cpgs=problem.gram.cpgs[places])
    return compute.weighted_sums(problem.source, view, weights, advance)[problem.gram.view.samples]


def _factor_weights(trainings: list[Training], scaled_loadings: list[Floats], values: Floats) -> Floats:
    """The chosen CpGs carry the hidden factors too. These weights on the evenly spaced CpGs measure just as much."""
    columns = []
    for training, loadings, score in zip(trainings, scaled_loadings, values.T, strict=True):
        loadings, carried = loadings.astype(float), training.components.T @ score[training.samples.rows]
        columns.append(loadings @ np.linalg.lstsq(loadings.T @ loadings, carried, rcond=None)[0])
    return np.column_stack(columns)


def _refitted(problem: Problem, maps: list[SampleMap], sparse: _Part, sds: Floats) -> _Part:
    """The sparse score weighs each CpG by itself, and so counts twice what two of them share. Here its heaviest are
    fitted together, by a ridge that lets each CpG go as far as its weight suggests."""
    chosen = [top_rows(np.abs(weights) * sds, _REFITTED) for weights in sparse.coefficients.T]
    places = np.unique(chosen)
    betas, coefficients = centred_betas(problem, places), np.zeros((len(places), len(maps)))
    for column, (samples, own) in enumerate(zip(maps, chosen, strict=True)):
        rows, scales = np.searchsorted(places, own), np.abs(sparse.coefficients[own, column])
        scaled, outcome = samples.apply(betas[:, rows] * scales), samples.apply(problem.outcome)
        coefficients[rows, column] = scales * ridge_coefficients(scaled, outcome, samples.freedom)
    return _Part(places, coefficients, betas @ coefficients)


def _ridge_of_most_variable(problem: Problem, maps: list[SampleMap], sds: Floats, compute: Compute) -> _Part:
    """Standardising gives a CpG that is all noise as much say as any. This ridge takes CpGs as they are."""
    places = np.sort(top_rows(sds, _MOST_VARIABLE))
    view = replace(problem.gram.view, cpgs=problem.gram.cpgs[places], standardize=False)
    gram = compute_gram(problem.source, view, compute)
    weights = np.hstack(
        [one.back(ridge_weights(one.kernel(gram), one.apply(problem.outcome))[:, None]) for one in maps]
    )
    products = scan_cpgs(replace(problem, gram=gram), weights, compute, no_progress).products
    return _Part(places, products, gram.matrix @ weights)


def _linked(
    problem: Problem, trainings: list[Training], some: View, compute: Compute
) -> tuple[list[Training], list[Floats]]:
    table = compute.scan(problem.source, some, _ProductTable(Multiplier(problem, trainings)))
    parts = np.split(table, np.cumsum([2 + one.n_factors for one in trainings])[:-1], axis=1)
    linked, scaled_loadings = [], []
    for training, part in zip(trainings, parts, strict=True):
        training, loadings = training.linked(Products.from_table(part, training.freedom))
        linked.append(training)
        scaled_loadings.append(loadings.astype(np.float32))
    return linked, scaled_loadings


def _shrunk_effects(statistics: Floats, varies: Bools, training: Training) -> tuple[Floats, Floats]:
    """Each CpG's posterior mean, in standard errors, and its probability of an effect."""
    effects, probabilities = np.zeros((2, len(statistics)))
    if not varies.any():
        return effects, probabilities
    t, freedom = statistics[varies].astype(float), training.freedom
    z = np.sqrt((freedom - 0.5) * np.log1p(t**2 / freedom))  # Wallace (1959): the z-score of the same p-value
    inflation = max(float(np.median(z) / ndtri(0.75)), 1)
    shrunk = shrink(z / inflation)
    effects[varies] = shrunk.kept * t
    probabilities[varies] = shrunk.probability
    return effects, probabilities


def _to_outcome(training: Training, score: Floats) -> float:
    """The slope of the outcome on the score, in its own samples. It flatters, but puts all scores on one scale."""
    rest, design = training.samples.apply(score), training.design
    return max(float(design.length * design.direction @ rest / (rest @ rest)), 0) if rest.any() else 0.0
