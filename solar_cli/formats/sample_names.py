"""Joining samples by name. Position is never used: a name that finds no row stays unmatched."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import product

from solar_cli.errors import SolarError, UsageError, listing, suggestion
from solar_cli.fields import find_column, is_id_title, squashed
from solar_cli.formats.sheets import Sheet

SENTRIX = re.compile(r"(?<!\d)(\d{9,13})[_.\s-]?(R\d\dC\d\d)", re.I)
GSM = re.compile(r"GSM\d+", re.I)
TCGA_BARCODE = re.compile(r"TCGA[-.]\w\w[-.]\w{4}(?:[-.]\d\d[A-Z]?(?:[-.]\d\d[A-Z](?:[-.]\w{4}[-.]\d\d)?)?)?", re.I)
_BARCODE_PARTS = {"sample and vial": 16, "sample": 15, "patient": 12}
"""How many characters of a TCGA barcode name each."""
SLIDE_TITLES = ("slide", "sentrix_id", "sentrix_barcode", "sentrixbarcode_a", "chip", "chip_id", "beadchip", "sentrix")
POSITION_TITLES = ("sentrix_position", "sentrixposition_a", "position", "array", "array_position", "chip_position")
_ID_TITLES = {"sampleid", "samplename", "sample", "id", "name", "geoaccession", "gsm", "basename"}


@dataclass(frozen=True)
class Match:
    column: str
    rows: dict[str, int]
    """The sheet's row for each name that found one."""
    loose: list[str]
    """Names that the sheet spells differently."""
    is_inside_text: bool
    barcode_part: str | None = None
    """What the sheet is keyed by, if that is only the start of each barcode."""


def sentrix_id(text: str) -> str | None:
    found = SENTRIX.search(text)
    return f"{found[1]}_{found[2].upper()}" if found else None


def _gsm(text: str) -> str | None:
    found = GSM.search(text)
    return found[0].upper() if found else None


def _tokens(text: str) -> tuple[str, ...]:
    """``X007.a`` and ``7 A`` alike: R adds the X and the dot, and Excel drops the zeros. Signs count, as in CD34-."""
    parts = re.findall(r"[^\W\d_]+|\d+|\+|-(?!\w)", re.sub(r"^X(?=\d)|(?<=\d)\.0$", "", text).casefold())
    return tuple(part.lstrip("0") or "0" if part.isdecimal() else part for part in parts)


def _file_stem(text: str) -> str:
    """The GDC's sheets name each sample's file."""
    return text.partition(".")[0] if re.search(r"\.(txt|csv|tsv)(\.gz)?$", text) else text


_KEYS: tuple[Callable[[str], Hashable], ...] = (str, str.casefold, _gsm, sentrix_id, _file_stem, _tokens)


def _match_column(names: Sequence[str], cells: Sequence[str]) -> tuple[dict[str, int], list[str]]:
    """Rows by name, from the strictest spelling to the loosest; and the names that stand on several rows."""
    rows: dict[str, int] = {}
    repeated: list[str] = []
    for key in _KEYS:
        taken, settled = set(rows.values()), {*rows, *repeated}
        wanted = {name: found for name in names if name not in settled and (found := key(name))}
        if not wanted:
            continue
        candidates = defaultdict(list)
        for row, cell in enumerate(cells):
            if row not in taken:
                candidates[key(cell)].append(row)
        uses = Counter(wanted.values())
        for name, found in wanted.items():
            if uses[found] == 1 and len(candidates[found]) == 1:
                rows[name] = candidates[found][0]
            elif uses[found] == 1 and candidates[found]:
                repeated.append(name)
    return rows, repeated


def _match_inside(names: Sequence[str], cells: Sequence[str]) -> dict[str, int]:
    """GEO titles often hold the name among other words, as in ``blood of subject Sample1``."""
    holders = defaultdict(list)
    for row, cell in enumerate(cells):
        words = [word for word in re.split(r"[\s,;:()\[\]]+", cell.casefold()) if word]
        phrases = {" ".join(words[start : start + length]) for length in (1, 2, 3) for start in range(len(words))}
        for phrase in {phrase.replace(" ", "") for phrase in phrases if not re.search(r"\d \d", phrase)}:
            holders[phrase].append(row)
    # A bare small number in a title may be an age or a replicate.
    telling = [name for name in names if not (name.isdecimal() and len(name) < 4)]
    rows = {name: found[0] for name in telling if len(found := holders[name.casefold().replace(" ", "")]) == 1}
    # All or none: two unrelated numberings agree on most numbers too.
    return rows if len(set(rows.values())) == len(rows) == min(len(names), len(cells)) else {}


