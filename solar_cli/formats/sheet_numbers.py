"""Numbers in a sheet, from any locale's spelling to decimal points and no grouping."""

import re

from solar_cli.fields import is_missing, looks_numeric

_SPACES = " \u00a0\u202f"
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_SPELLINGS = {
    mark: re.compile(rf"[+\-−]?(?:\d*|[1-9]\d{{0,2}}(?:[{other}{_SPACES}]\d{{3}})+)(?:[{mark}]\d+)?{_EXPONENT}")
    for mark, other in (".,", ",.")
}


def _marks(column: list[str]) -> set[str]:
    """The decimal marks under which all of a column's numbers make sense; none for a column of text."""
    cells = [cell for cell in column if not is_missing(cell)]
    numbers = [cell for cell in cells if looks_numeric(cell) and cell[0] not in "<>"]
    if 2 * len(numbers) <= len(cells):
        return set()
    return {mark for mark, spelling in _SPELLINGS.items() if all(map(spelling.fullmatch, numbers))}


def _is_id(title: str) -> bool:
    """Such a column's 1.101 is a name. "Sample weight" is not one."""
    return bool(
        re.fullmatch(r"(?i:.*(?<![a-z])(id|name|code)|sample|subject|(sample|subject)(id|name))|.*[a-z]I[Dd]", title)
    )


def _plain(cell: str, mark: str) -> str:
    if not _SPELLINGS[mark].fullmatch(cell):
        return cell
    return re.sub(f"[{'.' if mark == ',' else ','}{_SPACES}]", "", cell).replace(",", ".")


def with_plain_numbers(sheet: dict[str, list[str]], delimiter: str) -> dict[str, list[str]]:
    """A column such as ``1,200`` follows the sheet's other columns. With no evidence it stays text, which a stage
    that needs its numbers refuses."""
    marks = {title: _marks(column) for title, column in sheet.items() if not _is_id(title)}
    evidence = {mark for own in marks.values() if len(own) == 1 for mark in own}
    result = {}
    for title, column in sheet.items():
        own = marks.get(title, set())
        if len(own) == 2 and len(evidence) == 1:
            own = evidence
        elif len(own) == 2 and not any("," in cell for cell in column):
            own = {"."}
        elif len(own) == 2 and delimiter == ";":
            own = {","}
        if len(own) == 1:
            column = [_plain(cell, *own) for cell in column]
        elif (
            title in marks
            and not own
            and all(re.fullmatch(r"-?\d*[.,]?\d+", cell) or is_missing(cell) for cell in column)
        ):
            column = [cell.replace(",", ".") for cell in column]  # typed by hand, with both marks
        # pandas writes a column of IDs as floats once one is missing.
        result[title] = [
            cell[:-2] if cell.endswith(".0") and len(cell) > 10 and cell[:-2].isdecimal() else cell for cell in column
        ]
    return result
