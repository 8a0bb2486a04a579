"""Another program's EWAS results: limma's, meffil's, METAL's, the PACE consortium's or the EWAS Catalog's."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.special import ndtr

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError, UsageError, listing
from solar_cli.fields import MISSING, columns_named, squashed
from solar_cli.formats.annotation import whole_numbers
from solar_cli.formats.probes import has_v2_suffixes, is_probe, plain_names
from solar_cli.formats.sheets import choose_delimiter
from solar_cli.formats.text import TextFile
from solar_cli.formats.typed_files import typed_table
from solar_cli.formats.workbook import SheetChoice

# Titles without case and punctuation. limma's B is log odds, and no effect.
_TITLES = {
    "cpg": r"cpg(id|site|name)?|probe(id)?|marker(name)?|ilmnid|targetid|idref|name|id",
    "effect": r"logfc|coef(ficient)?|beta|effect(size|estimate)?|estimate|deltabeta|betacoefficient",
    "p": r"p(val(ue)?s?)?|prt|prz",
    "se": r"(coefficient)?se|std?err(or)?|standarderror",
    "statistic": r"[zt](score|stat(istic)?|value)?",
    "fdr": r"fdr|adjp(val(ue)?)?|padj(usted)?|q(val(ue)?)?",
    "chromosome": r"chr(om(osome)?)?",
    "position": r"pos(ition)?|mapinfo",
}
_IN_A_LONGER_TITLE = {"effect": r"logfc|coef|beta|effect|estimate", "p": r"pval|^p[\W_]|[\W_]p$"}
_SOMETHING_ELSE = re.compile(r"het|adj|fdr|bonf|holm|mean|av[eg]|log10|(^|[\W_])(se|sd|ci)($|[\W_])", re.I)
_FLAGS = {"effect": "--effect-column", "p": "--p-column"}
_FIRST_LINES = 200
_MOST_REPEATED = 0.1  # of the rows
_UNCLEAR_P, _MANY_UNCLEAR = 0.2, 20


@dataclass(frozen=True)
class Results:
    table: pa.Table
    """cpg, effect and p_value; and fdr, chromosome and position if the file has them. NaN is unknown."""
    titles: dict[str, str]
    """Of the columns that were read, by role."""


def read_results_table(path: Path, named: dict[str, Sequence[str]], warn: Callable[[str], None]) -> Results:
    """``named`` has the titles that the user gave for a role. Those that this file lacks are another file's."""
    with typed_table(path) as typed:
        if typed is not None and typed.n_rows:
            titles = typed.titles
            roles = _roles(titles, typed.first_rows(1)[0], named, path)
            parts = zip(*typed.batches(list(roles.values())), strict=True)
            columns = [pa.chunked_array(part).cast(pa.string()).fill_null("").combine_chunks() for part in parts]
        else:
            titles, first, rows = _text_rows(path, warn)
            roles = _roles(titles, first, named, path)
            cells = zip(*([row[index] for index in roles.values()] for row in rows), strict=True)
            columns = [pa.array(own, pa.string()) for own in cells]
    used = {role: titles[index] for role, index in roles.items()}
    return Results(_tidy(dict(zip(roles, columns, strict=True)), used, path), used)


def _text_rows(path: Path, warn: Callable[[str], None]) -> tuple[list[str], list[str], Iterator[list[str]]]:
    """The titles, the first row, and all rows."""
    file = TextFile(path, warn=warn, sheet=SheetChoice(remedy="Save another as a file of its own."))
    lines = (line for line in file.lines() if line.strip())
    top = list(islice(lines, _FIRST_LINES))
    delimiter = choose_delimiter([line for line in top if not line.startswith("#")])
    text = (line.strip() if delimiter == " " else line for line in chain(top, lines))
    rows = (row for row in csv.reader(text, delimiter=delimiter, skipinitialspace=True) if any(row))
    start = [[cell.strip() for cell in row] for row in islice(rows, _FIRST_LINES)]
    at = _header_line(start, path)
    titles, first = start[at], start[at + 1]
    names_its_first_cell = re.fullmatch(_TITLES["cpg"], squashed(titles[0])) and is_probe(first[0])
    if len(first) == len(titles) + 1 and not names_its_first_cell and any(row[-1] for row in start[at + 1 :]):
        titles = ["", *titles]  # R gives its row names no title

    def whole(row: list[str]) -> list[str]:
        if len(row) != len(titles) and (any(row[len(titles) :]) or delimiter == " "):
            raise SolarError(
                f"{path} has {len(row)} cells under {len(titles)} titles, in the row that starts with '{row[0]}'. "
                "Save it with tabs between the cells."
            )
        return row + [""] * (len(titles) - len(row))

    body = (row for row in chain(start[at + 1 :], rows) if row != start[at] and not row[0].startswith("#"))
    return titles, first, map(whole, body)


def _header_line(rows: list[list[str]], path: Path) -> int:
    """The one above the first probe; or, for other names than probes, the first that titles them."""
    above_a_probe = (at for at, row in enumerate(rows[1:]) if len(row) > 1 and any(map(is_probe, row)))
    titled = (at for at, row in enumerate(rows[:-1]) if len(row) > 2 and _titled(row, "p"))
    found = min(chain(islice(above_a_probe, 1), islice(titled, 1)), default=None)
    if found is None or any(map(is_probe, rows[found])):
        raise SolarError(f"{path} is no table of results: it needs titled columns of CpGs, effects and p-values.")
    return found


