"""dropped.csv: the samples that later stages leave out. The store keeps them, so they can come back."""

from collections.abc import Sequence

from solar_cli.errors import UsageError, suggestion
from solar_cli.formats.csv_text import write_rows
from solar_cli.stages.qc.checklist import Checklist, Topic
from solar_cli.stages.qc.settings import FAILED, NOBODY, WARNED
from solar_cli.study import layout
from solar_cli.study.stage import Stage

_HAS_FAILED, _BY_CHOICE = "failed array", "by choice"
_REASONS: dict[Topic, str] = {
    "identity": "identity in doubt",
    "mixture": "mixed DNA",
    "sex": "sex other than stated",
    "array": "poor array",
}
"""The first that applies is given."""


def check_names(items: Sequence[str], samples: Sequence[str]) -> None:
    for item in items:
        if item not in samples and item.casefold() not in (FAILED, WARNED, NOBODY):
            raise UsageError(
                f"--drop: the study has no sample '{item}'.{suggestion(item, samples)} "
                f"Give names from the sample_id column of {layout.SAMPLES}, or {FAILED}, {WARNED} or {NOBODY}."
            )


def update_drops(stage: Stage, items: Sequence[str], checklist: Checklist) -> dict[str, str]:
    """All that are dropped from now on, each with its reason."""
    earlier = stage.study.dropped()
    named = [item for item in items if item in checklist.samples]
    words = {item.casefold() for item in items if item not in named}
    dropped = {} if NOBODY in words else dict(earlier)
    failed = [sample for sample, fails in zip(checklist.samples, checklist.has_failed(), strict=True) if fails]
    if FAILED in words:  # one that failed before the data were imported anew may pass now
        dropped = {sample: reason for sample, reason in dropped.items() if reason != _HAS_FAILED}
        named += failed
    reasons = {sample: reason for topic, reason in reversed(_REASONS.items()) for sample in checklist.warned_of(topic)}
    named += list(reasons) if WARNED in words else []
    reasons |= dict.fromkeys(failed, _HAS_FAILED)
    for sample in named:
        dropped.setdefault(sample, reasons.get(sample, _BY_CHOICE))

    if set(checklist.samples) <= set(dropped) and items:
        raise UsageError("That would drop every sample. Run `solar qc` without --drop, and look at the reasons.")
    if not dropped:
        stage.remove(layout.DROPPED)
    elif dropped != earlier:
        write_rows(stage.for_the_user(layout.DROPPED), ("sample_id", "reason"), dropped.items())
    return {sample: dropped[sample] for sample in checklist.samples if sample in dropped}
