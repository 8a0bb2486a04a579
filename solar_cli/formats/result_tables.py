"""Another program's EWAS results: limma's, meffil's, METAL's, the PACE consortium's or the EWAS Catalog's."""

import csv
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy.special import ndtr

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError
from solar_cli.fields import MISSING
from solar_cli.formats.annotation import whole_numbers
from solar_cli.formats.probes import has_v2_suffixes, is_methylation_probe, is_probe, plain_names
from solar_cli.formats.result_columns import Named, roles_of, titled
from solar_cli.formats.sheets import choose_delimiter
from solar_cli.formats.text import TextFile
from solar_cli.formats.typed_files import typed_table
from solar_cli.formats.workbook import SheetChoice

_FIRST_LINES = 200
_FEW = 0.1  # of the rows
_UNCLEAR_P, _MANY_ROWS = 0.2, 20
_ROUNDING = 0.9  # a printed FDR may lie a little under its p-value
_ALL_BUT_ZERO = 1e-12


@dataclass(frozen=True)
class Results:
    table: pa.Table
    """cpg, effect and p_value; and fdr, chromosome and position if the file has them. NaN is unknown."""
    titles: dict[str, str]
    """Of the columns that were read, by role."""


def read_results_table(path: Path, named: Named, warn: Callable[[str], None]) -> Results:
    with typed_table(path) as typed:
        if typed is not None and typed.n_rows:
            titles = typed.titles
            roles = roles_of(titles, typed.first_rows(1)[0], named, path)
            parts = zip(*typed.batches(list(roles.values())), strict=True)
            columns = [pa.chunked_array(part).cast(pa.string()).fill_null("").combine_chunks() for part in parts]
        else:
            titles, first, rows = _text_rows(path, warn)
            roles = roles_of(titles, first, named, path)
            cells = zip(*([row[index] for index in roles.values()] for row in rows), strict=True)
            columns = [pa.array(own, pa.string()) for own in cells]
    used = {role: titles[index] for role, index in roles.items()}
    table = _tidy(dict(zip(roles, columns, strict=True)), used, path)
    effects = table["effect"].to_numpy()
    if len(effects) >= _MANY_ROWS and 0 < effects.min() < 1 < effects.max():
        warn(
            f"Column {used['effect']} of {path.name} is always positive, on both sides of 1. If it holds odds or "
            "hazard ratios, the signs are wrong: give their logarithms."
        )
    return Results(table, used)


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
    names_its_first_cell = titled(titles[:1], "cpg") and is_probe(first[0])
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
    with_titles = (at for at, row in enumerate(rows[:-1]) if len(row) > 2 and titled(row, "p"))
    found = min(chain(islice(above_a_probe, 1), islice(with_titles, 1)), default=None)
    if found is None or any(map(is_probe, rows[found])):
        raise SolarError(f"{path} is no table of results: it needs titled columns of CpGs, effects and p-values.")
    return found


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
    effect = _with_signs_of_zeros(effect, p_value)
    if (unclear := effect[p_value > _UNCLEAR_P]).size >= _MANY_ROWS and (unclear[~np.isnan(unclear)] > 0).all():
        raise SolarError(
            f"Column {titles['effect']} of {path} is never negative, even by chance, so it holds mean betas or ratios. "
            "Name a column of signed effects with --effect-column."
        )
    table = {"cpg": plain_names(columns["cpg"]), "effect": effect, "p_value": p_value}
    with suppress(SolarError):  # a Q may be Cochran's, and an FDR a flag
        rates = numbers("fdr")
        if not (np.isnan(rates).all() or (rates > 1).any() or (rates < _ROUNDING * p_value).mean() > _FEW):
            table["fdr"] = rates
    if "chromosome" in columns and "position" in columns:
        table |= {"chromosome": columns["chromosome"], "position": whole_numbers(columns["position"], "position", path)}
    is_named = is_methylation_probe(table["cpg"])  # which a row of totals is not
    if 2 * pc.sum(is_named).as_py() <= len(is_named):
        is_named = pc.not_equal(table["cpg"], "")
    usable = pa.table(table).filter(np.isfinite(effect + p_value) & np.array(is_named))
    if len(usable) == 0:
        raise SolarError(f"{path} has no row with a CpG, an effect and a p-value. Check that it is the right file.")
    return _one_row_each(usable, path, has_replicates=has_v2_suffixes(columns["cpg"]))


def _with_signs_of_zeros(effect: Floats, p_value: Floats) -> Floats:
    """METAL prints a small effect as 0.0000 or -0.0000. A table with no such minus has lost its zeros' signs."""
    is_zero = effect == 0
    if np.signbit(effect[is_zero]).any():
        return np.where(is_zero, np.copysign(_ALL_BUT_ZERO, effect), effect)
    return np.where(is_zero & (p_value < _UNCLEAR_P), np.nan, effect)


def _one_row_each(table: pa.Table, path: Path, *, has_replicates: bool) -> pa.Table:
    """Of a CpG's rows, the one with the median p-value: the best one would flatter it."""
    numbers = table["cpg"].combine_chunks().dictionary_encode().indices.to_numpy()
    counts = np.bincount(numbers)
    if len(counts) < (1 - _FEW) * len(table) and not has_replicates:
        example = table["cpg"][int(np.argmax(counts[numbers]))]
        raise SolarError(f"{path} names CpGs such as {example} on several rows. Keep the rows of one analysis.")
    return table.take(np.lexsort((table["p_value"].to_numpy(), numbers))[counts.cumsum() - (counts + 1) // 2])
