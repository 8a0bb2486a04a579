"""solar audit, which also ends every fit."""

import numpy as np

from solar_cli.checks.audit import Audit, SexLinkedTop, audit_factors, sex_linked_top
from solar_cli.results.audit import AuditResult
from solar_cli.samples.cohort import Cohort
from solar_cli.samples.sex import sex_disagreements
from solar_cli.settings.analysis import NoSettings
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.sample_data import SampleData
from solar_cli.study.saved_fit import SavedFit, has_factors, open_fit
from solar_cli.study.stage import Stage, begin_stage
from solar_cli.study.staleness import open_store


def audit(study: Study, name: str | None) -> AuditResult:
    with study.writing():
        return audit_fit(open_fit(study, name), SampleData(study, open_store(study)))


def audit_fit(fit: SavedFit, data: SampleData) -> AuditResult:
    with begin_stage(fit.study, fit.file("audit"), fit.command("audit", NoSettings()), NoSettings()) as stage:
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
    rows = zip(data.store.samples, stated, data.inferred_sex, differs, strict=True)
    stage.write_table(fit.file("sex_check.csv"), ("sample_id", "sex_stated", "sex_inferred", "disagrees"), rows)
    return [data.store.samples[row] for row in cohort.rows if differs[row]]
