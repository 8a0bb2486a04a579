"""solar status."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import TypeVar

from solar_cli.cli.options import StudyOption, run_stage
from solar_cli.errors import counted
from solar_cli.speech import Line, Message, Result, Table
from solar_cli.stages import every
from solar_cli.stages.import_.result import earlier_import
from solar_cli.stages.plan import Job
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.staleness import Stale
from solar_cli.study.states import State, state_of

Keyed = TypeVar("Keyed", Job, State)


@dataclass(frozen=True, kw_only=True)
class StatusResult(Result):
    data: str | None
    stages: list[tuple[str, str, str]]
    """Label, state and detail."""
    next_command: str | None
    has_stale_results: bool

    def facts(self) -> Iterator[Line]:
        if self.data:
            yield self.data
        yield Table(("stage", "state", "detail"), self.stages)

    def closing(self, root: Path) -> str:
        if self.next_command:
            return f"Next: {self.next_command}"
        if self.has_stale_results:
            return "What is stale lacks an input. Make it again from what you have now, or delete it."
        return f"Everything is up to date. The report is {root / 'report.html'}"


def status_command(study: StudyOption = None) -> None:
    run_stage(study, status)


def status(study: Study) -> Result:
    if not study.has(layout.STORE):
        return Message(text=f"No data in {study.root}. Start with `solar fetch`, `solar import` or `solar demo`.")
    states = all_states(study)
    report = report_state(study, states)
    imported = earlier_import(study.record("import"))
    accession = f" ({imported.accession})" if imported.accession else ""
    n_dropped = len(study.store().hidden) if study.dropped() else 0
    dropped = f", with {counted(n_dropped, 'sample')} dropped" if n_dropped else ""
    return StatusResult(
        simulated=imported.simulated,
        data=f"{study.root}: {imported.matrix.size}{accession}{dropped}" if imported.matrix else None,
        stages=[(state.label, state.word, _detail(state)) for state in (*states, report)],
        next_command=_next_command(states, report),
        has_stale_results=any(state.stale for state in states),
    )


def by_folder(items: Sequence[Keyed]) -> list[Keyed]:
    """In their order, but with each result's later stages straight after it."""
    folders = list(dict.fromkeys(PurePosixPath(item.key).parent for item in items))
    return sorted(items, key=lambda item: folders.index(PurePosixPath(item.key).parent))


def all_states(study: Study) -> list[State]:
    """Every stage but the report."""
    return by_folder([state for states in every("result", "states") for state in states(study)])


def results_digest(states: list[State]) -> list[list[str]]:
    """Changes whenever the report would."""
    return sorted([state.label, state.word, state.record.finished] for state in states if state.record)


def report_state(study: Study, others: list[State]) -> State:
    state = state_of(study, "report")
    shown = sorted(row for row in state.record.findings["shows"] if row[-1]) if state.record else None
    if state.word == "done" and shown != results_digest(others):
        return replace(state, stale=Stale("results have changed", "solar report"))
    return state


def _next_command(states: list[State], report: State) -> str | None:
    """What is stale, then what has not run and is no mere option, then the report."""
    has_named_results = any(state.record and "/" in state.key for state in states)
    needs = ("needed",) if has_named_results else ("needed", "to begin with")
    waiting = [state for state in states if state.stale and state.command]
    waiting += [state for state in states if state.record is None and state.need in needs]
    if waiting:
        return waiting[0].prerequisite or waiting[0].command
    return None if report.word == "done" else "solar report"


def _detail(state: State) -> str:
    if state.stale:
        return state.stale.reason
    if state.record is None:
        return f"`{state.command}`"
    warnings = f", {counted(len(state.record.warnings), 'warning')}" if state.record.warnings else ""
    return f"{state.record.finished[:16].replace('T', ' ')} UTC{warnings}"
