"""The changes that a user has made since a full import, in order, so that the next full import can repeat them."""

import json
from dataclasses import dataclass, field, replace
from decimal import Decimal
from pathlib import Path

from solar_cli.errors import SolarError
from solar_cli.fields import number
from solar_cli.formats.ages import AgeSource
from solar_cli.formats.settings import AgeUnit, ReadingSettings
from solar_cli.formats.sheets import Sheet
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.provenance import as_plain, as_typed
from solar_cli.study.stage import Stage

HISTORY = f"{layout.PROVENANCE}/import/history.json"
# A spreadsheet keeps about this many characters of a decimal, and writes longer whole numbers with an exponent.
_SPREADSHEET_WIDTH = 10

Cells = dict[str, dict[str, str]]
"""Some cells of a sample table: by column, then by sample."""


@dataclass(kw_only=True)
class Edits:
    """What was done to samples.csv by hand."""

    cells: Cells = field(default_factory=dict)
    removed_columns: list[str] = field(default_factory=list)


@dataclass(kw_only=True)
class Amendment:
    """One `solar import` without a matrix. It holds its sheet, since the file may be moved or deleted."""

    path: Path | None = None
    fingerprint: str | None = None
    sheet: Sheet = field(default_factory=dict)
    id_column: str | None = None
    encoding: str | None = None
    sheet_name: str | None = None
    object_name: str | None = None
    age_column: str | None = None
    age_unit: AgeUnit | None = None
    missing: tuple[str, ...] = ()
    level_columns: list[str] = field(default_factory=list)
    age_columns: list[str] = field(default_factory=list)
    """Where the ages came from afterwards."""
    sets_ages: bool = True
    """Until a later full import brings other ages."""
    overruled: dict[str, list[str]] = field(default_factory=dict)
    """By column, the samples for which something else has had a newer value."""

    def flags(self) -> str:
        sheet = ["--samples", self.path.name] if self.path else []
        ages = ReadingSettings(age_column=self.age_column, age_unit=self.age_unit).flags()
        return " ".join(sheet + (ages if self.sets_ages else []) + ReadingSettings(missing=self.missing).flags())


@dataclass(kw_only=True)
class Step:
    edits: Edits
    amendment: Amendment | None = None
    """It came after the edits."""


@dataclass(kw_only=True)
class History:
    format_version: int = layout.FORMAT_VERSION
    imported: Sheet | None = None
    """The table as the last full import's own files gave it. Release 0.1 did not keep it."""
    imported_age_columns: list[str] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    annotation: Path | None = None
    """One that was added later."""
    annotation_encoding: str | None = None

    def amendments(self) -> list[Amendment]:
        return [step.amendment for step in self.steps if step.amendment]

    def with_edited_ages(self, source: AgeSource | None) -> AgeSource | None:
        if source is None:
            return None
        edited: set[str] = set()
        for cells in (step.edits.cells for step in self.steps):
            edited.update(*(cells.get(title, ()) for title in source.columns))
            edited.difference_update(cells.get("age_years", ()))
        return replace(source, edited=sorted(edited))

    def edited_cells(self) -> Cells:
        cells: Cells = {}
        for step in self.steps:
            for title, by_sample in step.edits.cells.items():
                cells.setdefault(title, {}).update(by_sample)
        return cells


def read_history(study: Study) -> History:
    path = study.path(HISTORY)
    if not path.exists():
        return History()
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        layout.check_format(content.get("format_version"), path)
    except (json.JSONDecodeError, UnicodeDecodeError, AttributeError):
        raise SolarError(f"{path} is damaged. Delete it and run the import again.") from None
    return as_typed(History, content, path)


def write_history(stage: Stage, history: History) -> None:
    stage.output(HISTORY).write_text(json.dumps(as_plain(history)), encoding="utf-8")


def cells_of(sheet: Sheet) -> Cells:
    ids = sheet["sample_id"]
    return {title: dict(zip(ids, cells, strict=True)) for title, cells in sheet.items() if title != "sample_id"}


def says_the_same(before: str, after: str) -> bool:
    """A spreadsheet that saves a file rounds its decimals and shortens its barcodes to 2.01E+11. That is no edit."""
    old, new = number(before), number(after)
    if before == after or old is None or new is None:
        return before == after
    if old == new:
        return True
    is_shortened = len(after) >= _SPREADSHEET_WIDTH or (before.isdecimal() and "E+" in after)
    if len(before) <= _SPREADSHEET_WIDTH + 1 or not is_shortened or new != new:
        return False
    last_digit = 10.0 ** int(Decimal(after.replace("−", "-")).as_tuple().exponent)
    return abs(old - new) <= last_digit


def differences(before: Sheet, after: Sheet) -> Edits:
    """For the samples that both have."""
    old, samples = cells_of(before), set(before["sample_id"])
    cells = {
        title: {
            sample: cell
            for sample, cell in by_sample.items()
            if sample in samples and not says_the_same(old.get(title, {}).get(sample, ""), cell)
        }
        for title, by_sample in cells_of(after).items()
    }
    return Edits(
        cells={title: changed for title, changed in cells.items() if changed},
        removed_columns=[title for title in before if title not in after],
    )


def standing_cells(cells: Cells, sheet: Sheet) -> Cells:
    """Those of ``cells`` that ``sheet`` has."""
    table = cells_of(sheet)
    standing = {
        title: {sample: cell for sample, cell in own.items() if says_the_same(table[title].get(sample, ""), cell)}
        for title, own in cells.items()
        if title in table
    }
    return {title: own for title, own in standing.items() if own}


def columns_that_lose(cells: Cells, before: Sheet, after: Sheet) -> list[str]:
    """Those in which one of ``cells`` stood in ``before``, and does not in ``after`` though its sample is there."""
    now, samples = standing_cells(cells, after), set(after["sample_id"])
    return [
        title for title, own in standing_cells(cells, before).items() if (samples & set(own)) - set(now.get(title, ()))
    ]


def hand_edits(study: Study) -> Edits:
    """Since solar last wrote samples.csv."""
    as_written = layout.as_written(layout.SAMPLES)
    if not (study.has(layout.SAMPLES) and study.has(as_written)):
        return Edits()
    return differences(study.table(as_written), study.table(layout.SAMPLES))
