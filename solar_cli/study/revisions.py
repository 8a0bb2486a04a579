"""Corrections to a stage's results. What the stage stored before one of them is stale.

To mark older results, append to the stage's list. Never remove or reorder: a record counts how many it has had.
"""

from collections.abc import Callable
from dataclasses import dataclass

from solar_cli.study.provenance import Record


@dataclass(frozen=True)
class Correction:
    what: str
    """It completes "solar has since corrected"."""
    affects: Callable[[Record], bool] = lambda _: True


CORRECTIONS: dict[str, list[Correction]] = {
    "validate": [
        Correction(
            "the size that it states for a split by groups",
            affects=lambda record: bool(record.settings.get("split") and record.settings.get("group")),
        ),
    ],
}


def current_revision(record: Record) -> int:
    return len(CORRECTIONS.get(record.stage, ()))


def missed_correction(record: Record) -> Correction | None:
    later = CORRECTIONS.get(record.stage, [])[record.revision :]
    return next((correction for correction in later if correction.affects(record)), None)
