"""Finding the age column of a sample sheet, and reading it in years."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import isclose, isnan, nan

from solar_cli.errors import SolarError, UsageError, listing, suggestion
from solar_cli.fields import find_column, is_missing, number
from solar_cli.formats.settings import AgeUnit
from solar_cli.formats.sheets import Sheet, row_count

_PER_YEAR = {"years": 1.0, "months": 12.0, "weeks": 365.25 / 7, "days": 365.25}
_SPELLINGS = {
    "years": ("y", "yr", "yrs", "year", "years", "yo"),
    "months": ("m", "mo", "mos", "mon", "mth", "mths", "month", "months"),
    "weeks": ("w", "wk", "wks", "week", "weeks"),
    "days": ("d", "day", "days"),
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}
_UNIT = "|".join(sorted(_UNITS, key=len, reverse=True))
_AMOUNT = r"-?\d+(?:\.\d+)?"
_AMOUNT_AND_UNIT = re.compile(rf"({_AMOUNT})[\s,_-]*({_UNIT})(?![a-z])\.?[\s,]*")
_UNIT_AND_AMOUNT = re.compile(rf"({_UNIT})[\s_]*(\d+(?:\.\d+)?)")
_ANOTHER_AGE = re.compile(
    r"dna ?m|horvath|hannum|pheno|grim|levine|ped ?be|clock|epi(?!c)|methyl|bio|bone|pred|estim|accel|resid"
    r"|matern|mother|mom|mum|patern|father|parent|deliver|birth|gest|menstr|concept|pcw"
    r"|diff|gap|delta|group|categ|class|range|band|onset|menarche|menopause|unit"
)
_AT_SAMPLING = {
    *("age", "in", "at", "of", "time", "the", "chronological", "child", "subject", "donor", "patient", "ch"),
    *("sample", "sampling", "collection", "draw", "blood", "visit", "recruitment", "sheet"),
}
_YOUNGEST, _OLDEST = -1, 125  # a fetus has a negative age
_SAME_WITHIN_YEARS = 1e-6  # a spreadsheet rounds what it saves


@dataclass
class Ages:
    years: list[float]
    columns: list[str]
    unit: str
    unit_is_assumed: bool


@dataclass(frozen=True, kw_only=True)
class AgeSource:
    columns: list[str]
    unit: str
    unit_is_assumed: bool
    known: int
    range: tuple[float, float]
    given_unit: AgeUnit | None = None
    """What the user said that it is."""
    edited: list[str] = field(default_factory=list)
    """Samples whose cell in one of ``columns`` was edited by hand, later than their age in years."""

    def sentence(self) -> str:
        source = " and ".join(f"'{title}'" for title in self.columns)
        unit = f"{self.unit} (assumed; change it with --age-unit)" if self.unit_is_assumed else self.unit
        return (
            f"Age: column {source}, in {unit}; "
            f"{self.known:,} known, from {self.range[0]:.3g} to {self.range[1]:.3g} years."
        )


def _words(title: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).casefold()
    return re.findall("[a-z]+", re.sub(rf"^age(?=at|in|{_UNIT}\b|(?:{_UNIT})\b)(at|in)?", r"age \1 ", spaced))


def is_age_title(title: str) -> bool:
    words = _words(title)
    return "age" in words and not _ANOTHER_AGE.search(" ".join(word for word in words if word != "biopsy"))


def is_age_at_sampling(title: str) -> bool:
    """Whether a title leaves no doubt, as "age at diagnosis" does."""
    return is_age_title(title) and set(_words(title)) <= _AT_SAMPLING | set(_UNITS)


def _title_unit(title: str) -> str | None:
    """A unit beside a number names a visit, as in "age at 6 month visit" or "age_w1"."""
    visits = rf"(?i)\d+[\s_-]*(?:{_UNIT})(?![a-z])|(?<![a-z])(?:[ymwd]|year|month|week|day)[\s_]*\d+"
    return next((_UNITS[word] for word in reversed(_words(re.sub(visits, " ", title))) if word in _UNITS), None)


def stated_age(cell: str) -> tuple[float, str] | None:
    """Years and unit of a cell that has its own unit: ``9 months``, ``M48``, ``2y 3m``."""
    text = re.sub(r"[\s-]*(old|of age)$", "", re.sub(r"(?<=\d),(?=\d\d?\D)", ".", cell.casefold())).replace("−", "-")
    if text in ("birth", "at birth", "newborn"):
        return 0.0, "years"
    if found := _UNIT_AND_AMOUNT.fullmatch(text):
        parts = [(found[2], found[1])]
    elif not _AMOUNT_AND_UNIT.sub("", text):
        parts = _AMOUNT_AND_UNIT.findall(text)
    else:
        return None
    return (
        (sum(float(amount) / _PER_YEAR[_UNITS[unit]] for amount, unit in parts), _UNITS[parts[0][1]]) if parts else None
    )


def _read_column(sheet: Sheet, title: str, unit: str | None) -> tuple[Ages, list[str]]:
    """The ages, and the cells that are not ages."""
    unit_column = find_column(list(sheet), f"{title} unit", f"{title} units", "age unit", "age units")
    years, used, unreadable, assumed = [], set(), [], False
    for row, cell in enumerate(sheet[title]):
        value = number(cell)
        if value is None:
            value, cell_unit = stated_age(cell) or (nan, "")
            if cell_unit:
                used.add(cell_unit)
            else:
                unreadable.append(cell)
        elif not isnan(value):
            beside = _UNITS.get(sheet[unit_column][row].casefold()) if unit_column else None
            known = unit or beside or _title_unit(title)
            assumed |= known is None
            used.add(known or "years")
            value /= _PER_YEAR[known or "years"]
        years.append(value)
    if unit and used and unit not in used:
        raise UsageError(f"--age-unit {unit} contradicts column '{title}', whose values name their unit. Leave it out.")
    return Ages(years, [title], " and ".join(sorted(used)), assumed), unreadable


def years_in(sheet: Sheet, titles: Sequence[str], unit: str | None) -> list[float]:
    """Each row's first age among those columns, or NaN."""
    columns = [_read_column(sheet, title, unit)[0].years for title in titles if title in sheet]
    rows = range(row_count(sheet))
    return [next((years[row] for years in columns if not isnan(years[row])), nan) for row in rows]


