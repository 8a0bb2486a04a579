"""What a fit of a few factors found."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from solar_cli.methods.interface import FactorMethod, find_factor_method
from solar_cli.results import phrases
from solar_cli.results.fit import FitResult
from solar_cli.speech import Line, Note, Table

SAME_AS_PCA_DEGREES = 1
_CLOSE_TO_PCA_DEGREES = 10
_LITTLE_R2 = 0.3  # guided fits that stay under this were often far behind the sparse one
_TRY_SPARSE = "If a few CpGs carry the outcome, --method sparse may do far better."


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
