"""What an import read, kept and replaced."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal

from solar_cli.errors import counted, listing
from solar_cli.formats.ages import AgeSource
from solar_cli.phrases import ADD_ANNOTATION, percent
from solar_cli.speech import Line, Note, Result
from solar_cli.study.folder import Study
from solar_cli.study.provenance import Correction, Past, Record
from solar_cli.study.states import State, state_of

_WELL_ANNOTATED = 0.9


@dataclass(frozen=True, kw_only=True)
class Matrix:
    n_samples: int
    n_cpgs: int
    missing: int
    failed_detection: int
    set_aside: int
    set_aside_examples: list[str]
    replicate_rows: int
    poor_samples: int
    poor_probes: int
    histogram: list[int]
    description: str
    names: list[str]
    """The samples, as the files spell them."""
    key: str = ""
    """A digest of all that decides the store, so that the same files need no second reading."""
    store: str | None = None
    warnings: list[str] = field(default_factory=list)
    has_detection: bool = False
    ignored_columns: list[str] = field(default_factory=list)
    absent_probes: int = 0
    made_from: Literal["betas", "signals", "idats"] = "betas"
    has_controls: bool = True
    snp_probes: int = 0

    @property
    def size(self) -> str:
        return f"{counted(self.n_samples, 'sample')} × {counted(self.n_cpgs, 'CpG')}"

    def missing_values(self) -> str:
        return f"Missing values: {self.missing:,} ({self.missing / (self.n_samples * self.n_cpgs):.2%})"

    def facts(self) -> Iterator[Line]:
        yield f"Imported {self.size} ({self.description})."
        failed = f"; {self.failed_detection:,} failed detection" if self.has_detection or self.failed_detection else ""
        yield f"{self.missing_values()}{failed}."
        if self.replicate_rows:
            yield f"Averaged {counted(self.replicate_rows, 'replicate row')} into the CpGs that they repeat."
        if self.set_aside:
            rows = counted(self.set_aside, "SNP, control or other row")
            yield f"Set aside {rows}, such as {', '.join(self.set_aside_examples)}."
        if self.snp_probes > 1:
            yield f"The {counted(self.snp_probes, 'rs probe')} among them are kept, to tell who is who."
        if self.absent_probes:
            yield f"Left out {counted(self.absent_probes, 'probe')} of the manifest, whose addresses no IDAT has."
        if self.ignored_columns:
            yield Note(f"Columns that are not samples: {listing(self.ignored_columns, 12)}.")


def other_names_warning(examples: list[str]) -> str:
    return (
        f"The rows' names ({listing(examples)}) are no probe names such as cg00000029, so no clock will find its CpGs. "
        "If they are row numbers, save the matrix again with its probe names."
    )


def poor_samples_warning(names: list[str], limit: float) -> str:
    return (
        f"{counted(len(names), 'sample')} with over {percent(limit)} of values missing: {listing(names)}. "
        "See sample_quality.csv; --drop-poor leaves them out."
    )


def poor_probes_warning(count: int, limit: float, *, are_dropped: bool) -> str:
    fate = "They were dropped." if are_dropped else "They are kept; --drop-poor leaves them out."
    return f"{counted(count, 'CpG')} missing in over {percent(limit)} of samples, listed in poor_probes.txt. {fate}"


@dataclass(frozen=True, kw_only=True)
class Annotated:
    total: int
    found: int = 0
    with_gene: int = 0
    is_given: bool = True
    """If not, it is the earlier import's, or there is none."""

    def shortfall(self) -> str:
        return (
            f"The annotation has {self.found:,} of the {self.total:,} CpGs. "
            f"Run `{ADD_ANNOTATION}`, or give that flag this array's manifest."
        )

    def facts(self) -> Iterator[Line]:
        if self.is_given and self.found:
            found, with_gene = self.found / self.total, self.with_gene / self.total
            yield f"Annotation: {found:.1%} of CpGs found, {with_gene:.1%} with a gene."
        elif self.found:
            yield "Annotation: kept from the earlier import."
        elif not self.is_given:
            yield Note(f"No annotation, which genes and GO terms need. Add one with `{ADD_ANNOTATION}`.")

    def warnings(self) -> Iterator[str]:
        if self.is_given and self.found < _WELL_ANNOTATED * self.total:
            yield self.shortfall()


@dataclass(frozen=True, kw_only=True)
class Replaced:
    """The matrix that the study had before."""

    n_samples: int
    n_cpgs: int
    origin: str
    is_other_cohort: bool
    stale_results: list[str]
    is_by_names_alone: bool = False

    def sentence(self) -> str:
        what = "another cohort" if self.is_other_cohort else "an earlier matrix of this cohort"
        size = f"{counted(self.n_samples, 'sample')} × {counted(self.n_cpgs, 'CpG')}"
        stale = f" What was computed from it is now stale: {listing(self.stale_results)}." if self.stale_results else ""
        return f"This import replaces {what}: {size}{f' from {self.origin}' if self.origin else ''}.{stale}"


