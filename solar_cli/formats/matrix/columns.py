"""What each column of a matrix holds, from its title and its first values."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from solar_cli.errors import SolarError, listing
from solar_cli.formats import limits
from solar_cli.formats.matrix.evidence import Rows, filled_cells, find_impostors, has_fractions, is_text, rough_values
from solar_cli.formats.matrix.file_names import name_from_file
from solar_cli.formats.matrix.source import Plane, Reading
from solar_cli.formats.matrix.titles import (
    ROLE_WORDS,
    is_annotation_title,
    is_generic_title,
    is_m_value_title,
    is_statistic_title,
    roles_in,
)

_INITIAL = re.compile(r"(.+)[\s._-]([pmu])", re.I)
_POOBAH_THRESHOLD = 0.05


class _Column(NamedTuple):
    at: int
    role: str
    sample: str
    """Empty if the title is the role alone."""


@dataclass(frozen=True)
class SampleColumns:
    name: str
    columns: dict[str, int]
    """By role: betas, methylated, unmethylated or detection."""


@dataclass(frozen=True)
class Columns:
    samples: list[SampleColumns]
    plane: Plane
    ignored: list[str]
    unnamed_start: str | None

    @property
    def is_from_signals(self) -> bool:
        return self.plane != "detection" and any("betas" not in sample.columns for sample in self.samples)

    @property
    def has_detection(self) -> bool:
        return any("detection" in sample.columns for sample in self.samples)


def _role(title: str, cells: Sequence[str]) -> tuple[str, str]:
    """A column's role and its sample's name."""
    for role, name in roles_in(title):
        # A sample may well be called "meth_01" or "unmethylated control": only intensities are signals.
        values = rough_values(cells) if role in ("methylated", "unmethylated", "extra") else []
        if not values or max(values) > 1.5:
            return role, name
    # One letter could as well mean male or paternal, so only the values can say.
    if (found := _INITIAL.fullmatch(title)) and (values := rough_values(cells)):
        letter, typical = found[2].lower(), np.median(values)
        if letter == "p" and len(values) >= 10 and 0 <= typical < 0.01:
            return "detection", found[1]
        if letter != "p" and typical > 120:
            return "methylated" if letter == "m" else "unmethylated", found[1]
        if letter == "m" and min(values) < -0.5:
            return "m-values", found[1]
    return "plain", title


def _sample_key(name: str) -> str:
    return re.sub(r"^sample[\s._]*(?=\d)", "", name.casefold())


def _titled_columns(
    header: Sequence[str], rows: Rows, probe_column: int, path: Path, reading: Reading
) -> list[_Column]:
    """Without row numbers, annotation and statistics."""
    found = []
    for index, title in enumerate(header):
        cells = filled_cells(rows, index)
        # Fractions make a column a sample, even one called "Pos" or one full of "failed".
        is_whole = not has_fractions(cells)
        is_row_number = index < probe_column and is_whole and _role(title, cells)[0] == "plain"
        is_annotation = is_whole and (is_text(cells) or is_annotation_title(title))
        is_statistic = is_statistic_title(title) and title not in reading.listed_samples
        if index == probe_column or is_row_number or is_annotation or is_statistic:
            continue
        if title:
            found.append(_Column(index, *_role(title, cells)))
        elif cells:
            raise SolarError(f"{path}: column {index + 1} has values and no title. Give it its sample's name.")
    return found


def _of_one_sample(found: list[_Column], header: Sequence[str]) -> list[_Column]:
    """One sample's file may have M-values and several kinds of signal beside its betas, as methylprep's has."""
    betas = [one for one in found if one.role == "betas" and not one.sample and not is_m_value_title(header[one.at])]
    if len(betas) != 1 or any(one.role == "plain" and not is_m_value_title(header[one.at]) for one in found):
        return found
    others = {one.sample.casefold() for one in found if one.role == "betas"} - {"", "cm", "noob", "raw"}
    return found if others else betas + [one for one in found if one.role == "detection" and not one.sample][:1]


def _settled(found: list[_Column], header: Sequence[str]) -> list[_Column]:
    """The roles that depend on what the other columns are."""
    with_betas = {one.sample for one in found if one.role in ("plain", "betas")}
    found = [one for one in found if not (one.role == "m-values" and one.sample in with_betas)]
    found = [_Column(one.at, "plain", header[one.at]) if one.role == "m-values" else one for one in found]
    nameless_p_values = [one for one in found if one.role == "detection" and not one.sample]
    if len(nameless_p_values) == 1 and len(with_betas) > 1:  # the p-value of some test, and of no sample
        found.remove(nameless_p_values[0])
    roles = {one.role for one in found}
    if "plain" in roles and "detection" not in roles:  # among plain names, "IFN beta" is a sample
        found = [_Column(one.at, "plain", header[one.at]) if one.role == "betas" else one for one in found]
    return found


def classify_columns(header: Sequence[str], rows: Rows, probe_column: int, path: Path, reading: Reading) -> Columns:
    found = _titled_columns(header, rows, probe_column, path, reading)
    would_be_samples = [one.at for one in found if one.role in ("plain", "betas")]
    impostors = find_impostors(header, rows, would_be_samples, path, reading)
    found = _settled(_of_one_sample([one for one in found if one.at not in impostors], header), header)
    samples = _gather(found, header, path, reading)
    if not samples:
        raise SolarError(f"{path} has no column of numbers beside its probe names. Is it a beta matrix?")
    limits.check_sample_count(path, len(samples))
    plane = _plane(samples, rows, path, reading)
    if plane != "betas":
        samples = [SampleColumns(sample.name, {plane: next(iter(sample.columns.values()))}) for sample in samples]
    if any("poobah" in header[one.at].casefold() for one in found) and reading.settings.detection_p < _POOBAH_THRESHOLD:
        reading.warn(f"The p-values are pOOBAH's, whose usual threshold is --detection-p {_POOBAH_THRESHOLD}.")

    used = {probe_column, *(one.at for one in found)}
    ignored = [title for index, title in enumerate(header) if title and index not in used]
    is_unnamed = len(samples) == 1 and all(not one.sample or is_generic_title(one.sample) for one in found)
    if is_unnamed and reading.sample_name:
        samples = [SampleColumns(reading.sample_name, samples[0].columns)]
    return Columns(samples, plane, ignored, rows[0][probe_column] if is_unnamed and rows else None)


def _gather(found: list[_Column], header: Sequence[str], path: Path, reading: Reading) -> list[SampleColumns]:
    samples: dict[str, SampleColumns] = {}
    named = [(index, "betas" if role == "plain" else role, name) for index, role, name in found if name]
    if repeated := [
        name for (_, name), count in Counter(item[1:] for item in named if item[1] != "extra").items() if count > 1
    ]:
        raise SolarError(
            f"Repeated sample names in {path}: {listing(dict.fromkeys(repeated))}. Give each column its own name."
        )
    for index, role, name in named:
        if role == "betas":
            samples[name] = SampleColumns(name, {role: index})
    by_key = {_sample_key(name): name for name in samples}
    only_p_values = all(role == "detection" for _, role, _ in found)
    for index, role, name in sorted(named, key=lambda item: item[1] == "detection"):
        owner = name if name in samples else by_key.get(_sample_key(name))
        if role in ("betas", "extra"):
            continue
        if owner is None and role == "detection" and not only_p_values:
            reading.warn(f"{path.name}: column '{header[index]}' belongs to no sample, and is not used.")
            continue
        by_key.setdefault(_sample_key(name), name)
        samples.setdefault(owner or name, SampleColumns(name, {})).columns[role] = index
    _attach_bare(found, samples, header, path, reading)
    return sorted(samples.values(), key=lambda sample: min(sample.columns.values()))


def _attach_bare(
    found: list[_Column],
    samples: dict[str, SampleColumns],
    header: Sequence[str],
    path: Path,
    reading: Reading,
) -> None:
    """A title with no sample in it, such as "Detection Pval", belongs to the sample just before it."""
    owners = {index: sample for sample in samples.values() for index in sample.columns.values()}
    current = None
    for index, role, name in found:
        if name:
            current = owners.get(index, current)
        elif role != "extra":
            if not owners:  # a file of one sample
                current = samples.setdefault(name_from_file(path), SampleColumns(name_from_file(path), {}))
            if current is not None and role not in current.columns:
                current.columns[role] = index
            elif role != "detection" or reading.settings.detection_p < 1:
                remedy = ", or give --detection-p 1 to do without p-values" if role == "detection" else ""
                raise SolarError(
                    f"{path}: cannot tell whose '{header[index]}' column {index + 1} is. "
                    f"Put the sample's name in its title{remedy}."
                )


def _plane(samples: list[SampleColumns], rows: Rows, path: Path, reading: Reading) -> Plane:
    roles = {role for sample in samples for role in sample.columns}
    planes: tuple[Plane, ...] = ("detection", "unmethylated", "methylated")
    for plane in planes:
        if roles == {plane}:
            return plane
    if halves := [
        s.name for s in samples if "betas" not in s.columns and not {"methylated", "unmethylated"} <= set(s.columns)
    ]:
        raise SolarError(f"{path} has only one of the two signals for {listing(halves)}. A beta needs both.")
    if roles != {"betas"} or reading.settings.values != "auto":
        return "betas"
    columns = [sample.columns["betas"] for sample in samples[:50]]
    values = np.array(rough_values([row[index] for row in rows for index in columns if index < len(row)]) or [0.5])
    for plane in planes:
        fits = 0 <= np.median(values) < 0.05 if plane == "detection" else np.median(values) > 100
        if fits and re.search(ROLE_WORDS[plane], path.name, re.I):
            return plane
    if len(values) >= 100 and np.quantile(np.abs(values), 0.9) < 0.01:
        raise SolarError(
            f"Nearly all of the first values in {path} are about zero, as in detection p-values. "
            "If they are p-values, put 'pval' in the file's name. If they are betas, give --values beta."
        )
    return "betas"
