"""solar status."""

from solar_cli.errors import counted
from solar_cli.results.importing import ImportResult
from solar_cli.results.phrases import ADD_ANNOTATION
from solar_cli.results.status import StatusResult
from solar_cli.speech import Message, Result
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.states import StageState, all_states, report_state


def status(study: Study) -> Result:
    if not study.has(layout.STORE):
        return Message(text=f"No data in {study.root}. Start with `solar fetch`, `solar import` or `solar demo`.")
    states = all_states(study)
    report = report_state(study, states)
    imported = states[0].record.result(ImportResult) if states[0].record else ImportResult()
    accession = f" ({imported.accession})" if imported.accession else ""
    return StatusResult(
        simulated=imported.simulated,
        data=f"{study.root}: {imported.matrix.size}{accession}" if imported.matrix else None,
        stages=[(state.label, state.state, _detail(state)) for state in (*states, report)],
        next_command=_next_command(study, states, report),
        has_stale_results=any(state.stale for state in states),
    )


def _next_command(study: Study, states: list[StageState], report: StageState) -> str | None:
    """What is stale, then what has not run and is no mere option, then the report."""
    optional = ["import", "bootstrap", "validate", "ewas", "enrich-ewas", "associate"]
    if any(state.record and state.label.startswith(("fit ", "ewas ", "associate ")) for state in states):
        optional += ["clocks", "fit"]
    waiting = [state for state in states if state.stale and state.command]
    waiting += [state for state in states if state.record is None and state.label.split()[0] not in optional]
    if not waiting:
        return None if report.state == "done" else "solar report"
    if waiting[0].label.startswith("enrich") and not study.has(layout.ANNOTATION):
        return ADD_ANNOTATION
    return waiting[0].command


def _detail(state: StageState) -> str:
    if state.stale:
        return state.stale.reason
    if state.record is None:
        return f"`{state.command}`"
    warnings = f", {counted(len(state.record.warnings), 'warning')}" if state.record.warnings else ""
    return f"{state.record.finished[:16].replace('T', ' ')} UTC{warnings}"