@dataclass(frozen=True, kw_only=True)
class Changes:
    """What became of the user's own changes to samples.csv."""

    kept: list[str] = field(default_factory=list)
    """In words."""
    overruled_columns: list[str] = field(default_factory=list)
    backup: str | None = None


@dataclass(frozen=True, kw_only=True)
class GeoSource:
    platform: str
    source: str
    files: list[str]


@dataclass(frozen=True, kw_only=True)
class ImportResult(Result):
    matrix: Matrix | None = None
    accession: str = ""
    geo: GeoSource | None = None
    age: AgeSource | None = None
    left_out: dict[str, list[str]] = field(default_factory=dict)
    """Samples by reason."""
    joins: list[str] = field(default_factory=list)
    annotation: Annotated | None = None
    remarks: list[str] = field(default_factory=list)
    """The readers' warnings."""
    replaced: Replaced | None = None
    changes: Changes = field(default_factory=Changes)
    is_amendment: bool = False
    missing: tuple[str, ...] = ()
    level_columns: list[str] = field(default_factory=list)
    columns_without_codes: list[str] = field(default_factory=list)

    def facts(self) -> Iterator[Line]:
        if self.matrix and not self.is_amendment:
            yield from self.matrix.facts()
        if self.replaced and not self.replaced.is_other_cohort:
            yield self.replaced.sentence()
        yield from self.joins
        if self.changes.kept:
            yield f"Kept your earlier changes: {'; '.join(self.changes.kept)}."
        if self.age:
            yield self.age.sentence()
        if self.annotation:
            yield from self.annotation.facts()

    def warnings(self) -> Iterator[str]:
        backup = f" The samples.csv that you had is kept as {self.changes.backup}." if self.changes.backup else ""
        if self.replaced and self.replaced.is_other_cohort:
            yield self.replaced.sentence() + backup
        elif backup:
            columns = listing(self.changes.overruled_columns)
            yield f"What samples.csv held had to give way{f', in {columns}' if columns else ''}.{backup}"
        if self.replaced and self.replaced.is_by_names_alone:
            yield (
                "The old and the new matrix share too few CpGs to tell whether their samples are the same, so the "
                "names decided. If these are other people, import again with --discard-changes."
            )
        yield from self.remarks
        yield from self.matrix.warnings if self.matrix else ()
        for reason, names in self.left_out.items():
            yield f"Left out {counted(len(names), 'sample')} {reason}: {listing(names, 10)}."
        if self.annotation:
            yield from self.annotation.warnings()

    def closing(self, root: Path) -> str:
        if self.is_amendment:
            return f"Updated {root}; the matrix was not read again. `solar status` shows what to run again."
        return f"To find failed, swapped and repeated samples, run `solar qc`.\nWrote {root}. Next: solar clocks"


def earlier_import(record: Record | None) -> ImportResult:
    if record is None:
        return ImportResult()
    result = record.result(ImportResult)
    if result.age and "given_unit" not in record.findings["age"]:  # release 0.1 had it among the settings
        return replace(result, age=replace(result.age, given_unit=record.settings.get("age_unit")))
    return result


def states(study: Study) -> list[State]:
    return [state_of(study, "import")]


def _averaged_many_rows(record: Record) -> bool:
    matrix = record.findings.get("matrix") or {}
    return bool(matrix.get("replicate_rows", 0) > 0.25 * matrix.get("n_cpgs", 0))


def _read_idats_without_usable_controls(record: Record) -> bool:
    """Those of 27K, or with a manifest that has none."""
    matrix = record.result(ImportResult).matrix
    if matrix is None or matrix.made_from != "idats":
        return False
    return 25_000 < matrix.n_cpgs <= 27_578 or not matrix.has_controls


def _upgrade(record: Record) -> None:
    """Up to format 3 these two facts stood only in sentences, which no release can change any more."""
    if matrix := record.findings.get("matrix"):
        words = matrix["description"]
        matrix["made_from"] = "idats" if "IDATs" in words else "signals" if "signals" in words else "betas"
        matrix["has_controls"] = "no control probes" not in str(record.findings)


PAST = {
    "import": Past(
        Correction("the averaging of rows that are no replicates", affects=_averaged_many_rows),
        Correction("detection and dye bias for such IDATs", affects=_read_idats_without_usable_controls),
        upgrade=_upgrade,
    )
}
