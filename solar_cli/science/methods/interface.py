"""What a method provides. Everything else, from validation to the report, knows a method only through this."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Protocol

from solar_cli.arrays import Floats, Ints
from solar_cli.errors import SolarError
from solar_cli.feedback import Advance, Feedback
from solar_cli.science.engine.compute import Compute
from solar_cli.science.engine.kernel import Kernel
from solar_cli.science.engine.problem import Problem
from solar_cli.science.engine.sample_map import SampleMap
from solar_cli.science.methods.loadings import CpgWeights
from solar_cli.science.methods.parameters import Parameters
from solar_cli.science.methods.registry import METHODS
from solar_cli.science.methods.selection import Selection
from solar_cli.science.methods.solution import Solution


@dataclass(frozen=True)
class Score:
    """What orders a method's CpGs."""

    column: str
    title: str
    definition: str
    """It completes "CpGs were ranked by"."""


RIS = Score("ris", "Relative importance score (RIS)", "the relative importance score")


class ResampleScorer(Protocol):
    """Scores blocks of CpGs under many fits at once."""

    def scores(self, values: Floats) -> Floats:
        """CpGs × fits."""

    def contenders(self, values: Floats, thresholds: Floats) -> Floats:
        """The rows whose score may reach the threshold of some fit."""


class Predictor(ABC):
    """Enough to be compared on held-out samples."""

    title: str

    @abstractmethod
    def prediction_weights(self, kernel: Kernel, outcome: Floats, parameters: Parameters) -> Floats:
        """ŵ = X_new Xᵀ times this."""


class Method(ABC):
    """A ``FactorMethod`` or a ``SelectingMethod``."""

    title: str
    score: Score = RIS
    follows_outcome = False
    """Whether it can reproduce any outcome in its own samples. Only held-out figures then mean anything."""
    needs_whole_spectrum = False
    gram_copies = 0
    """How many it holds at once, for the memory estimate."""

    @abstractmethod
    def description(self, parameters: Parameters) -> str:
        """For a methods paragraph: it completes "We modelled the outcome by"."""


class SelectingMethod(Method):
    """It chooses among the CpGs, and so must read them for every fit and fold."""

    follows_outcome = True
    needs_whole_spectrum = True
    gram_copies = 4

    @abstractmethod
    def select(
        self,
        problem: Problem,
        samples: SampleMap,
        groups: Ints,
        parameters: Parameters,
        compute: Compute,
        feedback: Feedback,
    ) -> Selection:
        """It learns from ``samples`` alone, and scores all of the problem's. ``groups`` has all of them."""


class FactorMethod(Method, Predictor):
    """It finds a few factors from the Gram matrix alone, so that folds and resamples cost little."""

    extra_factors = 0
    """How many it adds to the rank that the rule chose."""

    @abstractmethod
    def solve(self, kernel: Kernel, outcome: Floats, parameters: Parameters) -> Solution:
        """The factors, from the Gram matrix and the centred outcome. It does not read X."""

    @abstractmethod
    def weigh(
        self, problem: Problem, samples: SampleMap, solution: Solution, compute: Compute, advance: Advance
    ) -> CpgWeights:
        """One pass over X, for each CpG's part in the solution."""

    @abstractmethod
    def resample_scorer(self, problem: Problem, fits: Sequence[tuple[SampleMap, Solution]]) -> ResampleScorer: ...

    def shrinkage(self, outcome_variance: float) -> float:
        """The share of their least-squares size that the predictions keep."""
        return 1.0

    def prediction_weights(self, kernel: Kernel, outcome: Floats, parameters: Parameters) -> Floats:
        solution = self.solve(kernel, outcome, parameters)
        return solution.score_weights @ solution.effects


def find_method(name: str) -> Method:
    if name not in METHODS:
        raise SolarError(f"This solar has no method '{name}'. A later release made that fit: upgrade solar.")
    method: Method = import_module(METHODS[name].module).METHOD
    return method


def find_factor_method(name: str) -> FactorMethod:
    method = find_method(name)
    assert isinstance(method, FactorMethod)
    return method
