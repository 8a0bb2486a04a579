"""Principal component regression and partial least squares, on the Gram matrix."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.science.engine.kernel import Kernel, count_non_null
from solar_cli.science.methods.interface import Predictor
from solar_cli.science.methods.parameters import Parameters


@dataclass(frozen=True)
class Components:
    """Nested components: the first q columns are the model of size q."""

    scores: Floats
    """Orthonormal, and equal to G times ``score_weights``."""
    score_weights: Floats
    effects: Floats

    def weights_by_size(self, sizes: int) -> Floats:
        """Column q − 1 predicts with q components: ŵ = X_new Xᵀ times it. Sizes that the data lack repeat the last."""
        cumulative = np.cumsum(self.score_weights * self.effects, axis=1)
        return cumulative[:, np.minimum(np.arange(sizes), len(self.effects) - 1)]


def pcr(kernel: Kernel, outcome: Floats, size: int) -> Components:
    values, vectors = kernel.leading(min(size, kernel.rank_limit))
    kept = count_non_null(values)
    return Components(vectors[:, :kept], vectors[:, :kept] / values[:kept], vectors[:, :kept].T @ outcome)


def pls(kernel: Kernel, outcome: Floats, size: int) -> Components:
    """With one outcome, each score is G times the outcome's residual, made orthogonal to the earlier scores."""
    size = min(size, kernel.rank_limit)
    scores, weights = np.zeros((len(outcome), size)), np.zeros((len(outcome), size))
    residual = outcome.copy()
    for index in range(size):
        weight, score = residual.copy(), kernel.matrix @ residual
        for _ in range(2):  # the second round removes what rounding left of the first
            overlap = scores.T @ score
            score -= scores @ overlap
            weight -= weights @ overlap
        length = np.linalg.norm(score)
        if length <= 1e-13 * kernel.trace * np.linalg.norm(outcome):
            size = max(index, 1)
            break
        scores[:, index], weights[:, index] = score / length, weight / length
        residual -= scores[:, index] * (scores[:, index] @ residual)
    return Components(scores[:, :size], weights[:, :size], scores[:, :size].T @ outcome)


def pcr_size_by_bic(components: Components, outcome: Floats) -> int:
    n = len(outcome)
    unexplained = np.maximum(outcome @ outcome - np.cumsum(components.effects**2), np.finfo(float).tiny)
    return int(np.argmin(n * np.log(unexplained / n) + np.log(n) * np.arange(1, len(unexplained) + 1))) + 1


@dataclass(frozen=True)
class Baseline(Predictor):
    title: str
    components: Callable[[Kernel, Floats, int], Components]

    def prediction_weights(self, kernel: Kernel, outcome: Floats, parameters: Parameters) -> Floats:
        size = parameters.rank or parameters.max_rank
        return self.components(kernel, outcome, size).weights_by_size(size)[:, -1]


BASELINES = {"pcr": Baseline("PCR", pcr), "pls": Baseline("PLS", pls)}