def _titled(titles: list[str], role: str) -> list[int]:
    return [index for index, title in enumerate(titles) if re.fullmatch(_TITLES[role], squashed(title))]


def _roles(titles: list[str], first: list[str], named: dict[str, Sequence[str]], path: Path) -> dict[str, int]:
    found = {role: _titled(titles, role) for role in _TITLES}
    with_probes = [index for index, cell in enumerate(first[: len(titles)]) if is_probe(cell)]
    found["cpg"] = [index for index in found["cpg"] if index in with_probes] or with_probes or found["cpg"] or [0]
    for role, pattern in _IN_A_LONGER_TITLE.items():
        chosen = [titles.index(title) for name in named.get(role, ()) for title in columns_named(titles, name)]
        loose = (
            at
            for at, title in enumerate(titles)
            if re.search(pattern, title, re.I) or re.search(pattern, squashed(title))
        )
        found[role] = chosen[:1] or found[role] or [at for at in loose if not _SOMETHING_ELSE.search(titles[at])]
        if len(found[role]) > 1:
            raise UsageError(
                f"{path} has several columns that could be the {role}: "
                f"{listing((titles[at] for at in found[role]), 12)}. Name one with {_FLAGS[role]}."
            )
        if chosen:  # the other columns may then be another model's
            found |= {other: [] for other in ("se", "statistic", "fdr")}
    found["effect"] = found["effect"] or found["statistic"]
    can_do_without_p = found["se"] and found["effect"] != found["statistic"]
    for role in ("effect",) if can_do_without_p else _FLAGS:
        if not found[role]:
            raise UsageError(
                f"{path} has no column that is titled as the {role}. Name it with {_FLAGS[role]}. "
                f"There are: {listing(filter(None, titles), 30)}."
            )
    return {role: own[0] for role, own in found.items() if own and role != "statistic"}


def _numbers(column: pa.Array, title: str, path: Path) -> Floats:
    """With decimal commas too, and as papers print small p-values: <2e-16, or 3.1 × 10-8."""
    text = pc.utf8_lower(pc.utf8_trim_whitespace(column))
    text = pc.if_else(pc.is_in(text, pa.array(sorted(MISSING))), None, text)
    for pattern, plain in (("[−–]", "-"), (",", "."), (r"\s*[×x*]\s*10\^?", "e"), (r"^[<≤]\s*|^\+", "")):
        try:
            return np.array(text.cast(pa.float64()))
        except pa.ArrowInvalid:
            text = pc.replace_substring_regex(text, pattern, plain)
    try:
        return np.array(text.cast(pa.float64()))
    except pa.ArrowInvalid:
        odd = column.filter(pc.invert(pc.match_substring_regex(text, r"^-?[\d]*\.?\d+(e[-+]?\d+)?$")))
        raise SolarError(f"{path}: '{odd[0]}' in column {title} is no number. Correct it, or empty the cell.") from None


def _tidy(columns: dict[str, pa.Array], titles: dict[str, str], path: Path) -> pa.Table:
    def numbers(role: str) -> Floats:
        return _numbers(columns[role], titles[role], path) if role in columns else np.full(len(columns["cpg"]), np.nan)

    effect, p_value = numbers("effect"), numbers("p")
    if ((p_value < 0) | (p_value > 1)).any():
        raise SolarError(
            f"Column {titles['p']} of {path} has values outside 0 to 1. Name the p-values with --p-column."
        )
    if np.isnan(p_value).any():  # otherwise the p-value is the better: METAL rounds the other two to four decimals
        se = numbers("se")
        p_value = np.where(np.isnan(p_value), 2 * ndtr(-np.abs(effect) / np.where(se > 0, se, np.nan)), p_value)
    if (unclear := effect[p_value > _UNCLEAR_P]).size >= _MANY_UNCLEAR and not (unclear < 0).any():
        raise SolarError(
            f"Column {titles['effect']} of {path} is never negative, even by chance, so it holds mean betas or ratios. "
            "Name a column of signed effects with --effect-column."
        )
    table = {"cpg": plain_names(columns["cpg"]), "effect": effect, "p_value": p_value}
    if "fdr" in columns:
        table["fdr"] = numbers("fdr")
    if "chromosome" in columns and "position" in columns:
        table |= {"chromosome": columns["chromosome"], "position": whole_numbers(columns["position"], "position", path)}
    usable = pa.table(table).filter(np.isfinite(effect + p_value))
    if len(usable) == 0:
        raise SolarError(f"{path} has no row with both an effect and a p-value. Check that it is the right file.")
    return _one_row_each(usable, path, has_replicates=has_v2_suffixes(columns["cpg"]))


def _one_row_each(table: pa.Table, path: Path, *, has_replicates: bool) -> pa.Table:
    """Of a CpG's rows, the one with the median p-value: the best one would flatter it."""
    numbers = table["cpg"].combine_chunks().dictionary_encode().indices.to_numpy()
    counts = np.bincount(numbers)
    if len(counts) < (1 - _MOST_REPEATED) * len(table) and not has_replicates:
        example = table["cpg"][int(np.argmax(counts[numbers]))]
        raise SolarError(f"{path} names CpGs such as {example} on several rows. Keep the rows of one analysis.")
    return table.take(np.lexsort((table["p_value"].to_numpy(), numbers))[counts.cumsum() - (counts + 1) // 2])
