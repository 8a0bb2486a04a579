"""The Gram matrix G = X Xᵀ, and how to get one view's from another's by reading only the CpGs that differ."""

from dataclasses import dataclass, replace

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.feedback import Advance, no_progress
from solar_cli.science.engine.blas import mirror_lower
from solar_cli.science.engine.blocks import CpgSource, View
from solar_cli.science.engine.compute import Compute


@dataclass(frozen=True)
class Gram:
    matrix: Floats
    """Centred over the view's samples. Every use centres again on its own samples, so the choice does not matter."""
    view: View
    incomplete: Ints
    """CpGs with a missing value: the only ones whose part depends on which samples give the means."""
    empty: Ints

    @property
    def cpgs(self) -> Ints:
        """The view's CpGs that have any value."""
        return self.view.cpgs[~np.isin(self.view.cpgs, self.empty)] if len(self.empty) else self.view.cpgs

    @property
    def n_cpgs(self) -> int:
        return len(self.view.cpgs) - len(self.empty)

    def of_samples(self, samples: Ints) -> "Gram":
        """Without the other samples, none of which may have been learned from."""
        if len(samples) == len(self.view.samples):
            return self
        kept = np.searchsorted(self.view.samples, samples)
        view = replace(self.view, samples=samples, learn_from=self.view.learn_from[kept])
        return replace(self, matrix=_centred(self.matrix[np.ix_(kept, kept)]), view=view)


def _centred(matrix: Floats) -> Floats:
    means = matrix.mean(axis=0)
    matrix -= means
    matrix -= (means - means.mean())[:, None]
    return matrix


def compute_gram(source: CpgSource, view: View, compute: Compute, advance: Advance = no_progress) -> Gram:
    total = compute.sum_grams(source, view, advance)
    mirror_lower(total.lower)
    return Gram(_centred(total.lower), view, np.sort(total.incomplete), np.sort(total.empty))


def differing_cpgs(known: View, incomplete: Ints, wanted: View) -> tuple[Ints, Ints] | None:
    """The CpGs to take out of a known Gram matrix and to put in; ``None`` when a fresh pass reads no more."""
    if known.standardize != wanted.standardize or not np.array_equal(known.samples, wanted.samples):
        return None
    size = max(known.cpgs.max(), wanted.cpgs.max()) + 1
    same, is_wanted = np.zeros((2, size), bool)
    same[known.cpgs] = is_wanted[wanted.cpgs] = True
    same &= is_wanted
    if not np.array_equal(known.learn_from, wanted.learn_from):
        same[known.cpgs if known.standardize else incomplete] = False
    out, into = known.cpgs[~same[known.cpgs]], wanted.cpgs[~same[wanted.cpgs]]
    return (out, into) if len(out) + len(into) < len(wanted.cpgs) else None


def cpgs_to_read(known: View, incomplete: Ints, wanted: View) -> int:
    difference = differing_cpgs(known, incomplete, wanted)
    return len(wanted.cpgs) if difference is None else sum(map(len, difference))


def derive_gram(known: Gram, source: CpgSource, wanted: View, compute: Compute, advance: Advance = no_progress) -> Gram:
    difference = differing_cpgs(known.view, known.incomplete, wanted)
    if difference is None:
        return compute_gram(source, wanted, compute, advance)
    out, into = difference
    if len(out) + len(into) == 0:
        return replace(known, view=wanted)
    matrix = compute_gram(source, replace(known.view, cpgs=out), compute, advance).matrix
    np.subtract(known.matrix, matrix, out=matrix)
    added = compute_gram(source, replace(wanted, cpgs=into), compute, advance)
    matrix += added.matrix
    incomplete = np.union1d(np.setdiff1d(known.incomplete, out), added.incomplete)
    return Gram(matrix, wanted, incomplete, np.union1d(np.setdiff1d(known.empty, out), added.empty))
