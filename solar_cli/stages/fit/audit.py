"""The audit, which ends every fit: what else its factors follow."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path

import numpy as np

from solar_cli.errors import counted, listing
from solar_cli.phrases import adjust_flag
from solar_cli.science.checks.audit import (
    DETERMINES,
    MOSTLY,
    Audit,
    Followed,
    Link,
    SexLinkedTop,
    audit_factors,
    sex_linked_top,
)
from solar_cli.science.samples.cohort import Cohort
from solar_cli.science.samples.sex import sex_disagreements
from solar_cli.settings import NoSettings
from solar_cli.speech import Line, Result
from solar_cli.stages.fit.findings import FITS
from solar_cli.stages.fit.result import SavedFit, has_factors, open_fit
from solar_cli.stages.shared.selection import alias_sentence, confounding_warning
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.sample_data import SampleData
from solar_cli.study.stage import Stage, begin_stage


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
            yield alias_sentence(self.aliases)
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
        return f"Wrote {root / FITS.file(self.fit, 'audit.csv')}."


def audit(study: Study, name: str | None, _settings: NoSettings | None = None) -> AuditResult:
    with study.writing():
        fit = open_fit(study, name)
        return audit_fit(fit, fit.sample_data())


def audit_fit(fit: SavedFit, data: SampleData) -> AuditResult:
    with begin_stage(
        fit.study, fit.file("audit"), fit.command("audit", NoSettings()), NoSettings(), is_routine=True
    ) as stage:
        stage.uses(fit.file(layout.MODEL), layout.SAMPLES, layout.ANNOTATION, layout.CELLS)
        cohort, settings = fit.cohort(), fit.settings
        covariates, why_no_cells = data.every_covariate()
        found = audit_factors(fit.model.scores, cohort, covariates, subject=data.subject_column())
        stage.write_table(fit.file("audit.csv"), Audit.COLUMNS, found.rows())
        is_adjusted_for_sex = any(one.name == "sex" for one in cohort.covariates)
        result = AuditResult(
            simulated=data.store.simulated,
            fit=fit.name,
            outcome=cohort.outcome.name,
            n_covariates=len(found.of_factors),
            confounders=found.confounders,
            aliases=found.aliases,
            followed=found.followed,
            strong_covariates=found.strong_covariates(),
            sex_linked=_sex_linked_top(fit, data),
            sex_disagrees=_check_stated_sex(stage, fit, data, cohort),
            adjust=settings.adjust,
            excludes_sex="sex" in settings.exclude,
            can_adjust_for_sex="sex" in found.of_factors and "sex" not in found.aliases and not is_adjusted_for_sex,
            why_no_cells=why_no_cells,
            is_of_prediction=not has_factors(fit.record),
        )
        return stage.commit(result)


def _sex_linked_top(fit: SavedFit, data: SampleData) -> SexLinkedTop | None:
    if data.sex_linked is None:
        return None
    return sex_linked_top(np.logical_or(*data.sex_linked)[fit.model.rows], fit.model.importance())


def _check_stated_sex(stage: Stage, fit: SavedFit, data: SampleData, cohort: Cohort) -> list[str]:
    if data.inferred_sex is None:
        return []
    stated = data.stated_sex()
    differs = sex_disagreements(stated, data.inferred_sex)
    rows = compress(zip(data.store.samples, stated, data.inferred_sex, differs, strict=True), data.is_chosen)
    stage.write_table(fit.file("sex_check.csv"), ("sample_id", "sex_stated", "sex_inferred", "disagrees"), rows)
    return [data.store.samples[row] for row in cohort.rows if differs[row]]
