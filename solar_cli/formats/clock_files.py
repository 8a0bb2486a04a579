"""Tables with a number for each CpG: a user's own clock, and a gold standard."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from math import isnan, nan
from pathlib import Path
from typing import Any, get_args

from solar_cli.errors import SolarError, listing
from solar_cli.fields import find_column, is_missing, looks_numeric, number, squashed
from solar_cli.formats import limits
from solar_cli.formats.probes import is_probe, plain_name_list
from solar_cli.formats.sheets import Sheet, choose_delimiter, sheet_from_lines
from solar_cli.formats.splitting import split_line
from solar_cli.formats.text import TextFile
from solar_cli.formats.typed_files import typed_sheet
from solar_cli.formats.workbook import SheetChoice
from solar_cli.science.clocks.catalogue import Clock, Predicts, Terms, Transform, find_clock

Warn = Callable[[str], None]

ALL = "all"
TRAINING_COLUMN = "training_check"
_MARK = re.compile(r"h([0-9a-f]{10})")  # the letter keeps a spreadsheet from taking one for a number
_COEFFICIENT_TITLES = ("coefficients?(training)?|coefs?|coeff|weights?", "estimate|effect(size)?|beta|s[01]")
"""The sure ones, and the vague."""
_RIVAL_TITLE = re.compile(".*(coef|weight).*")  # it may be the coefficient, or its standard error
_LEAST_POSITION = 10_000
_PLACE_TITLE = re.compile(r"chr(om|omosome)?|pos(ition)?|mapinfo|start|end|rank|(genome)?build")
_USUAL_BETA_TITLES = ("mean_beta", "median_beta", "reference_median")
_GOLD_TITLES = ("goldstandard2?", ".*gold.*")
_CONSTANTS = {"constant", "const", "cons"}  # of SPSS, statsmodels and Stata
_STATEMENT = re.compile(r'"?#\s*(unit|predict|transform)(?:s|ation)?\s*[:=]\s*(.*?)["\s,;]*', re.I)
_CHOICES = {"predicts": get_args(Predicts), "transform": get_args(Transform)}
_USUAL_UNITS = {"age": "years", "gestational age": "weeks", "pace": "years per year", "score": "points"}
_OUR_COLUMNS = re.compile(r"all|sample_id|age_years|gestational_weeks|.*_residual")
_FEWEST_GOLD_CPGS = 1000  # for three beta distributions


def is_clock_file(item: str) -> bool:
    return item.casefold() != ALL and find_clock(item) is None and ("." in item or Path(item).is_file())


def own_clock_name(path: Path) -> str:
    """From the file's name, and never that of a published clock or of another column of clocks.csv."""
    stem = re.sub(r"(\.[a-z][a-z0-9]{1,6})(\.(gz|bz2|xz|zip))?$", "", path.name.casefold())
    name = re.sub(r"[\W_]+", "_", stem).strip("_")[:60] or "clock"
    return f"{name}_own" if find_clock(name) or _OUR_COLUMNS.fullmatch(name) else name


def read_own_clock(path: Path, warn: Warn) -> Clock:
    sheet, remarks = _read(path, warn)
    training = _training(sheet.pop(TRAINING_COLUMN, []))
    names = _take_names(path, sheet)
    usual_title = find_column(list(sheet), *_USUAL_BETA_TITLES)
    usual = _betas(path, names, sheet.pop(usual_title), may_be_blank=True) if usual_title else [nan] * len(names)
    title = _column_of_numbers(path, sheet, _COEFFICIENT_TITLES, "coefficient", warn)
    rows = dict(zip(names, zip(_numbers(path, names, sheet[title]), usual, strict=True), strict=True))
    intercepts = [rows.pop(name)[0] for name in names if _is_intercept(name)]
    if len(intercepts) > 1:
        raise SolarError(f"{path} has {len(intercepts)} intercepts. Keep one.")
    terms = _cpg_terms(path, {name: term for name, term in rows.items() if term[0] != 0})
    if not intercepts:
        warn(f"{path.name} has no row called intercept, so the intercept is 0.")
    name = own_clock_name(path)
    return Clock(
        name=name, title=name, intercept=sum(intercepts), own_terms=terms, **training, **_statements(path, remarks)
    )


