"""A finished fit, as the later stages open it."""

import shlex
from dataclasses import dataclass, fields
from typing import Any

from solar_cli.settings.analysis import FitSettings
from solar_cli.settings.checks import Settings
from solar_cli.stages.phrases import say_if_simulated
from solar_cli.stages.problems import Cohort, choose_cohort
from solar_cli.stages.sample_data import SampleData
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.model_file import SavedModel, read_model

MODEL = "model.h5"


@dataclass(frozen=True)
class SavedFit:
    study: Study
    name: str
    settings: FitSettings
    summary: dict[str, Any]
    model: SavedModel

    def file(self, name: str) -> str:
        return layout.in_fit(self.name, name)

    def command(self, verb: str, settings: Settings) -> str:
        return f"{settings.command(verb)} --fit {shlex.quote(self.name)}"

    def sample_data(self) -> SampleData:
        return SampleData(self.study, self.study.open_store())

    def cohort(self) -> Cohort:
        return choose_cohort(self.sample_data(), self.settings)


def stored_fit_settings(stored: dict[str, Any]) -> FitSettings:
    known: dict[str, Any] = {item.name: stored[item.name] for item in fields(FitSettings) if item.name in stored}
    known.update(adjust=tuple(known["adjust"]), exclude=tuple(known["exclude"]))
    return FitSettings(**known)


def open_fit(study: Study, name: str | None, *, is_quiet: bool = False) -> SavedFit:
    """The named fit or the latest, unless it is stale."""
    name = study.choose_fit(name)
    record = study.record(layout.in_fit(name, "fit"))
    assert record
    study.require(layout.in_fit(name, MODEL), record.command)
    model = read_model(study.path(layout.in_fit(name, MODEL)))
    say_if_simulated(study.feedback, model.about["simulated"] and not is_quiet)
    return SavedFit(study, name, stored_fit_settings(record.settings), record.findings, model)
