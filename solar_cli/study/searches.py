"""Columns that a stage looks for by itself.

What a search finds is an input of the result, also when that is nothing. So a result that had to do without a column
is stale once the column is added.
"""

from collections.abc import Sequence

from solar_cli.fields import columns_named, find_column
from solar_cli.formats.sample_names import POSITION_TITLES, SLIDE_TITLES, sentrix_id
from solar_cli.formats.sheets import Sheet
from solar_cli.science.samples.columns import has_small_groups, subject_column
from solar_cli.science.samples.gestation import gestational_titles
from solar_cli.science.samples.sex import SEX_PREFIX, SEX_TITLES
from solar_cli.study import layout
from solar_cli.study.provenance import Record

SUBJECTS, SEX, GESTATION, SLIDE, POSITION = "repeated subjects", "sex", "gestational age", "slides", "positions"
SMALL_GROUPS = "pairs or other small groups"
_NAMED = "the name "


def named(name: str) -> str:
    """The search for a column that a user has named, in any case or punctuation."""
    return _NAMED + name


def reference_to(search: str) -> str:
    return f"{layout.SAMPLES}?{search}"


def are_barcodes(cells: Sequence[str]) -> bool:
    """Whether most name a slide and a position, as 201496860008_R06C01 does."""
    filled = [cell for cell in cells if cell]
    return any(map(sentrix_id, filled[:20])) and 2 * sum(map(bool, map(sentrix_id, filled))) > len(cells)


def found_by(search: str, sheet: Sheet) -> list[str]:
    """The titles of the columns that it finds."""
    filled = [title for title, cells in sheet.items() if any(cells)]
    if search == GESTATION:
        return gestational_titles(filled)
    if search == SMALL_GROUPS:
        return [title for title in filled if has_small_groups(title, sheet[title])]
    if search == SUBJECTS:
        title = subject_column(sheet)
    elif search == SEX:
        prefixed = (title for title in filled if all(SEX_PREFIX.match(cell) for cell in sheet[title] if cell))
        title = find_column(filled, *SEX_TITLES) or next(prefixed, None)
    elif search in (SLIDE, POSITION):
        titled = find_column(list(sheet), *(SLIDE_TITLES if search == SLIDE else POSITION_TITLES))
        title = next((title for title in filled if are_barcodes(sheet[title])), titled)
    else:
        return columns_named(list(sheet), search.removeprefix(_NAMED))
    return [title] if title else []


def add_earlier_searches(record: Record) -> None:
    """Before format 4 a record had only the search for subjects. The others follow from what it used."""
    inputs, earlier = record.inputs, f"{layout.SAMPLES}#of repeated subjects"
    if earlier in inputs:
        inputs[reference_to(SUBJECTS)] = inputs.pop(earlier)
    if inputs.get(reference_to(SUBJECTS), "") is None:
        inputs[layout.WHO_IS_WHO] = None
    if layout.STORE in inputs:
        inputs[layout.WHO_IS_DROPPED] = None
    asked_for = [*record.settings.get("adjust", ()), record.settings.get("exposure", "")]
    columns = [reference.partition("#")[2] for reference in inputs]
    if "sex" in map(str.casefold, asked_for) and not find_column(columns, *SEX_TITLES):
        inputs[reference_to(SEX)] = None
