"""Samples that hold a second person's DNA. That pulls each dosage a little towards the other's genotype."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from solar_cli.arrays import Floats, Ints
from solar_cli.science.engine.compute import Compute
from solar_cli.science.quality.genotypes import Genotypes

FEWEST_MARKERS = 50
_MOST_MARKERS = 100  # more would take longer, and the tightest come first
_SHARES = np.arange(10) * 0.05
_ROUNDS, _FREEDOM, _LEAST_SPREAD = 12, 4, 0.01
_LEAST_EVIDENCE = np.array([np.inf, 4, *[2] * 8])
"""For each share, log₁₀ of the likelihood ratio. Noise alone can look like the smallest, so that needs more."""
_LEAST_T, _LEAST_SLOPE = 5, 0.03
_FALSE_SOURCES = 1e-3  # for each sample, however many people it is tried against
_SAMPLES_AT_ONCE = 32


@dataclass(frozen=True)
class Mixtures:
    share: Floats
    """Of other DNA; 0 where there is no sign of any."""
    evidence: Floats
    source: Ints
    """The sample that it seems to come from, or -1."""


def find_mixtures(genotypes: Genotypes, people: Ints, compute: Compute) -> Mixtures:
    """Either of two tests will do: one for any contaminant, and one for each person of the study."""
    genotypes = Genotypes(genotypes.dosages[:_MOST_MARKERS])
    dosages, probabilities = genotypes.dosages.T, genotypes.probabilities
    parts = [dosages[start : start + _SAMPLES_AT_ONCE] for start in range(0, len(dosages), _SAMPLES_AT_ONCE)]
    likelihoods = np.vstack(list(compute.tasks(lambda part: _likelihoods(part, probabilities), parts)))
    evidence = likelihoods.max(axis=1) - likelihoods[:, 0]
    best = likelihoods.argmax(axis=1)
    share = np.where(evidence >= _LEAST_EVIDENCE[best], _SHARES[best], 0)
    source, slope = _sources(genotypes, people, evidence)
    return Mixtures(np.where((source >= 0) & (share == 0), slope, share), evidence, source)


def _likelihoods(dosages: Floats, probabilities: Floats) -> Floats:
    """Samples × shares, in log₁₀, of: dosage = a + b × the mixed genotype + Student's noise, fitted by EM.

    a and b keep a dim array, whose dosages all draw together, from looking mixed.
    """
    own, other = np.divmod(np.arange(9), 3)
    priors = (probabilities[own] * probabilities[other]).astype(np.float32)
    mixed = (np.outer(1 - _SHARES, own) + np.outer(_SHARES, other)).astype(np.float32)
    # The axes: samples, shares, pairs of genotypes, markers.
    is_known = ~np.isnan(dosages)[:, None, None, :]
    values, n_known = np.nan_to_num(dosages).astype(np.float32)[:, None, None, :], np.maximum(is_known.sum(-1), 1)
    a, b, spread = (np.full((len(dosages), len(_SHARES), 1), start, np.float32) for start in (0, 1, 0.1))
    for _ in range(_ROUNDS + 1):
        stretch = 1 + ((values - (a + b * mixed)[..., None]) / spread[..., None]) ** 2 / _FREEDOM
        density = priors / (stretch**2 * np.sqrt(stretch))
        total = density.sum(axis=2, keepdims=True)
        likelihoods = (np.log10(total / spread[..., None]) * is_known).sum(axis=(2, 3))

        weights = density * (is_known * np.float32((_FREEDOM + 1) / _FREEDOM) / total) / stretch
        of_ones, of_values, of_squares = ((weights * values**power).sum(axis=-1, dtype=float) for power in range(3))
        a, b, spread = _weighted_line(mixed, of_ones, of_values, of_squares, n_known)
    return np.asarray(likelihoods)


def _weighted_line(x: Floats, of_ones: Floats, of_y: Floats, of_squares: Floats, count: Ints) -> list[Floats]:
    """Intercept, slope and spread, from the weighted sums at each x."""

    def total(values: Floats) -> Floats:
        return np.asarray(values.sum(axis=-1, keepdims=True))

    weight = np.maximum(total(of_ones), 1e-9)
    mean_x, mean_y = total(of_ones * x) / weight, total(of_y) / weight
    covariance = total(of_y * (x - mean_x))
    slope = covariance / np.maximum(total(of_ones * (x - mean_x) ** 2), 1e-9)
    left = np.maximum(total(of_squares) - weight * mean_y**2 - slope * covariance, 0)
    spread = np.maximum(np.sqrt(left / count), _LEAST_SPREAD)
    return [part.astype(np.float32) for part in (mean_y - slope * mean_x, slope, spread)]


def _sources(genotypes: Genotypes, people: Ints, evidence: Floats) -> tuple[Ints, Floats]:
    """Each sample's dosages are regressed on its own genotypes, as levels, and on one other person's.

    The allele frequencies are a covariate: where many samples are mixed, they shift the clusters' centres.
    """
    cleanest_first = np.argsort(evidence, kind="stable")
    candidates = cleanest_first[np.unique(people[cleanest_first], return_index=True)[1]]
    nearest, frequencies = genotypes.nearest, genotypes.frequencies
    others = np.where(np.isnan(nearest), 2 * frequencies[:, None], nearest)[:, candidates]
    sources, slopes = np.full(len(people), -1), np.zeros(len(people))
    for sample, (dosages, own) in enumerate(zip(genotypes.dosages.T, genotypes.calls.T, strict=True)):
        is_known = ~np.isnan(own)
        known = np.column_stack([own[is_known, None] == np.arange(3), frequencies[is_known]])
        freedom = len(known) - known.shape[1] - 1
        if freedom < FEWEST_MARKERS / 2:
            continue
        both = np.column_stack([dosages[is_known], others[is_known]])
        both -= known @ (np.linalg.pinv(known) @ both)
        y, x = both[:, 0], both[:, 1:]
        squares = np.maximum(np.einsum("ij,ij->j", x, x), 1e-9)
        slope = y @ x / squares
        t = slope * np.sqrt(squares * freedom / np.maximum(y @ y - slope**2 * squares, 1e-12))
        t[people[candidates] == people[sample]] = 0
        best = int(t.argmax())
        least_t = max(_LEAST_T, -stdtrit(freedom, _FALSE_SOURCES / len(candidates)))
        if t[best] >= least_t and slope[best] >= _LEAST_SLOPE:
            sources[sample], slopes[sample] = candidates[best], slope[best]
    return sources, slopes
