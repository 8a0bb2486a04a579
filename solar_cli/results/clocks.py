"""What the clocks read, and the estimated cell fractions."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from solar_cli.clocks.catalogue import CLOCKS
from solar_cli.clocks.residuals import FEWEST_AGES
from solar_cli.clocks.scoring import LEAST_COVERAGE
from solar_cli.errors import counted, listing
from solar_cli.results.phrases import ADD_AGES, rounded
from solar_cli.speech import Line, Note, Result, Table

AGE_TERMS = {"linear": "age", "groups": "age as groups", "spline": "a natural cubic spline in age"}
_NOTABLE_SHIFT_YEARS = 0.5
_POOR_MIXTURE = 0.15
# Only the two multi-tissue clocks are calibrated well enough to judge a unit.
_JUDGES = ("horvath", "skinblood")


@dataclass(frozen=True, kw_only=True)
class ClockFacts:
    found: int
    total: int
    computed: bool
    correlation: float | None = None
    mean: float | None = None
    negative: int = 0
    residual_sd: float | None = None
    share_following_age: float | None = None
    """Of the residual, where it is notable."""
    shift: float = 0.0
    """What dropping the absent CpGs did to the mean age, in years."""
    thin_samples: list[str] = field(default_factory=list)
    mean_where_aged: float | None = None
    """Over the samples whose age is known."""

    @property
    def coverage(self) -> float:
        return self.found / self.total

    def warnings(self, title: str) -> Iterator[str]:
        counts = f"{self.found} of its {self.total} CpGs ({self.coverage:.1%})"
        if not self.computed:
            yield f"{title} is skipped: the data have {counts}, and it needs {LEAST_COVERAGE:.0%}."
        if abs(self.shift) >= _NOTABLE_SHIFT_YEARS:
            yield (
                f"{title} has {counts}. Dropping the others {'raises' if self.shift > 0 else 'lowers'} its ages by "
                f"about {abs(self.shift):.1f} years, which residuals hardly feel. "
                "For the ages themselves, use --missing-cpgs reference."
            )
        if self.thin_samples:
            yield (
                f"{title} rests on filled-in medians for {counted(len(self.thin_samples), 'sample')} with under "
                f"{LEAST_COVERAGE:.0%} of its CpGs: {listing(self.thin_samples)}. "
                "Importing with --drop-poor leaves such samples out."
            )


@dataclass(frozen=True, kw_only=True)
class ClocksResult(Result):
    clocks: dict[str, ClockFacts]
    age_model: str = "linear"
    better_age_model: str = "spline"
    covariates: list[str] = field(default_factory=list)
    """In words, and without age."""
    was_told_to_adjust_for_age: bool = False
    n_with_age: int = 0
    n_without_residual: int = 0
    mean_age: float | None = None
    unit_is_assumed: bool = False
    no_longer_computed: list[str] = field(default_factory=list)

    def first_residual(self) -> str | None:
        return next((name for name, facts in self.clocks.items() if facts.residual_sd is not None), None)

    def facts(self) -> Iterator[Line]:
        if self.was_told_to_adjust_for_age:
            yield Note("A residual is always adjusted for age, so --adjust age adds nothing.")
        if self.covariates or self.age_model != "linear":
            yield f"Residuals are adjusted for {', '.join([AGE_TERMS[self.age_model], *self.covariates])}."
        rows = [
            (
                name,
                f"{one.found}/{one.total}",
                f"{one.coverage:.1%}",
                rounded(one.mean, 1) if one.computed else "skipped",
                rounded(one.correlation, 3),
                rounded(one.residual_sd, 2),
            )
            for name, one in self.clocks.items()
        ]
        yield Table(("clock", "CpGs", "coverage", "mean DNAm age", "r with age", "residual SD"), rows)
        negative = [
            f"{CLOCKS[name].title} in {counted(one.negative, 'sample')}"
            for name, one in self.clocks.items()
            if one.negative
        ]
        if negative:
            yield (
                f"Negative ages ({', '.join(negative)}) are valid output: a clock is a straight line, "
                "and children or other tissues lie outside what it was trained on."
            )

    def warnings(self) -> Iterator[str]:
        for name, facts in self.clocks.items():
            yield from facts.warnings(CLOCKS[name].title)
        if self.no_longer_computed:
            yield (
                f"clocks.csv no longer has {listing(self.no_longer_computed)}, so fits to them are stale. "
                "To keep them, add them to --clocks."
            )
        if any(facts.computed for facts in self.clocks.values()):
            yield from self._age_warnings()

    def _age_warnings(self) -> Iterator[str]:
        if self.n_with_age < FEWEST_AGES:
            yield f"There are no residuals, because they need the ages of at least {FEWEST_AGES} samples. {ADD_AGES}."
            return
        if self.n_without_residual:
            lacking = "age or covariate" if self.covariates else "age"
            yield f"No residual for {counted(self.n_without_residual, 'sample')} with no {lacking}."
        curved = {CLOCKS[name].title: one.share_following_age for name, one in self.clocks.items()}
        if shares := [f"{share:.0%} of {title}'s" for title, share in curved.items() if share]:
            yield (
                "DNAm age is not linear in age here, so the residuals still follow it: "
                f"age explains {listing(shares)}. "
                f"Whatever changes with age will seem to go with them. Add --age-model {self.better_age_model}."
            )
        judge = next((name for name in _JUDGES if name in self.clocks and self.clocks[name].computed), None)
        if not (self.unit_is_assumed and judge):
            return
        stated, measured = self.mean_age or 0, self.clocks[judge].mean_where_aged or 0
        # Months would be twelve times too many. No clock errs threefold, beyond two years for infants.
        if stated > 3 * max(measured, 1) + 2:
            yield (
                f"The ages average {stated:.1f}, but {CLOCKS[judge].title} says {measured:.1f} years, so they are "
                "hardly years. Run `solar import --age-unit months` (or weeks, or days), then `solar clocks` again."
            )

    def closing(self, root: Path) -> str:
        return f"Wrote {root / 'clocks.csv'}. Next: solar fit --outcome {self.first_residual() or 'COLUMN'}"


@dataclass(frozen=True, kw_only=True)
class CellsResult(Result):
    reference: str
    found: int
    total: int
    misfit: float
    """The median sample's root mean square error, in beta."""
    mean_and_sd: dict[str, tuple[float, float]] = field(default_factory=dict)
    n_without_fractions: int = 0

    def facts(self) -> Iterator[Line]:
        yield f"Cell fractions from {self.found} of the {self.total} CpGs of {self.reference}, in cells.csv:"
        rows = [(name, f"{mean:.3f}", f"{sd:.3f}") for name, (mean, sd) in self.mean_and_sd.items()]
        yield Table(("cell type", "mean", "SD"), rows)

    def warnings(self) -> Iterator[str]:
        if self.n_without_fractions:
            samples = counted(self.n_without_fractions, "sample")
            yield f"No cell fractions for {samples}, for want of values at the reference's CpGs."
        if self.misfit > _POOR_MIXTURE:
            yield (
                f"No mixture of these cell types fits the samples (typical error {self.misfit:.2f} in beta), "
                "so the fractions mean little. Give --cells a reference for this tissue."
            )
