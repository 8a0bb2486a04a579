"""A finished EWAS, as the later stages open it."""

from dataclasses import dataclass

import pyarrow as pa

from solar_cli.errors import SolarError, UsageError, listing, suggestion
from solar_cli.results.ewas import EwasResult
from solar_cli.results.fit import FitResult
from solar_cli.settings.analysis import EwasSettings
from solar_cli.study import layout
from solar_cli.study.ewas_files import read_results
from solar_cli.study.folder import Study
from solar_cli.study.outcomes import outcome_name
from solar_cli.study.provenance import Record
from solar_cli.study.saved_fit import names_in
from solar_cli.study.staleness import require, staleness


@dataclass(frozen=True)
class SavedEwas:
    study: Study
    name: str
    record: Record

    @property
    def result(self) -> EwasResult:
        return self.record.result(EwasResult)

    def file(self, name: str) -> str:
        return layout.in_ewas(self.name, name)

    def table(self, columns: list[str] | None = None) -> pa.Table:
        return read_results(self.study.path(self.file(layout.EWAS_RESULTS)), columns)


def ewas_name(settings: EwasSettings) -> str:
    return outcome_name(settings.outcome) if settings.name is None else layout.checked_name(settings.name, "--name")


def every_ewas(study: Study) -> list[SavedEwas]:
    """Oldest first."""
    records = {name: study.record(layout.in_ewas(name, "ewas")) for name in names_in(study, layout.EWAS, "ewas")}
    return [SavedEwas(study, name, record) for name, record in records.items() if record]


def open_ewas(study: Study, name: str) -> SavedEwas:
    """Unless it is stale."""
    by_name = {one.name: one for one in every_ewas(study)}
    if not by_name:
        raise SolarError(f"No EWAS in {study.root} yet. Run `solar ewas --outcome OUTCOME` first.")
    if name not in by_name:
        raise UsageError(f"No EWAS named '{name}'.{suggestion(name, by_name)} There are: {listing(by_name, 30)}.")
    ewas = by_name[name]
    require(study, ewas.file(layout.EWAS_RESULTS), ewas.record.command)
    return ewas


def ewas_for(study: Study, fit: FitResult, adjust: tuple[str, ...]) -> SavedEwas | None:
    """The latest current EWAS of a fit's outcome. One with the fit's covariates goes first, then one on betas."""
    same = [
        one
        for one in reversed(every_ewas(study))
        if (one.result.outcome, one.result.outcome_label) == (fit.outcome, fit.outcome_label)
        if staleness(study, one.record) is None
    ]
    return max(same, key=lambda one: (set(one.result.adjust) == set(adjust), one.result.scale == "beta"), default=None)
