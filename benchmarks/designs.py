"""Simulated designs with known causal CpGs. Each gives samples × CpGs, an outcome, and which CpGs are planted."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.science.samples.covariates import Covariate, design_matrix


def planted(
    seed: int,
    *,
    n: int = 400,
    p: int = 40_000,
    nuisance: tuple[float, ...] = (0.07, 0.04, 0.03, 0.02),
    noise: tuple[float, float] = (0.01, 0.05),
    causal: int = 200,
    effect: float = 0.01,
    outcome_noise: float = 0.6,
) -> tuple[Floats, Floats, Bools]:
    """Nuisance factors on 30% of CpGs each, and a hidden score on a few. The outcome follows it and factor 1."""
    random = np.random.default_rng(seed)
    factors, hidden = random.standard_normal((n, len(nuisance))), random.standard_normal(n)
    loadings = random.standard_normal((len(nuisance), p)) * np.array(nuisance)[:, None]
    loadings *= random.random(loadings.shape) < 0.3
    values = random.standard_normal((n, p), np.float32) * random.uniform(*noise, p).astype(np.float32)
    values += factors.astype(np.float32) @ loadings.astype(np.float32)
    is_planted = random.permutation(p) < causal
    values[:, is_planted] += np.outer(hidden, random.choice([-effect, effect], causal))
    return values, hidden + 0.4 * factors[:, 0] + outcome_noise * random.standard_normal(n), is_planted


DESIGNS: dict[str, Callable[[int], tuple[Floats, Floats, Bools]]] = {
    "planted": planted,
    "even noise": partial(planted, noise=(0.03, 0.03)),
    "ten nuisance factors": partial(planted, nuisance=tuple(np.linspace(0.07, 0.015, 10))),
    "2,000 faint CpGs": partial(planted, causal=2000, effect=0.004),
    "20 strong CpGs": partial(planted, causal=20, effect=0.03),
    "150 samples": partial(planted, n=150),
    "a signal as strong as a factor": partial(planted, causal=1000, effect=0.06),
}


@dataclass(frozen=True)
class Trial:
    """One data set for an EWAS, with the CpGs that really go with the outcome."""

    values: Floats
    outcome: Floats
    is_planted: Bools
    covariates: Floats | None = None
    groups: Ints | None = None
    strata: Ints | None = None


def children(seed: int, *, n_children: int = 150, p: int = 20_000, causal: int = 200, missing: float = 0) -> Trial:
    """The planted design in children seen at up to four ages, as in GUSTO. Age is adjusted for by a spline.

    Each CpG has its own share of noise that stays with the child, from 0 to 0.8, and so has half of the hidden score.
    A third of the CpGs, and the outcome, follow age along a curve.
    """
    random = np.random.default_rng(seed)
    visits = [
        (child, months / 12) for child in range(n_children) for months in (3, 9, 48, 72) if random.random() < 0.75
    ]
    child, years = np.unique([visit[0] for visit in visits], return_inverse=True)[1], np.array(visits)[:, 1]
    n = len(child)

    def lasting(share: float | Floats, columns: int) -> Floats:
        of_child = random.standard_normal((n_children, columns))[child]
        return np.asarray(np.sqrt(share) * of_child + np.sqrt(1 - share) * random.standard_normal((n, columns)))

    curve = (np.log(years) - np.log(years).mean()) / np.log(years).std()
    factors, hidden = np.column_stack([lasting(0.5, 2), lasting(0, 2), curve]), lasting(0.5, 1)[:, 0]
    loadings = random.standard_normal((5, p)) * np.array([0.07, 0.04, 0.03, 0.02, 0.05])[:, None]
    values = lasting(random.uniform(0, 0.8, p), p) * random.uniform(0.01, 0.05, p)
    values += factors @ (loadings * (random.random((5, p)) < 0.3))
    is_planted = random.permutation(p) < causal
    values[:, is_planted] += np.outer(hidden, random.choice([-0.01, 0.01], causal))
    values[random.random(values.shape) < missing] = np.nan
    outcome = hidden + 0.4 * factors[:, 0] + 0.6 * curve + 0.6 * lasting(0.5, 1)[:, 0]
    spline = design_matrix([Covariate("age", years, is_spline=True)], n)
    return Trial(values.astype(np.float32), outcome, is_planted, spline, child)


def planted_in_real(values: Floats, confounder: Floats, seed: int) -> Trial:
    """A random outcome that shares a fifth of its variance with ``confounder``, and moves 100 CpGs by 0.25 SD."""
    random = np.random.default_rng(seed)
    standard = (confounder - confounder.mean()) / confounder.std()
    outcome = np.sqrt(0.2) * standard + np.sqrt(0.8) * random.standard_normal(len(standard))
    is_planted, values = random.permutation(values.shape[1]) < 100, values.copy()
    effects = 0.25 * np.nanstd(values[:, is_planted], axis=0) * random.choice([-1, 1], 100)
    values[:, is_planted] += np.outer(outcome, effects)
    return Trial(values, outcome, is_planted)