def _key_columns(sheet: Sheet, names: Sequence[str], id_column: str | None) -> Sheet:
    titles = list(sheet)
    columns = dict(sheet)
    slides, positions = ({find_column(titles, one) for one in own} - {None} for own in (SLIDE_TITLES, POSITION_TITLES))
    for slide, position in product(sorted(map(str, slides)), sorted(map(str, positions))):
        columns[f"{slide} + {position}"] = [f"{a}_{b}" for a, b in zip(sheet[slide], sheet[position], strict=True)]
    # In GEO a sample's name can be on any of its lines of description.
    if len(lines := [sheet[title] for title in titles if re.fullmatch(r"description(_\d+)?", title)]) > 1:
        wanted = set(map(_tokens, names))
        columns["description"] = [
            next((cell for cell in row if _tokens(cell) in wanted), row[0]) for row in zip(*lines, strict=True)
        ]
    if id_column is None:
        return columns
    title = find_column(titles, id_column)
    if title is None:
        raise UsageError(
            f"No column '{id_column}' for --id-column.{suggestion(id_column, titles)} The columns: "
            f"{listing(titles, 40)}."
        )
    return {name: cells for name, cells in columns.items() if title in (name, name.partition(" + ")[0])}


def _match_barcodes(names: Sequence[str], columns: Sheet, what: object) -> Match | None:
    """TCGA's clinical tables have a row for each patient, who may have several samples."""
    barcodes = {name: name.upper().replace(".", "-") for name in names if TCGA_BARCODE.fullmatch(name)}
    for (part, length), (title, cells) in product(_BARCODE_PARTS.items(), columns.items()) if barcodes else ():
        keys = [cell.upper().replace(".", "-") for cell in cells]
        row_of, counts = {key: row for row, key in enumerate(keys)}, Counter(keys)
        starts = {
            name: code[:length] for name, code in barcodes.items() if len(code) > length and code[:length] in row_of
        }
        if repeated := sorted({start for start in starts.values() if counts[start] > 1}):
            raise SolarError(
                f"Repeated names in column '{title}' of {what}: {listing(repeated)}. Keep one row for each."
            )
        if starts:
            return Match(title, {name: row_of[start] for name, start in starts.items()}, [], False, part)
    return None


def match_samples(names: Sequence[str], sheet: Sheet, id_column: str | None, what: object) -> Match:
    """Use the column that places the most names. ``what`` names the sheet in messages."""
    columns = _key_columns(sheet, names, id_column)
    results = {
        title: _match_column(names, cells) for title, cells in columns.items() if len(set(cells)) > 1 or len(cells) < 3
    }
    is_inside_text = not any(rows or repeated for rows, repeated in results.values())
    if is_inside_text and (by_barcode := _match_barcodes(names, columns, what)):
        return by_barcode
    if is_inside_text:
        results = {title: (_match_inside(names, cells), []) for title, cells in columns.items()}
    most = max((len(rows) + len(repeated) for rows, repeated in results.values()), default=0)
    if most == 0:
        raise SolarError(_why_no_match(names, columns, what))
    best = [title for title, (rows, repeated) in results.items() if len(rows) + len(repeated) == most]
    best = [title for title in best if not results[title][1]] or best
    best = [title for title in best if is_id_title(title)] or best
    best = [title for title in best if squashed(title) in _ID_TITLES] or best
    title = max(best, key=lambda title: len(set(names) & set(columns[title])))
    rows, repeated = results[title]
    if repeated:
        raise SolarError(
            f"Repeated sample names in column '{title}' of {what}: {listing(repeated)}. Keep one row for each."
        )
    if rivals := [other for other in best if results[other][0] != rows]:
        raise SolarError(
            f"Columns '{title}' and '{rivals[0]}' of {what} both hold the sample names, on different rows. "
            "Choose with --id-column."
        )
    # Small numbers also match row numbers, wells and ages, by chance.
    if id_column is None and all(name.isdecimal() and len(name) < 5 for name in rows) and not is_id_title(title):
        raise SolarError(
            f"The sample names are numbers, and match only column '{title}' of {what}, which may be chance. "
            f"If it holds the names, give --id-column '{title}'."
        )
    return Match(title, rows, [name for name, row in rows.items() if columns[title][row] != name], is_inside_text)


def _why_no_match(names: Sequence[str], columns: Sheet, what: object) -> str:
    message = (
        f"No column of {what} holds the sample names ({listing(names, 3)}), and samples are never joined by position."
    )
    for title, cells in columns.items():
        if damaged := next((cell for cell in cells if re.fullmatch(r"\d([.,]\d+)?E\+?(09|1\d)", cell, re.I)), None):
            return f"{message} Excel has rounded the IDs in '{title}' ({damaged}): enter them again as text."
    return f"{message} Give --samples a sheet with a column of those names. The columns now: {listing(columns, 12)}."
