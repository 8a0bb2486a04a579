"""A finished fit, as the later stages open it."""

import shlex
from dataclasses import dataclass

import numpy as np

from solar_cli.errors import SolarError, UsageError, listing, suggestion
from solar_cli.methods.interface import Method, find_method
from solar_cli.methods.registry import DEFAULT_METHOD, METHODS
from solar_cli.results.factor_fit import FactorFitResult
from solar_cli.results.fit import FitResult
from solar_cli.results.sparse_fit import SparseFitResult
from solar_cli.samples.cohort import Cohort, cohort_of
from solar_cli.settings.analysis import FitSettings
from solar_cli.settings.checks import Settings
from solar_cli.study import layout
from solar_cli.study.cohort_file import read_cohort
from solar_cli.study.folder import Study
from solar_cli.study.model_file import SavedModel, read_model
from solar_cli.study.outcomes import find_outcome, outcome_name
from solar_cli.study.provenance import Record
from solar_cli.study.sample_data import SampleData
from solar_cli.study.staleness import open_store, require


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
        return layout.in_fit(self.name, name)

    def command(self, verb: str, settings: Settings) -> str:
        return f"{settings.command(verb)} --fit {shlex.quote(self.name)}"

    def cohort(self) -> Cohort:
        """The samples, outcome and covariates that the fit used, whatever the sample table has gained since."""
        if self.study.has(self.file(layout.COHORT)):
            return read_cohort(self.study.path(self.file(layout.COHORT)))
        return self._rebuilt_cohort()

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


def fit_name(settings: FitSettings) -> str:
    if settings.name is not None:
        return layout.checked_name(settings.name, "--name")
    name = outcome_name(settings.outcome)
    return name if settings.method == DEFAULT_METHOD else f"{name}-{settings.method}"


def names_in(study: Study, parent: str, verb: str) -> list[str]:
    """Of the results that have a folder each, oldest first."""
    found = []
    for folder in study.subfolders(parent):
        record = study.record(key := f"{folder}/{verb}")
        if record and record.key == key:
            found.append((record.finished, folder.removeprefix(f"{parent}/")))
        elif record:
            study.feedback.warn(
                f"{folder} is a renamed or copied {verb}, and is ignored. Make it with `solar {verb} --name NAME`."
            )
    return [name for _, name in sorted(found)]


def fit_names(study: Study) -> list[str]:
    return names_in(study, layout.FITS, "fit")


def choose_fit(study: Study, name: str | None) -> tuple[str, Record]:
    """The named fit, or the latest."""
    study.require_data()
    names = fit_names(study)
    if not names:
        raise SolarError(f"No fit in {study.root} yet. Run `solar fit --outcome OUTCOME` first.")
    name = name or names[-1]
    record = study.record(layout.in_fit(name, "fit")) if name in names else None
    if record is None:
        raise UsageError(f"No fit named '{name}'.{suggestion(name, names)} The fits are: {listing(names, 30)}.")
    return name, record


def open_fit(study: Study, name: str | None) -> SavedFit:
    """The named fit or the latest, unless it is stale."""
    name, record = choose_fit(study, name)
    require(study, layout.in_fit(name, layout.MODEL), record.command)
    return SavedFit(study, name, record, read_model(study.path(layout.in_fit(name, layout.MODEL))))
