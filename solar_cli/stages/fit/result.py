"""A finished fit, as the later stages open it. They take what they need of its findings and its model from here."""

import shlex
from dataclasses import dataclass

import numpy as np

from solar_cli.arrays import Ints
from solar_cli.errors import SolarError
from solar_cli.science.engine.compute import Compute
from solar_cli.science.engine.problem import Problem
from solar_cli.science.methods.interface import Method, find_method
from solar_cli.science.methods.parameters import Parameters
from solar_cli.science.methods.registry import DEFAULT_METHOD, METHODS
from solar_cli.science.samples.cohort import Cohort, cohort_of
from solar_cli.settings import Settings
from solar_cli.stages.fit.findings import FITS, FactorFitResult, FitResult, SparseFitResult
from solar_cli.stages.fit.model_file import SavedModel, read_model
from solar_cli.stages.fit.settings import FitSettings
from solar_cli.stages.shared.outcomes import find_outcome, first_command
from solar_cli.study import layout
from solar_cli.study.cohort_file import read_cohort
from solar_cli.study.folder import Study
from solar_cli.study.preparation import prepare_problem
from solar_cli.study.provenance import Correction, Past, Record
from solar_cli.study.sample_data import SampleData
from solar_cli.study.stage import Stage
from solar_cli.study.staleness import open_store, require
from solar_cli.study.states import State
from solar_cli.study.subjects import subjects_for_folds
from solar_cli.study.where import choose_samples

__all__ = ["FITS", "FactorFitResult", "FitResult", "SavedModel", "SparseFitResult", "read_model"]


def has_factors(record: Record | None) -> bool:
    """Of a fit's record. A method that we do not know is refused when its fit is opened."""
    entry = METHODS.get(record.settings.get("method", DEFAULT_METHOD)) if record else None
    return entry is None or entry.has_factors


def result_kind(record: Record | None) -> type[FitResult]:
    return FactorFitResult if has_factors(record) else SparseFitResult


@dataclass(frozen=True)
class SavedFit:
    study: Study
    name: str
    record: Record
    model: SavedModel

    @property
    def settings(self) -> FitSettings:
        return self.record.settings_as(FitSettings)

    @property
    def result(self) -> FitResult:
        return self.record.result(result_kind(self.record))

    @property
    def method(self) -> Method:
        return find_method(self.model.about.method)

    def file(self, name: str) -> str:
        return FITS.file(self.name, name)

    def command(self, verb: str, settings: Settings) -> str:
        return f"{settings.command(verb)} --fit {shlex.quote(self.name)}"

    def sample_data(self) -> SampleData:
        """Of the samples that its --where chose."""
        data = SampleData(self.study, open_store(self.study))
        choose_samples(data, self.settings.where)
        return data

    def cohort(self) -> Cohort:
        """The samples, outcome and covariates that the fit used, whatever the sample table has gained since."""
        if self.study.has(self.file(layout.COHORT)):
            return read_cohort(self.study.path(self.file(layout.COHORT)))
        return self._rebuilt_cohort()

    def problem(self, parameters: Parameters, *, copies: int, whole_spectrum: bool) -> Problem:
        """``copies`` and ``whole_spectrum`` say what the caller will do with G, for the memory estimate."""
        arguments = self.study, open_store(self.study), self.cohort(), self.model.rows, parameters, Compute()
        return prepare_problem(*arguments, copies=copies, whole_spectrum=whole_spectrum)

    def _rebuilt_cohort(self) -> Cohort:
        """Release 0.1 stored none. The columns that its record lists are unchanged, or the fit would be stale."""
        prefix = f"{layout.SAMPLES}#"
        columns = [name.removeprefix(prefix) for name in self.record.inputs if name.startswith(prefix)]
        data = SampleData(self.study, open_store(self.study), only=columns)
        row_of = {sample: row for row, sample in enumerate(data.store.samples)}
        rows = np.array([row_of[sample] for sample in self.model.samples])
        settings = self.settings
        cohort = cohort_of(
            rows, find_outcome(data, settings.outcome, settings.reference), data.covariates(settings.adjust, "--adjust")
        )
        means, stored = cohort.design().mean(axis=0), self.model.covariate_means
        if means.shape != stored.shape or not np.allclose(means, stored):
            raise SolarError(f"Fit '{self.name}' did not store its covariates. Run `{self.record.command}` again.")
        return cohort


def open_fit(study: Study, name: str | None) -> SavedFit:
    """The named fit or the latest, unless it is stale."""
    name, record = FITS.choose(study, name)
    require(study, FITS.file(name, layout.MODEL), record.command)
    return SavedFit(study, name, record, read_model(study.path(FITS.file(name, layout.MODEL))))


@dataclass(frozen=True)
class Refit:
    problem: Problem
    groups: Ints
    group: str | None
    """What they are called."""
    ungrouped: str | None
    """A column of repeated subjects, when there are no groups."""


def prepare_refit(
    stage: Stage, fit: SavedFit, group: str | None, parameters: Parameters, *, copies: int, whole_spectrum: bool
) -> Refit:
    data = fit.sample_data()
    cohort = _regrouped(fit, data, group)
    stage.uses(fit.file(layout.MODEL), *data.used)
    problem = fit.problem(parameters, copies=copies, whole_spectrum=whole_spectrum)
    name = cohort.subjects.name if cohort.subjects else None
    return Refit(problem, cohort.groups(), name, None if name else data.subject_column())


def upgrade_refit(record: Record) -> None:
    """Up to format 3, the groups of a refit were those of --group or none at all."""
    group = record.findings.setdefault("group", record.settings.get("group"))
    if not (group or record.findings.get("ungrouped")):
        record.inputs[layout.WHO_IS_WHO] = None


def _regrouped(fit: SavedFit, data: SampleData, group: str | None) -> Cohort:
    cohort = fit.cohort()
    if group:
        return cohort.grouped_by(data.subjects(group))
    if not has_factors(fit.record) and (cohort.subjects or fit.settings.group):
        return cohort  # a sparse fit keeps its own subjects, or its inner folds would be another fit's
    return cohort.grouped_by(None if data.subject_column() else subjects_for_folds(data, data.detected_subjects()))


def states(study: Study) -> list[State]:
    fits = FITS.states(study) or [FITS.none_yet(first_command(study, "fit"), "to begin with")]
    return fits + [FITS.follow_up(study, name, "audit", "needed") for name in FITS.records(study)]


def _scaled_new_samples_wrongly(record: Record) -> bool:
    return bool(record.settings.get("standardize")) and record.settings.get("method", DEFAULT_METHOD) == DEFAULT_METHOD


PAST = {
    "fit": Past(
        Correction("the scale of predictions under --standardize", _scaled_new_samples_wrongly),
        Correction(
            "the CpGs' probabilities for a skewed outcome", lambda record: bool(record.findings.get("lopsided_towards"))
        ),
    )
}
