"""What --drop takes out of later stages. The store keeps the samples, so they can come back."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

from solar_cli.errors import UsageError, suggestion
from solar_cli.stages.qc.checklist import Checklist, Topic
from solar_cli.stages.qc.settings import FAILED, NOBODY, WARNED
from solar_cli.study import layout
from solar_cli.study.drops import REASON, read_drops, write_drops
from solar_cli.study.stage import Stage

_WORDS = (FAILED, WARNED, NOBODY)
_HAS_FAILED, _BY_CHOICE = "failed array", "by choice"
_REASONS: dict[Topic, str] = {
    "identity": "identity in doubt",
    "mixture": "mixed DNA",
    "sex": "sex other than stated",
    "array": "poor array",
}
"""The first that applies is given."""


@dataclass(frozen=True)
class Request:
    samples: list[str]
    words: set[str]


def read_request(items: Sequence[str], samples: Sequence[str]) -> Request:
    """A list is split at commas, which a name may also hold. A word of ours goes before a sample of that name."""
    request, rest, known = Request([], set()), list(items), set(samples)
    while rest:
        count = next((count for count in range(len(rest), 1, -1) if ",".join(rest[:count]) in known), 1)
        item, rest = ",".join(rest[:count]), rest[count:]
        if item in _WORDS or (item not in known and item.casefold() in _WORDS):
            request.words.add(item.casefold())
        elif item in known:
            request.samples.append(item)
        else:
            raise UsageError(
                f"--drop: the study has no sample '{item}'.{suggestion(item, samples)} "
                f"Give names from the sample_id column of {layout.SAMPLES}, or {FAILED}, {WARNED} or {NOBODY}."
            )
    return request


def update_drops(stage: Stage, request: Request, checklist: Checklist) -> dict[str, str]:
    """All that are dropped from now on, each with its reason."""
    study, named = stage.study, list(request.samples)
    earlier = None if NOBODY in request.words else read_drops(study.path(layout.DROPPED))
    drops = dict(earlier or {})
    failed = list(compress(checklist.samples, checklist.has_failed()))
    if FAILED in request.words:  # one that failed before the data were imported anew may pass now
        drops = {one: cells for one, cells in drops.items() if one in failed or cells.get(REASON) != _HAS_FAILED}
        named += failed
    reasons = {sample: reason for topic, reason in reversed(_REASONS.items()) for sample in checklist.warned_of(topic)}
    named += list(reasons) if WARNED in request.words else []
    reasons |= dict.fromkeys(failed, _HAS_FAILED)
    for sample in named:
        drops.setdefault(sample, {REASON: reasons.get(sample, _BY_CHOICE)})
    if named and set(checklist.samples) <= set(drops):
        raise UsageError("That would drop every sample. Run `solar qc` without --drop, and look at the reasons.")

    if earlier is None and study.has(layout.DROPPED):
        study.feedback.note(f"The earlier list of drops is kept as {study.path(stage.back_up(layout.DROPPED))}.")
    if not drops and drops != earlier:
        stage.remove(layout.DROPPED)
    elif drops != earlier:
        write_drops(stage.for_the_user(layout.DROPPED), drops)
    return {sample: drops[sample].get(REASON, "") for sample in checklist.samples if sample in drops}