def training_cells(cpgs: Sequence[str], marks: Iterable[str], n_rows: int) -> list[str]:
    """The marked CpGs and the marks, dealt over the rows in an order that tells nothing and does not matter."""
    words = ["/".join(cpgs), *(f"h{mark}" for mark in sorted(set(marks)))]
    return ["/".join(words[row::n_rows]) for row in range(n_rows)]


def _training(cells: list[str]) -> dict[str, Any]:
    words = [word for cell in cells for word in cell.split("/")]
    marks = frozenset(found[1] for word in words if (found := _MARK.fullmatch(word)))
    cpgs = tuple(filter(is_probe, words))
    return {"marked_cpgs": cpgs, "training_marks": marks} if cpgs else {}


def read_gold_standard(path: Path, needed: list[str], warn: Warn) -> dict[str, float]:
    """``needed`` are the CpGs of the clock that it is for."""
    sheet, _ = _read(path, warn)
    names = _take_names(path, sheet)
    betas = _betas(
        path, names, sheet[_column_of_numbers(path, sheet, _GOLD_TITLES, "goldstandard2", warn)], may_be_blank=False
    )
    standard = dict(zip(plain_name_list(names), betas, strict=True))
    n_lacking = sum(cpg not in standard for cpg in needed)
    if n_lacking or len(standard) < _FEWEST_GOLD_CPGS:
        raise SolarError(
            f"{path} has {len(standard):,} CpGs, and lacks {n_lacking} of the clock's {len(needed)}. A gold standard "
            "needs them all, among thousands of others. Horvath's is probeAnnotation21kdatMethUsed.csv."
        )
    return standard


def _is_intercept(name: str) -> bool:
    return "intercept" in name.casefold() or squashed(name) in _CONSTANTS


def _read(path: Path, warn: Warn) -> tuple[Sheet, list[str]]:
    """The table, which needs no header, and its lines that open with #."""
    if sheet := typed_sheet(path):
        return sheet, []
    choice = SheetChoice(remedy="Save another as a file of its own.")
    whole = list(TextFile(path, warn=warn, most=limits.MAX_WHOLE_FILE_BYTES, sheet=choice).lines())
    remarks = [line for line in whole if line.lstrip('"').startswith("#")]
    lines = ["" if line in remarks else line for line in whole]
    return sheet_from_lines(_under_full_header(lines), path), remarks


def _under_full_header(lines: list[str]) -> list[str]:
    """With a title for each column, so that no row of numbers is taken for the header.

    The rows begin at the first CpG or intercept, or at any rows of numbers just above it. The line before them is the
    header, if there is one: `,s1` becomes `column_1,s1`, and a caption gives way to `column_1,column_2`.
    """
    start = next((place for place, line in enumerate(lines) if _gives_a_term(line)), None)
    if start is None:
        return lines
    delimiter = choose_delimiter(lines[start:])
    rows = [[cell.strip() for cell in split_line(line, delimiter)] for line in lines[: start + 1]]
    width = len(rows[-1])
    while start > 0 and _is_blank_or_data(rows[start - 1]):
        start -= 1
    titles = rows[start - 1] if start > 0 and len(rows[start - 1]) > 1 else [""] * width
    titles = [title.replace('"', "") or f"column_{place + 1}" for place, title in enumerate(titles)]
    header = delimiter.join(f'"{title}"' for title in titles)
    return [*[""] * (start - 1), header, *lines[start:]]


def _gives_a_term(line: str) -> bool:
    words = re.split(r'[\s,;|"]+', line)
    return any(is_probe(word) or _is_intercept(word) for word in words) and any(map(looks_numeric, words))


def _is_blank_or_data(cells: list[str]) -> bool:
    """pandas and R may title a column 0 or 1, but then leave the names without a title."""
    if any(map(is_probe, cells)) or any(map(_is_intercept, cells[:1])):
        return True
    return not any(cells) or (len(cells) > 1 and cells[0] != "" and any(map(looks_numeric, cells)))


def _take_names(path: Path, sheet: Sheet) -> list[str]:
    names = sheet.pop(max(sheet, key=lambda title: sum(map(is_probe, sheet[title]))))
    if not any(map(is_probe, names)):
        raise SolarError(f"{path} has no column of CpG names, such as cg00000029. Give it a row for each CpG.")
    return names


