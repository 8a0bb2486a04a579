"""Ranking CpGs."""

import numpy as np

from solar_cli.arrays import Floats, Ints


def supervised_contributions(strengths: Floats, effects: Floats) -> Floats:
    """d² |β| for each factor."""
    return np.square(strengths) * np.abs(effects)


def relative_importance(loadings: Floats, strengths: Floats, effects: Floats) -> Floats:
    """RIS: Σ_k d_k² |β_k| v_jk², over its largest value."""
    contributions = supervised_contributions(strengths, effects).astype(loadings.dtype)
    return relative(np.einsum("jk,jk,k->j", loadings, loadings, contributions))


def relative(scores: Floats) -> Floats:
    return scores / scores.max() if scores.max() > 0 else scores


def top_rows(scores: Floats, count: int) -> Ints:
    """The highest scores' rows, best first; ties keep the order of the rows."""
    count = min(count, len(scores))
    candidates = np.flatnonzero(scores >= np.partition(scores, -count)[-count])
    return candidates[np.argsort(-scores[candidates], kind="stable")][:count]


def dominant_factors(loadings: Floats) -> tuple[Ints, Floats]:
    """For each CpG, the factor (from 1) with the largest absolute loading, and that loading."""
    columns = np.abs(loadings).argmax(axis=1)
    return columns + 1, loadings[np.arange(len(loadings)), columns]
