"""Genotypes from betas: at the array's rs probes, or at CpGs that lie on a common SNP.

A marker's betas fall into three clusters. Its dosage maps their centres to 0, 1 and 2, with straight lines between.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.feedback import Advance, no_progress
from solar_cli.science.engine.blocks import Block, CpgSource, View
from solar_cli.science.engine.compute import Compute
from solar_cli.science.engine.eigen import leading_eigenpairs
from solar_cli.science.quality.failure import centred_rows, row_quantiles

FEWEST_MARKERS = 20
FEWEST_SAMPLES_FOR_A_SEARCH = 30
_MOST_MARKERS = 500
_ROUNDS = 6
_CALLED_WITHIN = 0.35
_POOLED_START, _POOLED_WEIGHT = (0.1, 0.5, 0.9), 0.5  # in samples: it only holds a cluster that is empty
_LEAST_SHARE_OF_A_GENOTYPE = 0.03  # of all calls. Probes that show less are constant, or on another scale

# What a CpG must show to pass for a genotype. The limits were chosen on real placenta and cord blood.
_LEAST_RANGE = 0.5
_MOST_R2_WITH_TISSUE = 0.25
_MOST_MISSING = 0.1
_LEAST_GAP = 0.15
_MOST_RMS_DISTANCE, _FAR, _MOST_FAR = 0.2, 0.3, 0.05
_LEAST_MINOR_FREQUENCY = 0.1
_HETEROZYGOTES = (0.6, 1.5)  # times what Hardy and Weinberg expect
_MOST_R2_WITH_ANOTHER = 0.5
_LEAST_VARIANCE = 0.004  # the limits above allow no less, and it spares most CpGs the slower tests
_CPGS_FOR_THE_TISSUE = 1500


@dataclass(frozen=True)
class Genotypes:
    dosages: Floats
    """Markers × samples. NaN for missing."""

    @property
    def nearest(self) -> Floats:
        return np.asarray(np.clip(self.dosages, 0, 2).round())

    @property
    def calls(self) -> Floats:
        """0, 1 or 2; NaN where the dosage lies between two."""
        return np.where(np.abs(np.clip(self.dosages, 0, 2) - self.nearest) <= _CALLED_WITHIN, self.nearest, np.nan)

    @property
    def is_typed(self) -> Bools:
        """For each sample, whether it has enough values to be matched by."""
        return np.asarray(np.isfinite(self.dosages).sum(axis=0) >= FEWEST_MARKERS)

    @property
    def frequencies(self) -> Floats:
        calls = self.calls
        return np.asarray((np.nansum(calls, axis=1) + 2) / (2 * (~np.isnan(calls)).sum(axis=1) + 4))

    @property
    def probabilities(self) -> Floats:
        """Of genotypes 0, 1 and 2, by Hardy and Weinberg: 3 × markers."""
        share = self.frequencies
        return np.array([(1 - share) ** 2, 2 * share * (1 - share), share**2])


def _three_means(betas: Floats, centres: Floats, weight: float = 1e-6) -> Floats:
    """3 × markers. Each starting centre counts for ``weight`` samples."""
    start, is_known, filled = centres, ~np.isnan(betas), np.nan_to_num(betas)
    for _ in range(_ROUNDS):
        borders = ((centres[:-1] + centres[1:]) / 2).astype(betas.dtype)
        from_each_on = (is_known, betas > borders[0][:, None], betas > borders[1][:, None])
        counts = np.array([np.count_nonzero(mask, axis=1) for mask in from_each_on])
        sums = np.array([np.einsum("ij,ij->i", filled, mask.astype(filled.dtype)) for mask in from_each_on], float)
        counts, sums = (-np.diff(totals, axis=0, append=0) for totals in (counts, sums))
        centres = (sums + weight * start) / (counts + weight)
    return centres


def _dosages(betas: Floats, centres: Floats) -> Floats:
    low, middle, high = centres.astype(betas.dtype)[:, :, None]
    steps = np.where(betas < middle, middle - low, high - middle)
    return np.asarray(1 + (betas - middle) / np.maximum(steps, 1e-3))


def from_snp_probes(betas: Floats) -> Genotypes | None:
    """``betas`` has rs probes in rows. A probe that lacks a genotype borrows that centre from the others."""
    betas = betas[~np.isnan(betas).all(axis=1)].astype(float) if betas.size else betas
    if len(betas) < FEWEST_MARKERS:
        return None
    pooled = _three_means(betas.reshape(1, -1), np.array(_POOLED_START)[:, None])
    found = Genotypes(_dosages(betas, _three_means(betas, np.repeat(pooled, len(betas), axis=1), _POOLED_WEIGHT)))
    shares = [np.sum(found.calls == genotype) / np.isfinite(betas).sum() for genotype in range(3)]
    return found if min(shares) >= _LEAST_SHARE_OF_A_GENOTYPE and np.diff(pooled[:, 0]).min() >= _LEAST_GAP else None


def from_cpgs(source: CpgSource, view: View, compute: Compute, advance: Advance = no_progress) -> Genotypes | None:
    """``view`` has the autosomal CpGs, and the samples that did not fail."""
    if len(view.samples) < FEWEST_SAMPLES_FOR_A_SEARCH or len(view.cpgs) < FEWEST_MARKERS:
        return None
    variances = compute.scan(source, view.widened(source.n_samples), partial(_variances, view), advance)
    rows = view.cpgs[variances >= _LEAST_VARIANCE]
    some = _read(source, view, rows[:: 1 + len(rows) // _CPGS_FOR_THE_TISSUE])
    if not _has_wide_range(some).any():
        return None
    tissue = _first_component(some[_has_wide_range(some)])
    candidates = View(rows, view.samples, view.learn_from)
    looseness = compute.scan(source, candidates, partial(_looseness, tissue))
    tightest = rows[np.argsort(looseness, kind="stable")[: np.isfinite(looseness).sum()]][: 4 * _MOST_MARKERS]
    betas = _read(source, view, np.sort(tightest))[np.argsort(np.argsort(tightest))]
    if len(betas) < FEWEST_MARKERS:
        return None
    found = Genotypes(_dosages(betas, _own_centres(betas)))
    kept = _unlinked(found.nearest)
    return Genotypes(found.dosages[kept].astype(float)) if len(kept) >= FEWEST_MARKERS else None


def _read(source: CpgSource, view: View, rows: Ints) -> Floats:
    betas = np.empty((len(rows), source.n_samples), source.dtype)
    source.read(rows, betas)
    return betas[:, view.samples]


def _variances(view: View, block: Block) -> Floats:
    """Those of all samples are no smaller than those of the view's, but for the factor that is allowed for here."""
    return np.asarray(np.einsum("ij,ij->i", block.values, block.values) / len(view.samples))


