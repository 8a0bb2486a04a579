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


def _averaged_many_rows(record: Record) -> bool:
    matrix = record.findings.get("matrix") or {}
    return bool(matrix.get("replicate_rows", 0) > 0.25 * matrix.get("n_cpgs", 0))


def _read_idats_without_usable_controls(record: Record) -> bool:
    """Those of 27K, or with a manifest that has none."""
    matrix = record.findings.get("matrix") or {}
    is_27k = 25_000 < matrix.get("n_cpgs", 0) <= 27_578
    return "IDATs" in matrix.get("description", "") and (is_27k or "no control probes" in str(record.findings))


CORRECTIONS: dict[str, list[Correction]] = {
    "import": [
        Correction("the averaging of rows that are no replicates", affects=_averaged_many_rows),
        Correction("detection and dye bias for such IDATs", affects=_read_idats_without_usable_controls),
    ],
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