def is_impossible_age(years: float) -> bool:
    return years < _YOUNGEST or years > _OLDEST


def is_same_age(first: float, second: float) -> bool:
    return isclose(first, second, abs_tol=_SAME_WITHIN_YEARS) or (isnan(first) and isnan(second))


def _known(ages: Ages) -> int:
    return sum(not isnan(value) for value in ages.years)


def _combined(found: list[Ages]) -> Ages:
    """Several columns are one age if they fill each other's gaps, or say the same in different units."""
    found = sorted(found, key=lambda ages: (ages.unit_is_assumed, -len(set(ages.years))))
    first = found[0]
    for other in found[1:]:
        pairs = list(zip(first.years, other.years, strict=True))
        if not all(isnan(a) or isnan(b) or isclose(a, b, abs_tol=0.06) for a, b in pairs):
            titles = listing(f"'{ages.columns[0]}'" for ages in found)
            raise SolarError(
                f"Several columns could be the age: {titles}. Choose with --age-column, or give --age-column none."
            )
        if any(isnan(a) and not isnan(b) for a, b in pairs):
            first.years = [b if isnan(a) else a for a, b in pairs]
            first.columns += other.columns
            first.unit = first.unit if other.unit == first.unit else f"{first.unit} and {other.unit}"
            first.unit_is_assumed |= other.unit_is_assumed
    return first


def find_ages(
    sheet: Sheet, column: str | None, unit: str | None, kept: Mapping[int, float] | None = None
) -> tuple[Ages | None, list[str]]:
    """The ages if the sheet has any, and what the user should hear about them."""
    if column and column.casefold() == "none" and column not in sheet:
        return None, []
    if column:
        title = find_column(list(sheet), column)
        if title is None:
            raise UsageError(
                f"No column '{column}' for --age-column.{suggestion(column, sheet)} The columns: {listing(sheet, 40)}."
            )
        titles = [title]
    else:
        titles = list(filter(is_age_title, sheet))
    read = [_read_column(sheet, title, unit) for title in titles]
    usable = [(ages, bad) for ages, bad in read if _known(ages) > len(bad)]
    if not usable:
        return None, [_why_no_ages(sheet, read, is_asked_for=bool(column or unit))]
    plain = [(ages, bad) for ages, bad in usable if is_age_at_sampling(ages.columns[0])]
    ages = _combined([ages for ages, _ in plain or usable])
    ages.years = [(kept or {}).get(row, value) for row, value in enumerate(ages.years)]
    warnings = []
    if not (plain or column):
        warnings.append(f"'{ages.columns[0]}' is taken as the age at sampling. If it is not, give --age-column.")
    if blank := len(ages.years) - _known(ages):
        warnings.append(f"No age for {blank:,} of the {len(ages.years):,} samples.")
    if unreadable := [cell for _, bad in plain or usable for cell in bad]:
        examples = listing((f"'{cell}'" for cell in dict.fromkeys(unreadable)), 4)
        warnings.append(
            f"Not ages, so taken as missing, in {len(unreadable)} of the cells of '{ages.columns[0]}': {examples}."
        )
    known = [value for value in ages.years if not isnan(value)]
    if any(map(is_impossible_age, known)):
        warnings.append(
            f"Ages run from {min(known):g} to {max(known):g} years, which cannot be. "
            "Set --age-unit months, weeks or days, or blank the codes for unknown ages."
        )
    return ages, warnings


def _why_no_ages(sheet: Sheet, read: list[tuple[Ages, list[str]]], *, is_asked_for: bool) -> str:
    if read:
        ages, bad = read[0]
        reason = f"Column '{ages.columns[0]}' holds no ages" + (f" ('{bad[0]}')." if bad else ".")
    else:
        reason = "The samples have no age column."
    timed = [
        title
        for title, cells in sheet.items()
        if any(map(stated_age, cells)) and all(is_missing(cell) or stated_age(cell) for cell in cells)
    ]
    if timed:
        reason += f" If '{timed[0]}' ({sheet[timed[0]][0]}) is the age, give --age-column '{timed[0]}'."
    elif read:
        reason += " Give ages as numbers, or as in '9 months', with `solar import --samples FILE`."
    elif len(sheet) == 1:
        reason += " Add a sample sheet with `solar import --samples FILE`."
    else:
        reason += f" Name it with --age-column. The columns: {listing(sheet, 15)}."
    if is_asked_for:
        raise SolarError(reason)
    return reason
