"""Simulated designs with known causal CpGs. Each gives samples × CpGs, an outcome, and which CpGs are planted."""

import numpy as np

from solar_cli.arrays import Bools, Floats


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
