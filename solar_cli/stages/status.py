"""solar status."""

import shlex
from dataclasses import dataclass

from solar_cli.errors import counted
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.provenance import Record

FIT_STAGES = ("audit", "rank-cpgs", "enrich", "bootstrap", "validate")
_OPTIONAL = ("bootstrap", "validate")


@dataclass(frozen=True)
class StageState:
    label: str
    record: Record | None
    stale: str | None
    command: str
    """What would bring it up to date."""

    @property
    def state(self) -> str:
        return "not run" if self.record is None else "stale" if self.stale else "done"


def stage_state(study: Study, key: str, label: str, command: str) -> StageState:
    record = study.record(key)
    stale = study.staleness(record) if record else None
    return StageState(label, record, stale.reason if stale else None, stale.command if stale else command)


def fit_states(study: Study, fit: str) -> dict[str, StageState]:
    return {
        verb: stage_state(study, layout.in_fit(fit, verb), f"{verb} ({fit})", f"solar {verb} --fit {shlex.quote(fit)}")
        for verb in ("fit", *FIT_STAGES)
    }


def side_states(study: Study, folder: str) -> list[StageState]:
    """Comparisons or predictions."""
    folders = [folder, *(f"{folder}/{path.name}" for path in sorted(study.path(folder).glob("*/")))]
    keys = (record.key for one in folders for record in study.records(one))
    return [stage_state(study, key, f"{folder[:-1]} ({key.split('/')[1]})", "") for key in keys]


def all_states(study: Study) -> list[StageState]:
    """Every stage but the report, in the order in which they run."""
    states = [stage_state(study, "import", "import", "solar import")]
    if study.record("cells"):
        states.append(stage_state(study, "cells", "cells", ""))
    states.append(stage_state(study, "clocks", "clocks", "solar clocks"))
    for fit in study.fit_names():
        states += fit_states(study, fit).values()
    if not study.fit_names():
        clocks = states[-1].record.findings["clocks"] if states[-1].record else {}
        outcome = next((name for name, found in clocks.items() if found.get("residual_sd")), "OUTCOME")
        states.append(StageState("fit", None, None, f"solar fit --outcome {outcome}"))
    return states + side_states(study, layout.COMPARISONS) + side_states(study, layout.PREDICTIONS)


def results_digest(states: list[StageState]) -> list[list[str]]:
    """Changes whenever the report would."""
    return [[state.label, state.state, state.record.finished if state.record else ""] for state in states]


def report_state(study: Study, others: list[StageState]) -> StageState:
    state = stage_state(study, "report", "report", "solar report")
    if state.record and not state.stale and state.record.findings.get("shows") != results_digest(others):
        return StageState("report", state.record, "results have changed", "solar report")
    return state


def status(study: Study) -> None:
    say = study.feedback.say
    if not study.has(layout.STORE):
        say(f"No data in {study.root}. Next: solar fetch, solar import or solar demo")
        return
    states = all_states(study)
    states.append(report_state(study, states))
    found = states[0].record.findings if states[0].record else {}
    if matrix := found.get("matrix"):
        origin = " (simulated data)" if found["simulated"] else f" ({found['accession']})" if found["accession"] else ""
        say(f"{study.root}: {counted(matrix['n_samples'], 'sample')} × {counted(matrix['n_cpgs'], 'CpG')}{origin}")
    study.feedback.table(("stage", "state", "detail"), [(state.label, state.state, _detail(state)) for state in states])
    skippable = (*_OPTIONAL, "import", *(["clocks"] if study.fit_names() else []))
    waiting = [state for state in states if state.stale] + [
        s for s in states if not s.record and not s.label.startswith(skippable)
    ]
    waiting.sort(key=lambda state: state.label == "report")
    if waiting and waiting[0].label.startswith("enrich") and not study.has(layout.ANNOTATION):
        say("Next: solar import --annotation FILE")
    else:
        say(
            f"Next: {waiting[0].command}"
            if waiting
            else f"Everything is up to date. The report is {study.path(layout.REPORT)}"
        )


def _detail(state: StageState) -> str:
    if state.stale or state.record is None:
        return state.stale or state.command
    warnings = f", {counted(len(state.record.warnings), 'warning')}" if state.record.warnings else ""
    return f"{state.record.finished[:16].replace('T', ' ')} UTC{warnings}"
