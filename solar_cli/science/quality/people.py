"""Who is who: the pairs that the arrays match, held against the subjects that the sheet names."""

from dataclasses import dataclass

import numpy as np

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.science.quality.pairs import Comparer, comparisons, linked_groups, pairs_within

AGREEMENT_EDGES = np.linspace(-1, 1, 101)


@dataclass(frozen=True)
class Matches:
    """The pairs that are one person, and those that the sheet joins although they are two."""

    pairs: Ints
    agreement: Floats
    evidence: Floats
    is_same: Bools
    is_conflict: Bools
    histograms: Ints
    """Of the agreement of all pairs: those taken for one person in the first row, and the others in the second."""


def find_matches(compare: Comparer, subjects: Floats) -> Matches:
    """``subjects`` numbers each sample's subject; NaN where the sheet names none."""
    parts, histograms = [], np.zeros((2, len(AGREEMENT_EDGES) - 1), np.int64)
    for one, is_new in comparisons(compare, len(subjects)):
        are_joined = subjects[one.rows, None] == subjects
        rows, columns = np.nonzero(is_new & (one.is_same | (one.is_different & are_joined)))
        pairs = np.column_stack([one.rows[rows], columns])
        parts.append((pairs, *(values[rows, columns] for values in (one.agreement, one.evidence, one.is_same))))
        for counts, is_counted in zip(histograms, (one.is_same, ~one.is_same), strict=True):
            values = one.agreement[is_new & is_counted]
            counts += np.histogram(values[~np.isnan(values)], len(counts), (-1, 1))[0]
    pairs, agreement, evidence, is_same = map(np.concatenate, zip(*parts, strict=True))
    first, second = subjects[pairs.T]
    is_conflict = ~np.isnan(first + second) & (is_same != (first == second))
    return Matches(pairs, agreement, evidence, is_same, is_conflict, histograms)


def suspects(matches: Matches, subjects: Floats) -> Bools:
    """For each pair, which of its two samples to blame for a conflict.

    A sample that matches another of its own subject is vouched for. Where both are, or neither is, both are blamed.
    """
    first, second = subjects[matches.pairs.T]
    is_vouched_for = np.isin(matches.pairs, matches.pairs[matches.is_same & (first == second)])
    return np.asarray(matches.is_conflict[:, None] & (~is_vouched_for | is_vouched_for[:, ::-1]))


def people_of(same_pairs: Ints, trusted_subjects: Floats) -> Ints:
    """Each sample's person. The sheet joins what the arrays leave open, unless its entry is NaN."""
    return linked_groups(np.vstack([same_pairs, pairs_within(trusted_subjects)]), len(trusted_subjects))
