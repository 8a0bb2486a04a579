"""Which of a series' supplementary files hold the betas, judged by their first lines."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from solar_cli.errors import SolarError
from solar_cli.feedback import no_progress
from solar_cli.formats.matrix.opening import open_matrix
from solar_cli.formats.matrix.source import BetaSource, Reading
from solar_cli.formats.probes import is_probe
from solar_cli.geo.client import Client
from solar_cli.geo.download import RemoteFile
from solar_cli.geo.peeking import peek
from solar_cli.geo.platforms import ARRAYS

_TABLE_NAME = re.compile(
    r"\.(txt|csv|tsv|tab|dat|xlsx?|parquet|feather|h5ad|rds|rdata|rda|zip)(\.(gz|bz2|xz))?$|^[^.]+\.gz$", re.I
)
_NOT_VALUES = re.compile(r"^filelist|readme|chara?r?ct|sample.?(sheet|info|key)|metadata|manifest", re.I)
_RAW = re.compile(r"((?<!f)un|non?|not)[._-]?(norm|proc|correct)|pre[._-]?norm|raw", re.I)
_SIGNALS = re.compile("signal|intensit|unmeth", re.I)
_M_VALUES = re.compile(r"(?<![a-z])m[._-]?val", re.I)
_FINISHED = re.compile("norm|proc|beta|noob|bmiq|swan|dasen|final", re.I)
_DERIVED = re.compile(
    r"resid|adjust|signific|differential|subset|selected|(?<![a-z])(dm[pr]s?|top|results?)(?![a-z])", re.I
)
_ARRAY_WORDS = {"27K": "27k|hm27", "450K": r"(?<!\d)450(?!\d)", "EPIC v2": "epic[._-]?v?2|935k", "EPIC": "epic|850k"}
_PART = re.compile(
    r"autos(om(es?|al))?|(?<![a-z])XY?(?![a-z])|sex[_-]?chr(omosomes?)?|chrXY|"
    r"\d+[_-]?of[_-]?\d+|(part|chr|batch|set|plate)[_-]?(\d+|[XY])|[_-]?\d+(?=\.)",
    re.I,
)

Covered = Callable[[Sequence[str]], int]
"""How many of the series' samples some column names stand for."""


@dataclass(frozen=True)
class Supplement:
    file: RemoteFile
    source: BetaSource | None
    """Opened on the first lines; ``None`` for a format that has to be downloaded whole."""
    first_probes: frozenset[str] = frozenset()

    @property
    def is_from_signals(self) -> bool:
        return self.source.is_from_signals if self.source else bool(_SIGNALS.search(self.file.name))

    @property
    def is_derived(self) -> bool:
        return bool(_DERIVED.search(self.file.name))

    @property
    def plane(self) -> str:
        return self.source.plane if self.source else "betas"

    @property
    def samples(self) -> list[str]:
        return self.source.samples if self.source else []

    @property
    def tier(self) -> tuple[bool, bool]:
        return self.is_from_signals, bool(_RAW.search(self.file.name))


def may_hold_values(name: str) -> bool:
    return bool(_TABLE_NAME.search(name)) and ("beta" in name.casefold() or not _NOT_VALUES.search(name))


def of_platform(names: Collection[str], platform: str) -> list[str]:
    """A series on two arrays often has the same samples in a file for each."""

    def array_named(name: str) -> str | None:
        return next((array for array, words in _ARRAY_WORDS.items() if re.search(words, name, re.I)), None)

    own = [name for name in names if set(re.findall(r"GPL\d+", name)) <= {platform}]
    array = ARRAYS.get(platform)
    has_its_own = array is not None and array in map(array_named, own)
    return [name for name in own if not has_its_own or array_named(name) in (None, array)]


def why_idats_are_better(best: Supplement) -> str | None:
    """Words that follow the file's name."""
    if best.is_derived:
        return "holds adjusted or selected values, by its name"
    # Beside IDATs, a workbook is more often a list of phenotypes than a matrix.
    if best.source is None and not re.search("beta|matrix|proc|norm", best.file.name, re.I):
        return "cannot be looked into, and its name does not promise betas"
    return None


def look_into(file: RemoteFile, client: Client, scratch: Path, reading: Reading) -> Supplement | SolarError:
    """The error is why the file is no matrix. A fault of the network is raised, so that it never changes the choice."""

    def is_enough(text: bytes) -> bool:
        lines = text.count(b"\n")
        return lines > 40 or (lines > 4 and len(text) > 4 << 20)

    head, size = peek(client, file.path, scratch, is_enough)
    file = replace(file, size=size or file.size)
    if head is None:
        return Supplement(file, None)
    try:
        source, series = open_matrix(head, replace(reading, warn=lambda _: None))
        if source and not series:  # the first values show whether they are methylation at all
            next(source.pieces(source.samples, no_progress), None)
    except SolarError as error:
        return SolarError(str(error).replace(str(head), file.name))
    words = re.split(r'[\s,;"]+', head.read_text(errors="replace")[: 1 << 20])
    probes = frozenset(filter(is_probe, words))
    return Supplement(file, source, probes) if source and probes else SolarError(f"{file.name} names no CpG.")


def choose_supplements(found: Sequence[Supplement], covered: Covered) -> list[Supplement]:
    """The best file, with its other parts and its p-values."""
    counts = {one.file: covered(one.samples) if one.source else None for one in found}

    def merit(one: Supplement) -> tuple[object, ...]:
        count = counts[one.file]
        is_unfinished = not _FINISHED.search(one.file.name)
        is_doubtful = one.source is None and is_unfinished and not one.is_from_signals
        is_doubtful |= one.is_derived
        return (
            count == 0,
            is_doubtful,
            one.tier,
            one.source is None,
            is_unfinished,
            bool(_M_VALUES.search(one.file.name)),
            -(count or 0),
            -(one.file.size or 0),
        )

    ranked = sorted((one for one in found if one.plane != "detection"), key=merit)
    if not ranked:
        return []
    chosen = [ranked[0]]
    for other in ranked[1:]:
        if merit(other)[:3] != merit(chosen[0])[:3]:
            continue
        is_part = any(_PART.sub("", other.file.name) == _PART.sub("", one.file.name) for one in chosen)
        is_numbered = bool(re.search(r"\d+[_-]?of[_-]?\d+|part|chr", other.file.name, re.I))
        has_other_cpgs = bool(other.first_probes) and all(
            other.first_probes.isdisjoint(one.first_probes) for one in chosen
        )
        names = [name for one in chosen if one.plane == other.plane for name in one.samples]
        is_new = bool(other.samples and chosen[0].samples) and set(names).isdisjoint(other.samples)
        if other.plane != chosen[0].plane and not names:
            adds = "betas" not in (other.plane, chosen[0].plane)
        else:  # other names may still be the same samples, as when one file has titles and another Sentrix IDs
            adds = is_new and covered(names + other.samples) > covered(names) + len(other.samples) / 2
        if adds or (is_part and (is_numbered or is_new or has_other_cpgs)):
            chosen.append(other)
    everyone = {name for one in chosen for name in one.samples}
    p_values = [one for one in found if one.plane == "detection" and everyone.intersection(one.samples)]
    return sorted(chosen, key=lambda one: one.file.name) + p_values
