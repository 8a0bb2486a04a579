"""How well a fit and its rivals predict samples that they have not seen."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from solar_cli.checks.validation import Accuracy
from solar_cli.methods.selection import SHORT_SCORE
from solar_cli.results.phrases import rounded, ungrouped_warning
from solar_cli.speech import Line, Result, Table

_CLEAR_CORRELATION = 0.3


@dataclass(frozen=True, kw_only=True)
class TestedAccuracy(Accuracy):
    p_value: float | None = None


def describe_design(*, n_folds: int, n_held_out: int, n_samples: int, group: str | None) -> str:
    """As it came out: whole groups seldom split in just the share that was asked for."""
    design = f"{n_folds} folds"
    if n_folds == 1:
        held_out = round(100 * n_held_out / n_samples)
        design = f"one {100 - held_out}%/{held_out}% split of {n_samples - n_held_out:,} and {n_held_out:,} samples"
    return f"{design} by {group}" if group else design


@dataclass(frozen=True, kw_only=True)
class ValidationResult(Result):
    rank: int
    design: str
    methods: dict[str, TestedAccuracy]
    ungrouped: str | None = None
    """A column of repeated subjects that was not used as the group."""
    fit: str = ""
    method: str = ""
    outcome_label: str = ""
    is_adjusted: bool = False
    rank_asked_for: int = 0

    @property
    def figures(self) -> list[str]:
        is_permuted = any(one.p_value is not None for one in self.methods.values())
        return ["rmse", "correlation", "r2", *(["p_value"] if is_permuted else [])]

    @property
    def is_of_sparse_fit(self) -> bool:
        return SHORT_SCORE in self.methods

    def has_rank(self, method: str) -> bool:
        return not (self.is_of_sparse_fit and method in (self.method, SHORT_SCORE))

    @property
    def terms(self) -> str:
        """On which the methods are compared."""
        if not self.is_of_sparse_fit:
            return f"at rank {self.rank}"
        return f"against rivals at rank {self.rank}"

    def facts(self) -> Iterator[Line]:
        adjusted = ", after its covariates" if self.is_adjusted else ""
        yield f"Held-out prediction of {self.outcome_label}{adjusted}, {self.terms} ({self.design}):"
        rows = [
            (method, *(rounded(getattr(accuracy, figure), 3) for figure in self.figures))
            for method, accuracy in self.methods.items()
        ]
        yield Table(("method", *self.figures), rows)

    def warnings(self) -> Iterator[str]:
        if self.ungrouped:
            risk = "one subject can be in both the training and the test part, which flatters every method"
            yield ungrouped_warning(self.ungrouped, risk)
        if self.rank < self.rank_asked_for:
            yield (
                f"The training parts allow rank {self.rank} at most, so that is used in place of {self.rank_asked_for}."
            )
        own = self.methods[self.method]
        if (own.r2 or 0) <= 0:
            meaning = "it shows no link to the outcome"
            if (own.correlation or 0) > _CLEAR_CORRELATION:
                meaning = "its predictions follow the outcome but are off in scale"
            yield f"The {self.method} fit predicts held-out samples no better than their mean: {meaning}."

    def closing(self, root: Path) -> str:
        then = f"rank-cpgs --fit {self.fit}" if self.is_of_sparse_fit else "report"
        return f"Wrote {root / 'fits' / self.fit / 'validation.csv'}. Next: solar {then}"