def _has_wide_range(betas: Floats) -> Bools:
    return np.asarray(np.fmax.reduce(betas, axis=1) - np.fmin.reduce(betas, axis=1) >= _LEAST_RANGE)


def _first_component(betas: Floats) -> Floats:
    """At unit length. It is often tissue or cell mix, which can also split a CpG into clusters."""
    centred = centred_rows(betas)
    scores = centred.T @ leading_eigenpairs((centred @ centred.T).astype(float), 1)[1][:, 0]
    return np.asarray(scores / np.linalg.norm(scores), betas.dtype)


def _own_centres(betas: Floats) -> Floats:
    low, high = row_quantiles(betas, (0.01, 0.99))
    return _three_means(betas, np.array([low, (low + high) / 2, high]))


def _looseness(tissue: Floats, block: Block) -> Floats:
    """The RMS distance of each CpG's dosages from their genotypes; infinite for a CpG that is no marker."""
    r2 = (block.values @ tissue) ** 2 / np.maximum(np.einsum("ij,ij->i", block.values, block.values), 1e-12)
    betas = block.values + block.means[:, None]
    betas.reshape(-1)[block.missing] = np.nan
    rows = np.flatnonzero((r2 < _MOST_R2_WITH_TISSUE) & (np.isnan(betas).mean(axis=1) <= _MOST_MISSING))
    low, high = row_quantiles(betas[rows], (0.01, 0.99))
    rows = rows[high - low >= _LEAST_RANGE]
    looseness = np.full(len(betas), np.inf)
    if len(rows) == 0:
        return looseness

    centres = _own_centres(betas[rows])
    found = Genotypes(_dosages(betas[rows], centres))
    nearest, frequencies = found.nearest, found.frequencies
    distances = np.abs(found.dosages - nearest)
    n_known = (~np.isnan(nearest)).sum(axis=1)
    shares = np.array([(nearest == genotype).sum(axis=1) for genotype in range(3)]) / n_known
    rms = np.sqrt(np.nanmean(distances**2, axis=1))
    heterozygotes = shares[1] / (2 * frequencies * (1 - frequencies))
    is_marker = (
        (shares.min(axis=0) > 0)
        & (np.diff(centres, axis=0).min(axis=0) >= _LEAST_GAP)
        & (rms <= _MOST_RMS_DISTANCE)
        & ((distances > _FAR).sum(axis=1) <= _MOST_FAR * n_known)
        & (np.minimum(frequencies, 1 - frequencies) >= _LEAST_MINOR_FREQUENCY)
        & (heterozygotes >= _HETEROZYGOTES[0])
        & (heterozygotes <= _HETEROZYGOTES[1])
    )
    looseness[rows[is_marker]] = rms[is_marker]
    return looseness


def _unlinked(genotypes: Floats) -> list[int]:
    """In their order, the markers that do not repeat an earlier one, as neighbours on a chromosome do."""
    centred = centred_rows(genotypes)
    centred /= np.linalg.norm(centred, axis=1, keepdims=True)
    is_linked = (centred @ centred.T) ** 2 > _MOST_R2_WITH_ANOTHER
    kept: list[int] = []
    for marker in range(len(centred)):
        if len(kept) < _MOST_MARKERS and not is_linked[marker, kept].any():
            kept.append(marker)
    return kept
