"""What an audit found."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from solar_cli.checks.audit import DETERMINES, MOSTLY, Followed, Link, SexLinkedTop
from solar_cli.errors import counted, listing
from solar_cli.results.phrases import adjust_flag
from solar_cli.speech import Line, Result


def confounding_warning(outcome: str, confounders: Sequence[Link], adjusted: Sequence[str]) -> str:
    each = listing(f"{link.covariate} (adjusted R² {link.r2:.2f})" for link in confounders)
    if confounders[0].r2 >= DETERMINES:
        return (
            f"The outcome {outcome} is confounded with {each}. {confounders[0].covariate} determines it, so no "
            "analysis can tell the two apart: that takes samples in which they differ."
        )
    remedy = adjust_flag([*adjusted, confounders[0].term])
    return (
        f"The outcome {outcome} is confounded with {each}, so what is found for one may belong to the other. "
        f"{remedy} keeps only the part that {confounders[0].covariate} does not explain. "
        "A column that merely measures the outcome again, or follows from it, needs no adjusting."
    )


def alias_sentence(outcome: str, aliases: Sequence[str]) -> str:
    return (
        f"Taken for {outcome} under another name, since it is determined by each: {listing(aliases)}. "
        "If one is something else, no analysis can tell it from the outcome."
    )


@dataclass(frozen=True, kw_only=True)
class AuditResult(Result):
    fit: str = ""
    outcome: str = ""
    n_covariates: int = 0
    confounders: list[Link] = field(default_factory=list)
    aliases: list[str] = field(default_factory=list)
    followed: list[Followed] = field(default_factory=list)
    strong_covariates: list[str] = field(default_factory=list)
    """All that explain most of a factor, those that deserve no warning too."""
    sex_linked: SexLinkedTop | None = None
    sex_disagrees: list[str] = field(default_factory=list)
    adjust: tuple[str, ...] = ()
    """The fit's, so that a remedy adds to them."""
    excludes_sex: bool = False
    can_adjust_for_sex: bool = False
    why_no_cells: str | None = None
    is_of_prediction: bool = False
    """For a fit with no factors, whose held-out prediction stands in for one."""

    def facts(self) -> Iterator[Line]:
        if self.aliases:
            yield alias_sentence(self.outcome, self.aliases)
        if any(self.warnings()):
            return
        covariates = counted(self.n_covariates, "covariate")
        if self.strong_covariates:
            strong = listing(self.strong_covariates)
            what = "the prediction" if self.is_of_prediction else "a factor"
            yield f"Audit: no warning from {covariates}, though {what} goes with {strong}; see audit.csv."
        elif self.is_of_prediction:
            yield f"Audit: the prediction does not mostly follow any of {covariates}."
        else:
            yield f"Audit: no factor mostly follows any of {covariates}."

    def warnings(self) -> Iterator[str]:
        if self.confounders:
            yield confounding_warning(self.outcome, self.confounders, self.adjust)
        if self.followed:
            yield self._followed_warning()
        if (top := self.sex_linked) and top.count > MOSTLY * top.top:
            remedy = "--exclude sex"
            if self.can_adjust_for_sex:
                remedy += f" or {adjust_flag([*self.adjust, 'sex'])}"
            yield (
                f"{top.count} of the top {top.top} CpGs lie on X or Y (against {top.share_of_all:.1%} of all), "
                f"so the ranking mostly reflects sex. Fit with {remedy}."
            )
        if self.sex_disagrees:
            yield (
                f"The X and Y probes contradict the stated sex of {counted(len(self.sex_disagrees), 'sample')}: "
                f"{listing(self.sex_disagrees)}. Check for swapped samples; see sex_check.csv."
            )
        if self.why_no_cells:
            yield f"Cell fractions are not audited. {self.why_no_cells}"

    def _followed_warning(self) -> str:
        first, *others = self.followed
        rest = "".join(f", factor {one.factor} follows {one.covariate} ({one.r2:.2f})" for one in others)
        what = "The prediction" if self.is_of_prediction else f"Factor {first.factor}"
        finding = f"{what} mostly follows {first.covariate} (adjusted R² {first.r2:.2f}){rest}."
        inseparable = {link.term for link in self.confounders if link.r2 >= DETERMINES}
        terms = [one.term for one in self.followed if one.term not in inseparable]
        if not terms:
            return finding
        remedy = adjust_flag([*self.adjust, *terms])
        if "sex" in terms and not self.excludes_sex:
            remedy += " (for sex, --exclude sex also helps)"
        return f"{finding} Unless that is what you study, fit with {remedy}."

    def closing(self, root: Path) -> str:
        return f"Wrote {root / 'fits' / self.fit / 'audit.csv'}."
