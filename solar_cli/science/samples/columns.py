"""What a sample column is: a measurement, a label, or the name of a subject who is seen more than once."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from solar_cli.fields import is_missing, looks_numeric, number, squashed

_SUBJECT = re.compile(
    r"(subject|subj|donor|individual|indiv|participant|patient|person|child|family|pair|twin|mouse|brain|br)"
    r"(id|no|num|number|code|name|identifier)?|[pisf]id|bcrpatientbarcode|case(submitter)?id"
)
_LABEL = re.compile(
    r"(batch|plate|slide|chip|sentrix|array|well|site|centre|center|run|group|cohort|position)(id|no|number)?"
    r"|(sample|study)(id|group|plate)"
)
_TECHNICAL = re.compile(
    r"batch|plate(?!let)|slide|chip|sentrix|array|well(?!.?being)|position"
    r"|(?<![a-z])(run|scan|kit|lab|site|centre|center|hospital|cohort)(id|no|number)?(?![a-z])",
    re.I,
)
_ID_TITLE = re.compile(r"(?i:(?<![a-z])id$)|[a-z]I[Dd]$")
_LETTERS_THEN_DIGITS = re.compile(r"[^\W\d_]+[-_ ]?\d+")
# 50E343 and 1E05 read as numbers, but no program and no person writes a number so.
_CODE_WITH_AN_E = re.compile(r"\d{2,}[eE]\d+|\d[eE](0\d+|\d{3,})")
_YES_OR_NO = {"yes", "no", "y", "n", "true", "false", "0", "1"}
_BARCODE_DIGITS = 9
_MOSTLY_NUMBERS = 0.8
_MOST_LEVELS_OF_A_SCALE = 10
_FEWEST_SUBJECTS = 8
_FEWEST_SMALL_GROUPS, LARGEST_SMALL_GROUP = 5, 7  # a slide has eight
_MOST_SAMPLES_OF_A_SUBJECT = 8


def is_subject_title(title: str) -> bool:
    return bool(_SUBJECT.fullmatch(squashed(title)))


def names_relatives(title: str) -> bool:
    """Such a column groups samples, but not by person."""
    return squashed(title).startswith(("family", "pair", "twin", "fid"))


def is_technical(title: str) -> bool:
    """Whether the column says where or how a sample was collected and processed."""
    return bool(_TECHNICAL.search(title))


def is_numeric(cells: Sequence[str]) -> bool:
    values = [number(cell) for cell in cells]
    return None not in values and any(value == value for value in values)


def is_measurement(title: str, cells: Sequence[str]) -> bool:
    """Numbers that only label something, such as subject or slide numbers, are no measurement.

    Numbers with a typo among them, or with doubtful commas, are one: reading them is then an error, where taking
    them for levels would be a silent misread.
    """
    filled = [cell for cell in cells if cell]
    if is_subject_title(title) or _LABEL.fullmatch(squashed(title)):
        return False
    if all(cell.isdecimal() and len(cell) >= _BARCODE_DIGITS for cell in filled):
        return False
    if any(map(_CODE_WITH_AN_E.fullmatch, filled)):
        return False
    values = [number(cell) for cell in filled]
    n_numbers = sum(value is not None for value in values)
    has_a_typo = n_numbers > _MOSTLY_NUMBERS * len(values) and len(set(values)) > _MOST_LEVELS_OF_A_SCALE
    has_commas = any("," in cell for cell in filled) and all(map(looks_numeric, filled))
    return is_numeric(cells) or has_a_typo or has_commas


def _names_subjects(title: str, cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    counts = Counter(filled)
    if not 1 < len(counts) < len(filled):
        return False
    if is_subject_title(title):
        return not {cell.casefold() for cell in counts} <= _YES_OR_NO  # "patient" may say who is ill
    is_id = bool(_ID_TITLE.search(title)) or all(map(_LETTERS_THEN_DIGITS.fullmatch, counts))
    has_many = len(counts) >= max(_FEWEST_SUBJECTS, len(filled) / _MOST_SAMPLES_OF_A_SUBJECT)
    return is_id and has_many and not is_technical(title)


def has_small_groups(title: str, cells: Sequence[str]) -> bool:
    """Whether the column could name subjects or pairs, under whatever title. Only the betas can tell if it does."""
    counts = Counter(cell for cell in cells if not is_missing(cell))
    repeated = [count for count in counts.values() if count > 1]
    has_fractions = any((number(cell) or 0) % 1 or cell.startswith("-") for cell in counts)
    is_no_name = has_fractions or is_technical(title) or bool(re.search(r"(?<![a-z])age(?![a-z])", title, re.I))
    return len(repeated) >= _FEWEST_SMALL_GROUPS and max(repeated) <= LARGEST_SMALL_GROUP and not is_no_name


def is_numbering(cells: Sequence[str]) -> bool:
    """Whether the values are 1, 2, 3 and so on."""
    values = {number(cell) for cell in cells if cell}
    return values in (set(range(len(values))), set(range(1, len(values) + 1)))


def subject_columns(sheet: Mapping[str, Sequence[str]]) -> list[str]:
    """Those that look most like the same people sampled more than once: by a telling title, then by enough levels."""
    likeness = {
        title: (is_subject_title(title), len(set(cells)) >= _FEWEST_SUBJECTS)
        for title, cells in sheet.items()
        if _names_subjects(title, cells)
    }
    return [title for title, own in likeness.items() if own == max(likeness.values())]


def subject_column(sheet: Mapping[str, Sequence[str]]) -> str | None:
    return next(iter(subject_columns(sheet)), None)
