"""What each column of a matrix holds, from its title and its first values."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError, listing
from solar_cli.fields import is_missing, looks_numeric, squashed
from solar_cli.formats import limits
from solar_cli.formats.matrix.source import Plane, Reading
from solar_cli.formats.sample_names import GSM

SIGNAL_OFFSET = 100

_GAP = r"[\s._-]*"
_SIGNAL = rf"meth(?:ylated)?(?:{_GAP}(?:signals?|intensit(?:y|ies)))*"
_DETECTION = rf"de(?:te)?ction(?:{_GAP}p{_GAP}(?:val(?:ue)?s?)?)?|det{_GAP}p(?:val(?:ue)?s?)?|p{_GAP}val(?:ue)?s?"
_WORDS = {  # "unmethylated" holds "methylated", so it goes first
    "detection": _DETECTION,
    "unmethylated": rf"(?:signal{_GAP})?un{_GAP}{_SIGNAL}|signal{_GAP}[au]",
    "methylated": rf"(?:signal{_GAP})?{_SIGNAL}|signal{_GAP}[bm]",
    "extra": rf"(?:total{_GAP})?intensity|(?:avg{_GAP})?nbeads(?:_[ab])?|bead_stderr_[ab]",
    "betas": rf"(?:(?:avg|average){_GAP})?betas?(?:{_GAP}values?)?|(?<![a-z\d])(?:m{_GAP})?value",
}
_BETWEEN = r"(?:\s*[._:]+\s*|\s+-\s+|\s+|-)"
_SUFFIXES = {
    role: re.compile(rf"(.*?){_BETWEEN}?\(?(?:{words})\)?(?:\.{{1,3}}\d+)?", re.I) for role, words in _WORDS.items()
}
_PREFIXES = {role: re.compile(rf"(?:{words}){_BETWEEN}(.+)", re.I) for role, words in _WORDS.items()}
_ANNOTATION = re.compile(
    r"index|unnamed\d+|indexlevel\d+|chr|chrom(osome)?(36)?|mapinfo|pos(ition)?|start|end|strand|coordinate36|genomebuild"
    r"|(probeid|address)[ab](id)?|ilmnid|name|targetid|gene(s|symbol|name)?|symbol|ucsc.*|relationto.*|probesnps(10)?|snp"
    r"|dista?n?a?n?ce|randomloci|phantom|enhancer|hmmisland|dmr|dhs|methyl27loci|regulatoryfeature.*"
)
_STATISTIC = re.compile(
    r"(row)?(mean|median|sd|std|stdev|var|variance)|logfc|deltabeta|fdr|adjpval|minorallelefrequency"
)
_INITIAL = re.compile(r"(.+)[\s._-]([pmu])", re.I)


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

    @property
    def is_from_signals(self) -> bool:
        return self.plane != "detection" and any("betas" not in sample.columns for sample in self.samples)

    @property
    def has_detection(self) -> bool:
        return any("detection" in sample.columns for sample in self.samples)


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


def _role(title: str, cells: Sequence[str]) -> tuple[str, str]:
    """A column's role and its sample's name."""
    for role in _WORDS:
        found = _SUFFIXES[role].fullmatch(title) or (_PREFIXES[role].fullmatch(title) if role != "extra" else None)
        if not found:
            continue
        # A sample may well be called "meth_01" or "unmethylated control": only intensities are signals.
        values = rough_values(cells) if role in ("methylated", "unmethylated", "extra") else []
        if not values or max(values) > 1.5:
            return role, found[1]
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


def name_from_file(path: Path) -> str:
    found = GSM.match(path.name)
    return found[0].upper() if found else path.name.split(".")[0]


def classify_columns(
    header: Sequence[str], rows: Sequence[Sequence[str]], probe_column: int, path: Path, reading: Reading
) -> Columns:
    found: list[tuple[int, str, str]] = []
    ignored = []
    for index, title in enumerate(header):
        if index == probe_column:
            continue
        cells = [row[index] for row in rows if index < len(row) and not is_missing(row[index])]
        has_fractions = any(looks_numeric(cell) and re.search(r"[.,]\d*[1-9]", cell) for cell in cells)
        is_text = 2 * sum(map(looks_numeric, cells)) < len(cells)
        is_row_number = index < probe_column and not has_fractions and _role(title, cells)[0] == "plain"
        # Fractions make a column a sample, even one called "Pos" or one full of "failed".
        is_annotation = not has_fractions and (is_text or _ANNOTATION.fullmatch(squashed(title)))
        if is_row_number or is_annotation or _STATISTIC.fullmatch(squashed(title)):
            ignored += [title] if title and not is_row_number else []
        elif title:
            found.append((index, *_role(title, cells)))
        elif cells:
            raise SolarError(f"{path}: column {index + 1} has values and no title. Give it its sample's name.")
    with_betas = {name for _, role, name in found if role in ("plain", "betas")}
    found = [
        (index, role, name)
        if role != "m-values"
        else (index, "extra", name)
        if name in with_betas
        else (index, "plain", header[index])
        for index, role, name in found
    ]
    if any(role == "plain" for _, role, _ in found) and not any(role == "detection" for _, role, _ in found):
        # Among plain names, "IFN beta" is a sample.
        found = [
            (index, "plain", header[index]) if role == "betas" else (index, role, name) for index, role, name in found
        ]
    samples = _gather(found, header, path, reading)
    if not samples:
        raise SolarError(f"{path} has no column of numbers beside its probe names. Is it a beta matrix?")
    limits.check_sample_count(path, len(samples))
    plane = _plane(samples, rows, path, reading)
    if plane != "betas":
        samples = [SampleColumns(sample.name, {plane: next(iter(sample.columns.values()))}) for sample in samples]
    return Columns(samples, plane, ignored)


def _gather(
    found: list[tuple[int, str, str]], header: Sequence[str], path: Path, reading: Reading
) -> list[SampleColumns]:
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
    found: list[tuple[int, str, str]],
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


def _plane(samples: list[SampleColumns], rows: Sequence[Sequence[str]], path: Path, reading: Reading) -> Plane:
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
        if fits and re.search(_WORDS[plane], path.name, re.I):
            return plane
    if len(values) >= 100 and np.quantile(np.abs(values), 0.9) < 0.01:
        raise SolarError(
            f"Nearly all of the first values in {path} are about zero, as in detection p-values. "
            "If they are p-values, put 'pval' in the file's name. If they are betas, give --values beta."
        )
    return "betas"


def betas_from_signals(methylated: Floats, unmethylated: Floats) -> Floats:
    methylated = np.maximum(methylated, 0)
    return methylated / (methylated + np.maximum(unmethylated, 0) + SIGNAL_OFFSET)


def mask_undetected(betas: Floats, p_values: Floats, threshold: float) -> int:
    """Make failed values missing, and count them."""
    failed = p_values > np.float32(threshold)
    betas[failed] = np.nan
    return int(np.count_nonzero(failed))
