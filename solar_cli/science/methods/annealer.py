"""The paper's trans-dimensional annealer, on the Gram matrix. V stays implicit as Xᵀ A, so X V = G A."""

from dataclasses import dataclass
from math import exp
from typing import NamedTuple

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.science.engine.kernel import Kernel
from solar_cli.science.methods.objective import Objective
from solar_cli.science.methods.parameters import Parameters

_FIRST_RANK = 10
_COOLING = 0.7
_COLDEST = 0.01
_PROPOSAL_CHANCE = 0.5


class Step(NamedTuple):
    iteration: int
    temperature: float
    rank: int
    objective: float
    best_rank: int
    best_objective: float
    proposed_rank: int | None
    accepted: bool


@dataclass(frozen=True)
class Annealing:
    trace: list[Step]
    converged: bool
    """Whether the four stopping rules ended the run, and not the limit on iterations."""


class _State(NamedTuple):
    scores: Floats
    explained: Floats
    """The diagonal of Hᵀ X V; d is its multiple by s."""
    value: float


def anneal(
    kernel: Kernel, outcome: Floats, objective: Objective, ranks: tuple[int, int], parameters: Parameters
) -> tuple[Floats, Annealing]:
    """The best H met, with a rank within ``ranks``."""
    random = np.random.default_rng(parameters.seed)
    eigenvalues, components = kernel.leading(ranks[1])
    singular = np.sqrt(np.maximum(eigenvalues, 0))

    def spectral_start(rank: int) -> _State:
        scores = components[:, :rank]
        return _State(scores, singular[:rank], objective.at(singular[:rank], scores.T @ outcome))

    state = best = spectral_start(int(np.clip(_FIRST_RANK, *ranks)))
    trace: list[Step] = []
    for iteration in range(1, parameters.iterations + 1):
        temperature = max(_COLDEST, iteration**-_COOLING)
        state = _cycle(kernel, outcome, objective, state)
        best = max(best, state, key=lambda candidate: candidate.value)
        proposed, accepted = None, False
        neighbour = len(state.explained) + int(random.choice((-1, 1)))
        if random.random() < _PROPOSAL_CHANCE and ranks[0] <= neighbour <= ranks[1]:
            proposed, proposal = neighbour, spectral_start(neighbour)
            accepted = bool(random.random() < exp(min(0.0, (proposal.value - state.value) / temperature)))
            state = proposal if accepted else state
            best = max(best, state, key=lambda candidate: candidate.value)
        rank, best_rank = len(state.explained), len(best.explained)
        trace.append(Step(iteration, temperature, rank, state.value, best_rank, best.value, proposed, accepted))
        if has_settled(trace, parameters.stop_window):
            return best.scores, Annealing(trace, converged=True)
    return best.scores, Annealing(trace, converged=False)


def _cycle(kernel: Kernel, outcome: Floats, objective: Objective, state: _State) -> _State:
    """V, H, β, Householder rotation, then D: the order of the authors' program."""
    strengths = objective.strength_shrinkage * state.explained
    effects = objective.effect_shrinkage * (state.scores.T @ outcome)

    weighted = state.scores * strengths
    product = kernel.matrix @ weighted
    squares, axes = np.linalg.eigh(weighted.T @ product)
    squares = np.maximum(squares, 1e-15 * squares[-1])
    projected = product @ (axes / np.sqrt(squares)) @ axes.T  # X V, by Procrustes

    target = projected * strengths / objective.sigma2 + np.outer(outcome, effects) / objective.tau2
    left, _, right = np.linalg.svd(target, full_matrices=False)
    scores = left @ right

    reflection = _householder(scores.T @ outcome)
    scores, projected = scores @ reflection, projected @ reflection

    rotation, explained, _ = np.linalg.svd(scores.T @ projected)
    scores = scores @ rotation
    return _State(scores, explained, objective.at(explained, scores.T @ outcome))


def _householder(direction: Floats) -> Floats:
    """The reflection that takes the first axis to ``direction``."""
    normal = -direction.copy()
    normal[0] += np.linalg.norm(direction)
    length = float(normal @ normal)
    identity = np.eye(len(direction))
    return identity - 2 * np.outer(normal, normal) / length if length > 0 else identity


def has_settled(trace: list[Step], window: int) -> bool:
    """The paper's four rules: cold, one best rank, a flat objective, and almost no proposal accepted."""
    last = trace[-1]
    if len(trace) < window or last.temperature > 1.1 * _COLDEST:
        return False
    recent = trace[-window:]
    proposals = sum(step.proposed_rank is not None for step in recent)
    return (
        all(step.best_rank == last.best_rank for step in recent)
        and abs(last.best_objective - recent[0].best_objective) <= 1e-6 * (1 + abs(last.best_objective))
        and sum(step.accepted for step in recent) <= 0.01 * proposals
    )
