"""What a sparse fit found."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from solar_cli.association.ewas import FACTORS_TAKE_THE_OUTCOME
from solar_cli.checks.validation import Accuracy
from solar_cli.errors import counted
from solar_cli.results.fit import FitResult, in_figures
from solar_cli.speech import Line

LIKELY = 0.9
"""The probability of an effect from which a CpG is counted."""
_MUCH_LOST = 0.05  # of R²


def instead_of_bootstrap(fit: str) -> str:
    return (
        "A sparse fit is not bootstrapped. "
        f"For how sure each CpG is, see its probability in `solar rank-cpgs --fit {fit}`; "
        f"for how sure the predictions are, run `solar validate --fit {fit}`."
    )


@dataclass(frozen=True, kw_only=True)
class SparseFitResult(FitResult):
    sparse_share: float
    n_hidden_factors: int
    outcome_r2_on_factors: float
    n_likely: int
    score_file: str | None
    """In the fit's folder. ``None`` if no short score predicted anything."""
    score_size: int
    short_held_out: Accuracy
    is_binary: bool = False
    lopsided_towards: int | None = None

    def make_up(self) -> str:
        have = "has" if self.n_likely == 1 else "have"
        return (
            f"The sparse scores make up {self.sparse_share:.0%} of the prediction, and ridge regression the rest. "
            f"Beyond {counted(self.n_hidden_factors, 'hidden factor')}, {counted(self.n_likely, 'CpG')} {have} a "
            f"probability of an effect over {LIKELY}."
        )

    def short_score(self) -> str:
        if self.score_file is None:
            return "There is no short score: the heaviest CpGs predicted nothing in held-out samples."
        return f"A short score of {counted(self.score_size, 'CpG')}, held out: {in_figures(self.short_held_out)}."

    def facts(self) -> Iterator[Line]:
        yield f"{self.heading()}."
        yield from self.what_went_in()
        yield self.make_up()
        yield from self.accuracy_lines()
        yield self.short_score()
        if self.is_binary:
            yield "The outcome has two levels, but the scores are linear: they are no probabilities."
        if self.covariates and self.score_file:
            yield "The short score has no terms for the covariates, so whoever uses it must adjust for them too."

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        r2 = (self.held_out.r2 or 0) if self.held_out else 0
        if not self.has_skill:
            yield (
                "The sparse fit predicts held-out samples no better than chance would, so its ranking and its short "
                "score are likely noise."
            )
        elif r2 - (self.short_held_out.r2 or 0) > _MUCH_LOST:
            yield "The short score predicts clearly worse than the whole model. A larger --score-size keeps more."
        if self.lopsided_towards:
            yield (
                f"The outcome is skewed or rare: in effect {counted(self.lopsided_towards, 'sample')} carry it. One "
                "odd value among them gives a CpG a high probability, so take those as leads."
            )
        if self.outcome_r2_on_factors > FACTORS_TAKE_THE_OUTCOME:
            yield (
                f"The hidden factors take up {self.outcome_r2_on_factors:.0%} of the outcome. The predictions use "
                "them, but a CpG's probability counts only an effect beyond them, and so says little here."
            )

    def closing(self, root: Path) -> str:
        folder = root / "fits" / self.name
        score = f" The short score, for any study's --clocks, is {self.score_file} there." if self.score_file else ""
        return f"Wrote {folder}.{score}\nNext: solar validate --fit {self.name}"
