"""The settings of a model, and of the fit that makes one."""

from dataclasses import dataclass, fields, replace
from math import inf

from solar_cli.science.methods.parameters import Parameters
from solar_cli.science.methods.registry import DEFAULT_METHOD, METHODS
from solar_cli.settings import Settings
from solar_cli.stages.shared.selection import AnalysisSettings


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


@dataclass(frozen=True, kw_only=True)
class FitSettings(AnalysisSettings, ModelSettings):
    def __post_init__(self) -> None:
        super().__post_init__()
        if not METHODS[self.method].has_factors:
            self.refuse(("rank", "max_rank", "c_kappa", "rank_rule", "standardize"), f"with --method {self.method}")
        if self.method == DEFAULT_METHOD:
            self.refuse(("group",), "in the default fit, which has no folds")
        if self.rank is not None:
            self.refuse(("max_rank", "rank_rule"), "with --rank")
        if self.solver == "exact":
            self.refuse(("iterations", "stop_window"), "without --solver anneal")
        for name, entry in METHODS.items():
            if name != self.method:
                self.refuse(entry.own_parameters, f"without --method {name}")
