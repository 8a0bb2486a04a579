"""The settings of the model itself."""

from dataclasses import dataclass, fields, replace
from math import inf

from solar_cli.methods.parameters import Parameters
from solar_cli.methods.registry import METHODS
from solar_cli.settings.checks import Settings


@dataclass(frozen=True, kw_only=True)
class ModelSettings(Settings, Parameters):
    """A method's parameters as a user gave them, and so checked."""

    def __post_init__(self) -> None:
        self._require(self.method in METHODS, "method", " or ".join(METHODS))
        self._check_choices()
        self._at_least(1, "rank", "max_rank", "iterations", "stop_window", "score_size")
        self._at_least(0, "seed")
        self._require(0 < self.c_kappa < inf, "c_kappa", "above 0")
        self._require(0 <= self.alpha < 1, "alpha", "at least 0 and below 1")

    def parameters(self) -> Parameters:
        """Without the checks, so that the science can vary them freely."""
        plain = Parameters(**{item.name: getattr(self, item.name) for item in fields(Parameters)})
        return plain if METHODS[self.method].has_factors else replace(plain, standardize=True)
