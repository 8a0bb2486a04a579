"""Where each stage of a study stands: not run, done or stale."""

import shlex
from dataclasses import dataclass

from solar_cli.results.clocks import ClocksResult
from solar_cli.results.questions import EXPOSURE
from solar_cli.results.report import ReportResult
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.provenance import Record
from solar_cli.study.saved_fit import fit_names, has_factors, names_in
from solar_cli.study.staleness import Stale, staleness

FIT_STAGES = ("fit", "audit", "rank-cpgs", "enrich", "bootstrap", "validate")


@dataclass(frozen=True)
class StageState:
    label: str
    record: Record | None
    stale: Stale | None
    first_command: str
    """What would run it for the first time."""

    @property
    def state(self) -> str:
        if self.record is None:
            return "not run"
        return "stale" if self.stale else "done"

    @property
    def command(self) -> str | None:
        """What would bring it up to date."""
        return self.stale.command if self.stale else self.first_command


def stage_state(study: Study, key: str, label: str, command: str = "") -> StageState:
    record = study.record(key)
    return StageState(label, record, staleness(study, record) if record else None, command)


def fit_states(study: Study, fit: str) -> dict[str, StageState]:
    return {
        verb: stage_state(study, layout.in_fit(fit, verb), f"{verb} ({fit})", f"solar {verb} --fit {shlex.quote(fit)}")
        for verb in FIT_STAGES
    }


def _possible_states(study: Study, fit: str) -> list[StageState]:
    """A bootstrap that an earlier fit of this name left behind cannot be made again, and is passed over."""
    states = fit_states(study, fit)
    return [state for verb, state in states.items() if verb != "bootstrap" or has_factors(states["fit"].record)]


def ewas_states(study: Study, name: str) -> tuple[StageState, StageState]:
    """The EWAS, and the enrichment of its hits."""
    return (
        stage_state(study, layout.in_ewas(name, "ewas"), f"ewas ({name})"),
        stage_state(study, layout.in_ewas(name, "enrich"), f"enrich-ewas ({name})", f"solar enrich --ewas {name}"),
    )


def association_states(study: Study) -> list[StageState]:
    keys = (record.key for record in study.records(layout.ASSOCIATIONS))
    return [stage_state(study, key, f"associate ({key.partition('/')[2]})") for key in keys]


def side_states(study: Study, folder: str) -> list[StageState]:
    """Comparisons or predictions."""
    keys = (record.key for one in (folder, *study.subfolders(folder)) for record in study.records(one))
    return [stage_state(study, key, f"{folder.removesuffix('s')} ({key.split('/')[1]})") for key in keys]


def first_state(study: Study, verb: str) -> StageState:
    """Of fit or ewas, in a study that has none."""
    clocks = study.record("clocks")
    outcome = clocks.result(ClocksResult).first_residual() if clocks else None
    return StageState(verb, None, None, f"solar {verb} --outcome {outcome or 'OUTCOME'}")


def all_states(study: Study) -> list[StageState]:
    """Every stage but the report, in the order in which they run."""
    states = [stage_state(study, "import", "import", "solar import")]
    if study.record("cells"):
        states.append(stage_state(study, "cells", "cells"))
    states.append(stage_state(study, "clocks", "clocks", "solar clocks"))
    if study.record("reliability"):
        states.append(stage_state(study, "reliability", "reliability"))
    fits = [state for fit in fit_names(study) for state in _possible_states(study, fit)]
    ewas = [state for name in names_in(study, layout.EWAS, "ewas") for state in ewas_states(study, name)]
    states += (fits or [first_state(study, "fit")]) + (ewas or [first_state(study, "ewas")])
    states += association_states(study) or [StageState("associate", None, None, EXPOSURE.command)]
    return states + side_states(study, layout.COMPARISONS) + side_states(study, layout.PREDICTIONS)


def results_digest(states: list[StageState]) -> list[list[str]]:
    """Changes whenever the report would."""
    return [[state.label, state.state, state.record.finished] for state in states if state.record]


def report_state(study: Study, others: list[StageState]) -> StageState:
    state = stage_state(study, "report", "report", "solar report")
    shows = state.record.result(ReportResult).shows if state.record else []
    if state.record and not state.stale and [row for row in shows if row[-1]] != results_digest(others):
        return StageState("report", state.record, Stale("results have changed", "solar report"), "solar report")
    return state
