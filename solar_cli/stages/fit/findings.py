"""What a fit found: what every fit says of itself, then each kind."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import sqrt
from pathlib import Path

from solar_cli import phrases
from solar_cli.errors import counted
from solar_cli.science.association.confirmation import FEWEST_TO_CONFIRM
from solar_cli.science.association.ewas import FACTORS_TAKE_THE_OUTCOME
from solar_cli.science.checks.validation import Accuracy
from solar_cli.science.methods.interface import FactorMethod, Method, find_factor_method, find_method
from solar_cli.speech import Line, Note, Result, Table
from solar_cli.stages.shared.selection import exclusions, idle_exclusions, left_out_samples
from solar_cli.study.codes import Codes, doubt_of_codes
from solar_cli.study.shelves import Shelf
from solar_cli.study.where import Choice

FITS = Shelf("fits", "fit", "fit", "solar fit --outcome OUTCOME")

SAME_AS_PCA_DEGREES = 1
_CLOSE_TO_PCA_DEGREES = 10
_LITTLE_R2 = 0.3  # guided fits that stay under this were often far behind the sparse one
_TRY_SPARSE = "If a few CpGs carry the outcome, --method sparse may do far better."

LIKELY = 0.9
"""The probability of an effect from which a CpG is counted."""
_MUCH_LOST = 0.05  # of R²

_SOME_SKILL = 0.005  # less would be shown as 0%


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
    choice: Choice | None = None
    codes: list[Codes] = field(default_factory=list)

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

    def question(self) -> str:
        if self.held_out:
            return f"Can fit “{self.name}” predict {self.outcome_label}?"
        return f"What dominates the array, in fit “{self.name}”?"

    def headline(self) -> str:
        return self.skill_sentence(self.held_out) if self.held_out else "It has not been tested on held-out samples."

    def doubt(self) -> str | None:
        if self.codes:
            return doubt_of_codes(self.codes)
        return "It is flattered: one subject's samples lay on both sides." if self.ungrouped and self.held_out else None

    def heading(self) -> str:
        sizes = f"{counted(self.n_samples, 'sample')} × {counted(self.n_cpgs, 'CpG')}"
        return f"Fit '{self.name}': {self.outcome_label}, {sizes}"

    def what_went_in(self) -> Iterator[str]:
        yield from left_out_samples(self.choice, self.n_samples_without_outcome, self.n_samples_without_covariate)
        if self.n_cpgs_without_values:
            yield f"Left out {counted(self.n_cpgs_without_values, 'CpG')} with no value in these samples."
        yield from exclusions(self.excluded)
        if self.covariates:
            yield f"CpGs and outcome are adjusted for {', '.join(self.covariates)}."

    def accuracy_lines(self) -> Iterator[str]:
        if self.in_sample:
            yield f"In-sample {in_figures(self.in_sample)}; `solar validate --fit {self.name}` gives held-out figures."
        if check := self.held_out:
            by = f" by {check.group}" if check.group else ""
            yield f"Held-out {in_figures(check)} ({check.folds} folds{by})."
        if self.codes:
            yield doubt_of_codes(self.codes)

    def skill_sentence(self, accuracy: Accuracy, p_value: float | None = None) -> str:
        if self.codes:
            return doubt_of_codes(self.codes)
        skill = "does no better than the mean"
        if (accuracy.r2 or 0) >= _SOME_SKILL:
            skill = f"explains {accuracy.r2:.0%} of the outcome's variance"
            if self.shrinkage < phrases.SHRUNK_BELOW:
                skill += ", its predictions being shrunk by the paper's prior"
        test = "" if p_value is None else f", permutation p = {p_value:.3g}"
        return f"On held-out samples it {skill} (r = {phrases.rounded(accuracy.correlation, 2)}{test})."

    def warnings(self) -> Iterator[str]:
        yield from (one.warning() for one in self.codes)
        yield from idle_exclusions(self.excluded)
        if self.ungrouped:
            yield phrases.ungrouped_warning(self.ungrouped, "one subject can be in two folds, which flatters the fit")

    def closing(self, root: Path) -> str:
        return f"Wrote {root / FITS.folder / self.name}. Next: solar rank-cpgs --fit {self.name}"


@dataclass(frozen=True, kw_only=True)
class Factor:
    """A row of factors.csv."""

    factor: int
    d: float
    beta: float
    strength_share: float
    supervised_share: float
    variance_share: float

    def shown(self) -> tuple[str, ...]:
        shares = (self.strength_share, self.supervised_share, self.variance_share)
        return str(self.factor), f"{self.d:.4g}", f"{self.beta:.4g}", *(f"{share:.1%}" for share in shares)


@dataclass(frozen=True, kw_only=True)
class AnnealerRun:
    iterations: int
    converged: bool
    gap: float = 0.0
    """How far below the exact objective it ended."""


@dataclass(frozen=True, kw_only=True)
class FactorFitResult(FitResult):
    solver: str
    rank: int
    rank_rule: str
    rank_at_cap: bool
    objective: float
    objective_by_rank: list[float]
    sigma2: float
    tau2: float
    kappa: float
    c_kappa: float
    c_kappa_range: tuple[float, float | None] | None
    variance_explained: float
    standardize: bool
    angle_to_pca_degrees: float
    why_not_held_out: str | None = None
    annealing: AnnealerRun | None = None
    factors: list[Factor] = field(default_factory=list)
    rank_asked_for: int | None = None
    rank_by_rule: int = 0
    highest_possible_rank: int = 0
    seed_is_unused: bool = False

    @property
    def fitted_by(self) -> FactorMethod:
        return find_factor_method(self.method)

    def headline(self) -> str:
        if self.held_out:
            return super().headline()
        return f"{counted(self.rank, 'factor')}, with {self.variance_explained:.0%} of the variance."

    @property
    def is_pca(self) -> bool:
        return self.angle_to_pca_degrees < SAME_AS_PCA_DEGREES

    @property
    def shrinkage(self) -> float:
        return self.fitted_by.shrinkage(self.tau2)

    def facts(self) -> Iterator[Line]:
        yield f"{self.heading()}, rank {self.rank}."
        header = ("factor", "d", "beta", "strength", "supervised", "variance of X")
        yield Table(header, [factor.shown() for factor in self.factors])
        yield from self.what_went_in()
        yield from self._how_it_was_solved()
        yield from self.accuracy_lines()
        yield self._outcome_influence()
        if self.held_out and max(self.held_out.r2_of_pcr or 0, 0) < (self.held_out.r2 or 0) < _LITTLE_R2:
            yield f"It predicts little. {_TRY_SPARSE}"

    def _how_it_was_solved(self) -> Iterator[Line]:
        if self.c_kappa_range:
            low, high = self.c_kappa_range
            span = f"above {low:.3g}" if high is None else f"from {low:.3g} to {high:.3g}"
            added = self.rank - self.rank_by_rule
            extra = f" (the {self.method} fit adds {added})" if added > 0 else ""
            yield (
                f"The penalty picks rank {self.rank_by_rule}{extra} for any --c-kappa {span}; "
                f"this fit used {self.c_kappa:g}."
            )
        if run := self.annealing:
            ending = "its stopping rules held" if run.converged else "the limit of --iterations"
            yield (
                f"The annealer ran {run.iterations} iterations ({ending}) "
                f"and ended {run.gap:.2g} below the exact objective."
            )
        if self.seed_is_unused:
            yield Note("--seed changed nothing: the exact solver draws no random numbers.")

    def _outcome_influence(self) -> str:
        angle = self.angle_to_pca_degrees
        shown = f"{angle:.2g}°" if angle >= 0.001 else "under 0.001°"
        distance = f"The factors lie {shown} from the principal components"
        if angle >= _CLOSE_TO_PCA_DEGREES:
            return f"{distance}: the outcome shaped them."
        if self.is_pca and not self.fitted_by.follows_outcome:
            return (
                f"{distance}, so this fit is PCA in all but name: the outcome can only weight them in the ranking. "
                "For factors that follow the outcome, use --method guided; to predict it, --method sparse."
            )
        return f"{distance}: the outcome changed little."

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        yield from self._held_out_warnings()
        if warning := phrases.shrinkage_warning(self.shrinkage):
            yield warning
        yield from self._rank_warnings()

    def _held_out_warnings(self) -> Iterator[str]:
        if self.why_not_held_out:
            yield (
                "There are no held-out figures, so nothing says whether this fit predicts anything. "
                f"{self.why_not_held_out}"
            )
        if self.held_out is None:
            return
        r2, r2_of_pcr = self.held_out.r2 or 0, self.held_out.r2_of_pcr or 0
        if r2 <= 0:
            yield (
                f"The {self.method} fit predicts held-out samples no better than their mean, "
                f"so its CpG ranking is likely noise. {_TRY_SPARSE}"
            )
        elif r2 <= r2_of_pcr:
            yield (
                f"Principal components alone predict as well (held-out R² {r2_of_pcr:.3f}): the outcome follows broad "
                f"factors, and the {self.method} score, which looks beyond them, is mostly noise. "
                "Try --method sparse, --standardize, or the default method."
            )

    def _rank_warnings(self) -> Iterator[str]:
        if self.rank == 1 and self.is_pca:
            yield (
                "With one factor there is nothing for the outcome to weight: the CpG ranking is the first principal "
                "component's, and any outcome would give the same list. Use --method guided, or lower --c-kappa."
            )
        if self.rank_at_cap:
            yield (
                f"The rank sits at its cap of {self.rank_by_rule}, so the data did not choose it. {self._cap_remedy()}"
            )
        if self.rank_asked_for and self.rank < self.rank_asked_for:
            yield (
                f"The data have only {self.rank} dimensions, so the rank is {self.rank} and not {self.rank_asked_for}."
            )

    def _cap_remedy(self) -> str:
        if self.rank_rule == "edge":
            return "Real arrays have uneven noise, which the edge rule counts as factors; prefer --rank-rule bic."
        if self.rank_by_rule < self.highest_possible_rank:
            return "Raise --max-rank, or raise --c-kappa."
        return "It is all that these data allow; raise --c-kappa."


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

    def short_skill_sentence(self, accuracy: Accuracy) -> str:
        return f"A short score of {counted(self.score_size, 'CpG')} explains {max(accuracy.r2 or 0, 0):.0%}."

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
        if self.lopsided_towards and self.n_samples < FEWEST_TO_CONFIRM:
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
        folder = root / FITS.folder / self.name
        score = f" The short score, for any study's --clocks, is {self.score_file} there." if self.score_file else ""
        return f"Wrote {folder}.{score}\nNext: solar validate --fit {self.name}"
