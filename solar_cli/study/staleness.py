"""Whether a stored result still follows from its inputs, and what to run if it does not."""

from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from solar_cli.errors import SolarError
from solar_cli.settings import Settings
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.provenance import Record, as_plain, split_reference
from solar_cli.study.store import Store


@dataclass(frozen=True)
class Stale:
    reason: str
    command: str | None
    """What to run first. ``None`` when something that it needs is gone."""

    @property
    def advice(self) -> str:
        return f"Run `{self.command}`" if self.command else "Make it again from what you have now, or delete it"


def staleness(study: Study, record: Record) -> Stale | None:
    """Why a stage should run again. ``None`` when it need not."""
    if change := _earliest_change(study, record, with_sources=True):
        return change
    missing = next((name for name in record.outputs if not study.has(name)), None)
    return _stale(study, record, f"{missing} is missing") if missing else None


def _stale(study: Study, record: Record, reason: str) -> Stale:
    needed_files = (source for source in record.sources if source in record.command)
    if gone := next((source for source in needed_files if not Path(source).exists()), None):
        return Stale(f"{reason}, and {gone} is gone", None)
    for name in (name for name in record.inputs if name.endswith(layout.MODEL)):
        if not study.has(folder := str(PurePosixPath(name).parent)):
            return Stale(f"{folder} has been deleted", None)
    return Stale(reason, record.command)


def _earliest_change(study: Study, record: Record, *, with_sources: bool) -> Stale | None:
    """Among a stage's inputs, and theirs."""
    files = dict.fromkeys(split_reference(reference)[0] for reference in record.inputs)
    producers = {found.key: found for found in map(study.producer, files) if found and found.key != record.key}
    for producer in producers.values():
        if upstream := _earliest_change(study, producer, with_sources=with_sources):
            return upstream
    if correction := study.past(record).missed_by(record):
        return _stale(study, record, f"solar has since corrected {correction.what}")
    for reference, fingerprint in record.inputs.items():
        if study.fingerprint(reference) != fingerprint:
            return _stale(study, record, _change_in_words(reference))
    return _changed_source(study, record) if with_sources else None


def _change_in_words(reference: str) -> str:
    name, mark, part = split_reference(reference)
    if reference == layout.WHO_IS_DROPPED:
        return "samples have been dropped or brought back"
    if reference == layout.WHO_IS_WHO:
        return "the quality checks have found anew which samples are of one person"
    if mark == "?":
        return f"{name} has gained or lost a column for {part}"
    if mark and name.endswith(".json"):
        return f"the {part.replace('_', ' ')} of {PurePosixPath(name).stem} has changed"
    return f"column {part} of {name} has changed" if mark else f"{name} has changed"


def _changed_source(study: Study, record: Record) -> Stale | None:
    for source, fingerprint in record.sources.items():
        # A source that was moved or deleted takes nothing from the study.
        if study.fingerprints.of(Path(source)) not in (fingerprint, None):
            reason = f"{source} has changed"
            return (
                Stale(reason, record.remedies[source]) if source in record.remedies else _stale(study, record, reason)
            )
    return None


def is_current(study: Study, key: str, settings: Settings) -> bool:
    """Whether running the stage with these settings would only repeat what is there."""
    record = study.record(key)
    if record is None:
        return False
    # A setting that a later release added is absent from older records, and counts as its default.
    stored = {**as_plain(type(settings)()), **record.settings}
    return stored == as_plain(settings) and staleness(study, record) is None


def require(study: Study, name: str, command: str) -> None:
    """Refuse to read a file that is not there yet, or that no longer follows from its inputs."""
    study.require_data()
    if not study.has(name):
        raise SolarError(f"{study.path(name)} does not exist yet. Run `{command}` first.")
    if producer := study.producer(name):
        require_current(study, producer, name)


def require_current(study: Study, producer: Record, name: str) -> None:
    if stale := _earliest_change(study, producer, with_sources=False):
        raise SolarError(f"{study.path(name)} is stale: {stale.reason}. {stale.advice} first.")
    if stale := _earliest_change(study, producer, with_sources=True):
        study.feedback.warn(f"{stale.reason}. What was read before is used. {stale.advice} to read it again.")


def open_store(study: Study) -> Store:
    require(study, layout.STORE, "solar import")
    return study.store()
