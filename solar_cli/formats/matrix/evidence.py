"""Checking what the titles suggest against the first rows' values."""

import re
from collections.abc import Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError, listing
from solar_cli.fields import is_missing, looks_numeric, number, squashed
from solar_cli.formats.matrix.source import Reading
from solar_cli.formats.matrix.titles import hints_at_statistic, hints_at_summary
from solar_cli.formats.probes import is_probe

Rows = Sequence[Sequence[str]]

_GENE_TITLE = re.compile(r"(hugo|hgnc|gene)(symbol|name)|genes?|symbol|(entrez|ensembl)(gene)?(id)?|geneid")
_CHROMOSOME = re.compile(r"(chr)?(\d\d?|[XYM]|MT)", re.I)
_ABOVE_ANY_SCALE = 120
_FEWEST_ROWS, _FEWEST_COLUMNS = 15, 3
_SLACK, _ROUNDING = 0.03, 1e-3
_FEW_SAMPLES = 20  # among more, a real sample too may stay inside the others' range
_CENTRAL = 0.75
# Arrays of one tissue correlate at 0.95 or more across CpGs, and those of different tissues at about 0.8.
_SAMPLES_ARE_ALIKE, _UNLIKE_A_SAMPLE = 0.8, 0.5


def filled_cells(rows: Rows, index: int) -> list[str]:
    return [row[index] for row in rows if index < len(row) and not is_missing(row[index])]


def has_fractions(cells: Sequence[str]) -> bool:
    return any(looks_numeric(cell) and re.search(r"[.,]\d*[1-9]|\de-\d", cell, re.I) for cell in cells)


def is_text(cells: Sequence[str]) -> bool:
    return 2 * sum(map(looks_numeric, cells)) < len(cells)


def rough_values(cells: Sequence[str]) -> list[float]:
    """Good enough to tell betas from signals."""
    values = []
    for cell in cells:
        if found := re.search(
            r"-?\d+(?:[.,]\d{1,2}(?!\d)|(?<=0),\d+|\.\d+)?(?:e[+-]?\d+)?",
            re.sub(r"(?<=[1-9]),(?=\d{3}\b)|\s", "", cell),
            re.I,
        ):
            values.append(float(found[0].replace(",", ".")))
    return values


def refuse_sequencing(rows: Rows, path: Path) -> None:
    """Bismark's coverage, bedGraph and their like start each row with a chromosome and a position."""
    places = [row[:2] for row in rows if len(row) > 2]
    is_place = [bool(_CHROMOSOME.fullmatch(first)) and second.isdecimal() for first, second in places]
    if len(places) > 2 and all(is_place[1:]) and len({first for first, _ in places[1:]}) < len(places) - 1:
        raise SolarError(
            f"The rows of {path} are genomic positions, as in the coverage files of bisulfite sequencing (Bismark, "
            "bedGraph). solar reads arrays. To fit such data, make a matrix with one name for each row, as chr1:10469."
        )


def check_probe_column(header: Sequence[str], rows: Rows, column: int, path: Path, reading: Reading) -> None:
    names, title = filled_cells(rows, column), header[column]
    if any(map(is_probe, names)):
        return
    if not is_text(names) and has_fractions(names):
        raise SolarError(
            f"{path} has no column of probe names: the first, '{title}', holds values such as {names[0]}. It was "
            "probably saved without its row names. Save it again with them (row.names = TRUE, or index=True)."
        )
    if _GENE_TITLE.fullmatch(squashed(title)) and reading.settings.values == "auto":
        raise SolarError(
            f"The rows of {path} are genes (column '{title}'), not probes. Clocks and annotation need each CpG, so "
            "get the probe-level file. To import this one anyway, say what it holds with --values."
        )


def _as_numbers(rows: Rows, columns: Sequence[int]) -> Floats:
    def value(row: Sequence[str], index: int) -> float:
        found = number(row[index].replace(",", ".")) if index < len(row) else None
        return np.nan if found is None else found

    return np.array([[value(row, index) for row in rows] for index in columns]).reshape(len(columns), len(rows))


