"""What every fit says of itself, whatever its method."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import sqrt
from pathlib import Path

from solar_cli.checks.validation import Accuracy
from solar_cli.errors import counted
from solar_cli.methods.interface import Method, find_method
from solar_cli.results import phrases
from solar_cli.speech import Result


def in_figures(accuracy: Accuracy) -> str:
    return f"r = {phrases.rounded(accuracy.correlation, 3)}, R² = {phrases.rounded(accuracy.r2, 3)}"


@dataclass(frozen=True, kw_only=True)
class QuickCheck(Accuracy):
    folds: int
    group: str | None
    r2_of_pcr: float | None = None


@dataclass(frozen=True, kw_only=True)
class FitResult(Result):
    name: str
    outcome: str
    outcome_label: str
    method: str
    n_samples: int
    n_samples_without_outcome: int
    n_samples_without_covariate: int
    n_cpgs: int
    n_cpgs_without_values: int
    adjusted_for: list[str]
    excluded: dict[str, int]
    in_sample: Accuracy | None = None
    held_out: QuickCheck | None = None
    covariates: list[str] = field(default_factory=list)
    """In words."""
    ungrouped: str | None = None
    """A column of repeated subjects that its folds did not keep together."""

    @property
    def fitted_by(self) -> Method:
        return find_method(self.method)

    @property
    def shrinkage(self) -> float:
        return 1.0

    @property
    def has_skill(self) -> bool:
        """Whether it beats the mean on held-out samples, with a correlation of two standard errors or more."""
        if self.held_out is None:
            return False
        return (self.held_out.r2 or 0) > 0 and (self.held_out.correlation or 0) > 2 / sqrt(self.n_samples)

    def heading(self) -> str:
        sizes = f"{counted(self.n_samples, 'sample')} × {counted(self.n_cpgs, 'CpG')}"
        return f"Fit '{self.name}': {self.outcome_label}, {sizes}"

    def what_went_in(self) -> Iterator[str]:
        yield from phrases.left_out_samples(self.n_samples_without_outcome, self.n_samples_without_covariate)
        if self.n_cpgs_without_values:
            yield f"Left out {counted(self.n_cpgs_without_values, 'CpG')} with no value in these samples."
        yield from phrases.exclusions(self.excluded)
        if self.covariates:
            yield f"CpGs and outcome are adjusted for {', '.join(self.covariates)}."

    def accuracy_lines(self) -> Iterator[str]:
        if self.in_sample:
            yield f"In-sample {in_figures(self.in_sample)}; `solar validate --fit {self.name}` gives held-out figures."
        if check := self.held_out:
            by = f" by {check.group}" if check.group else ""
            yield f"Held-out {in_figures(check)} ({check.folds} folds{by})."

    def warnings(self) -> Iterator[str]:
        yield from phrases.idle_exclusions(self.excluded)
        if self.ungrouped:
            yield phrases.ungrouped_warning(self.ungrouped, "one subject can be in two folds, which flatters the fit")

    def closing(self, root: Path) -> str:
        return f"Wrote {root / 'fits' / self.name}. Next: solar rank-cpgs --fit {self.name}"