def _column_of_numbers(path: Path, sheet: Sheet, patterns: tuple[str, str], best_title: str, warn: Warn) -> str:
    """The one with a sure title; or the only one; or, with a warning, the only one with a vague title."""
    sure, vague = ([title for title in sheet if re.fullmatch(pattern, squashed(title))] for pattern in patterns)
    numeric = [title for title, cells in sheet.items() if title in vague or _holds_figures(title, cells)]
    if len(sure or numeric) == 1:
        return (sure or numeric)[0]
    if not (sure or numeric):
        raise SolarError(f"{path} needs a column of CpG names and a column of numbers, with a row for each CpG.")
    if sure or len(vague) != 1 or any(_RIVAL_TITLE.fullmatch(squashed(title)) for title in numeric):
        several = listing(sure or numeric)
        raise SolarError(f"{path} has several columns of numbers: {several}. Title the right one alone '{best_title}'.")
    warn(f"{path.name} has several columns of numbers, and '{vague[0]}' is used. If wrong, title one '{best_title}'.")
    return vague[0]


def _holds_figures(title: str, cells: list[str]) -> bool:
    """Row numbers and places in the genome are none."""
    filled = [cell for cell in cells if not is_missing(cell)]
    counts_rows = any(cells == [str(row + first) for row in range(len(cells))] for first in (0, 1))
    is_untitled = title.startswith("column_") or squashed(title) in ("n", "no", "x", "row", "index")
    are_positions = all(cell.isdecimal() and int(cell) >= _LEAST_POSITION for cell in filled)
    if (counts_rows and is_untitled) or are_positions or _PLACE_TITLE.fullmatch(squashed(title)):
        return False
    return 2 * sum(map(looks_numeric, filled)) >= len(filled)


def _numbers(path: Path, names: list[str], cells: list[str]) -> list[float]:
    if repeated := [name or "a blank name" for name, count in Counter(names).items() if count > 1]:
        raise SolarError(f"{path} has more than one row for {listing(repeated)}. Keep one model, and one row for each.")
    values = []
    for name, cell in zip(names, cells, strict=True):
        value = 0.0 if cell == "." else number(cell)  # glmnet prints a zero as a dot
        if value is None or isnan(value):
            raise SolarError(f"{path}: {name or 'a row'} has '{cell}' in place of a number. Correct or delete the row.")
        values.append(value)
    return values


def _betas(path: Path, names: list[str], cells: list[str], *, may_be_blank: bool) -> list[float]:
    values = list(map(number, cells)) if may_be_blank else _numbers(path, names, cells)
    for name, cell, value in zip(names, cells, values, strict=True):
        if value is None or value < 0 or value > 1:
            raise SolarError(f"{path}: {name} has '{cell}' in place of a beta between 0 and 1. Correct it.")
    return [value or 0.0 for value in values]


def _cpg_terms(path: Path, rows: Terms) -> Terms:
    names = list(rows)
    if not names:
        raise SolarError(f"{path} gives no CpG a coefficient other than zero. Check that it is the right file.")
    if others := [name or "a row with no name" for name in names if not is_probe(name)]:
        raise SolarError(
            f"{path} has terms that are no CpGs: {listing(others)}. A clock takes CpGs and an intercept alone: "
            "correct those rows, or delete them."
        )
    terms: Terms = {}
    for cpg, (coefficient, usual) in zip(plain_name_list(names), rows.values(), strict=True):
        # A study holds the mean of EPIC v2's replicate probes, so their coefficients add up.
        terms[cpg] = coefficient + terms.get(cpg, (0, 0))[0], usual
    return terms


def _statements(path: Path, remarks: list[str]) -> dict[str, Any]:
    """Lines such as ``# predicts: age``."""
    stated = {found[1].casefold(): found[2] for line in remarks if (found := _STATEMENT.fullmatch(line))}
    if "predict" in stated:
        stated["predicts"] = stated.pop("predict")
    for key in stated.keys() & _CHOICES:
        stated[key] = stated[key].casefold()
        if stated[key] not in _CHOICES[key]:
            raise SolarError(f"{path}: {key} must be one of {', '.join(_CHOICES[key])}; not '{stated[key]}'.")
    if stated.get("transform") == "horvath":
        stated.setdefault("predicts", "age")
    return stated | {"unit": stated.get("unit") or _USUAL_UNITS[stated.get("predicts", "score")]}