def _correlation(first: Floats, second: Floats) -> float:
    known = np.isfinite(first + second)
    if known.sum() < _FEWEST_ROWS:
        return np.nan
    x, y = first[known] - first[known].mean(), second[known] - second[known].mean()
    return float(x @ y / (np.sqrt((x @ x) * (y @ y)) or 1))


def _unlike_the_rest(values: Floats) -> list[bool]:
    """All false unless most columns are alike, as real samples are."""
    if len(values) < _FEWEST_COLUMNS or values.shape[1] < _FEWEST_ROWS:
        return [False] * len(values)
    typical = np.ma.median(np.ma.masked_invalid(values), axis=0).filled(np.nan)
    likeness = np.array([_correlation(own, typical) for own in values])
    are_alike = 2 * np.sum(likeness > _SAMPLES_ARE_ALIKE) >= max(len(values), 2 * _FEWEST_COLUMNS - 2)
    return [bool(are_alike and own < _UNLIKE_A_SAMPLE) for own in likeness]


def _is_off_scale(values: Floats) -> bool:
    return bool(np.mean((values < -_SLACK) | (values > 1 + _SLACK)) > 0.1)


def _is_summary_of(samples: Floats, values: Floats) -> bool:
    """A minimum, a maximum or a mean never leaves the samples' range. Among many samples, a mean is also central."""
    known = np.isfinite(values) & np.isfinite(samples).all(axis=0)
    samples, values = samples[:, known], values[known]
    if len(samples) < 2 or len(values) < _FEWEST_ROWS:
        return False
    lowest, highest, middle = samples.min(axis=0), samples.max(axis=0), np.median(samples, axis=0)
    is_an_end = any(np.allclose(values, end, atol=_ROUNDING) for end in (lowest, highest))
    is_inside = np.all((values >= lowest - _ROUNDING) & (values <= highest + _ROUNDING))
    is_central = np.abs(values - middle).mean() < _CENTRAL * np.abs(samples - middle).mean()
    return bool(is_an_end or (is_inside and (len(samples) <= _FEW_SAMPLES or is_central)))


def find_impostors(header: Sequence[str], rows: Rows, columns: list[int], path: Path, reading: Reading) -> list[int]:
    """Of the columns that would be samples, those that hold coordinates or statistics.

    A column that is merely unlike the others stays, with a warning: a failed array or a control is a sample too.
    """
    rows = [row for row in rows if any(map(is_probe, row[:5]))] or rows  # controls have their own scale
    fractional = [index for index in columns if has_fractions(filled_cells(rows, index))]
    if len(columns) < 2 or not fractional:
        return []
    values = dict(zip(columns, _as_numbers(rows, columns), strict=True))
    coordinates = [index for index in columns if np.mean(np.abs(values[index]) > _ABOVE_ANY_SCALE) > 0.5]
    if set(coordinates) & set(fractional):  # they are signals
        return []
    suspects = [index for index in columns if hints_at_statistic(header[index])]
    samples = np.array([values[index] for index in columns if index not in suspects + coordinates])
    are_betas = len(samples) > 0 and not any(map(_is_off_scale, samples))
    statistics = [
        index
        for index in suspects
        if (are_betas and _is_off_scale(values[index])) or (len(samples) and _is_summary_of(samples, values[index]))
    ]
    impostors = [index for index in coordinates + statistics if header[index] not in reading.listed_samples]

    _warn_of_doubts({header[index]: values[index] for index in columns if index not in impostors}, path, reading)
    return impostors


def _warn_of_doubts(samples: dict[str, Floats], path: Path, reading: Reading) -> None:
    remedy = "If it is no sample, remove the column, or leave it out of --samples."
    if odd := list(compress(samples, _unlike_the_rest(np.array(list(samples.values()))))):
        reading.warn(
            f"In {path.name}, the values of {listing(map(repr, odd))} are unlike the other samples'. "
            f"A failed array or a control looks so, and is kept. {remedy}"
        )
    titled = [title for title in samples if hints_at_summary(title)]
    unsettled = [title for title in titled if title not in odd and title not in reading.listed_samples]
    if unsettled and 2 * len(titled) <= len(samples):
        reading.warn(
            f"In {path.name}, {listing(map(repr, unsettled))} may be a summary by its title, but looks like a sample, "
            f"and is kept. {remedy}"
        )
