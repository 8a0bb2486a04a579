"""What goes with the clocks: an exposure's effect on each."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from solar_cli.errors import counted, listing
from solar_cli.fields import squashed
from solar_cli.phrases import ARBITRARY_REFERENCE, training_warning, ungrouped_warning
from solar_cli.science.association.significance import FDR_LEVEL
from solar_cli.science.checks.audit import Link
from solar_cli.science.clocks.catalogue import title_of
from solar_cli.speech import Line, Result, Table
from solar_cli.stages import EXPOSURE
from solar_cli.stages.clocks.result import AGE_MODEL
from solar_cli.stages.shared.modifiers import Modifier
from solar_cli.stages.shared.selection import confounding_warning
from solar_cli.study.codes import Codes, doubt_of_codes
from solar_cli.study.folder import Study
from solar_cli.study.provenance import Correction, Past, Record
from solar_cli.study.shelves import Shelf
from solar_cli.study.states import State
from solar_cli.study.subjects import Repeats
from solar_cli.study.where import Choice

ASSOCIATIONS = Shelf("associations", "associate", "association", EXPOSURE.command, has_folders=False)


@dataclass(frozen=True, kw_only=True)
class Estimate:
    effect: float
    se: float
    ci_low: float
    ci_high: float
    df: float
    p_value: float
    fdr: float = 1.0
    p_value_t: float | None = None
    is_cluster_robust: bool = False
    is_within_subjects: bool = False
    is_ranked: bool = False
    """Whether it was also tested on ranks, as a skewed or rare exposure is."""

    @property
    def fell_on_ranks(self) -> bool:
        return self.is_ranked and self.p_value >= FDR_LEVEL

    @property
    def passes(self) -> bool:
        return self.fdr < FDR_LEVEL

    @property
    def interval(self) -> str:
        return f"{self.ci_low:.3g} to {self.ci_high:.3g}"


@dataclass(frozen=True, kw_only=True)
class Association:
    clock: str
    term: str
    """The exposure, or one of its levels."""
    unit: str
    n_samples: int
    n_subjects: int | None
    icc: float | None
    sd: float
    """Of the clock beyond age, in these samples."""
    overall: Estimate
    by_age: Estimate | None = None
    """How much the effect grows with a year of age, or a week of gestation, or a step of another modifier."""
    is_gestational: bool = False
    change_may_be_a_covariates: bool = False
    """Whether it goes once the covariates' effects may change too."""


@dataclass(frozen=True, kw_only=True)
class AssociationResult(Result):
    name: str
    exposure: str
    reference: str | None
    """The level that the others are compared with; ``None`` for a number."""
    rows: list[Association]
    baseline: str
    """How age entered, in words; empty if it did not."""
    covariates: list[str]
    n_left_out: int = 0
    subjects: str | None = None
    subjects_are_detected: bool = False
    why_ungrouped: str | None = None
    ignored_subjects: str | None = None
    reference_is_arbitrary: bool = False
    untested: dict[str, str] = field(default_factory=dict)
    """By clock, the reason."""
    without_age: list[str] = field(default_factory=list)
    of_one_age: list[str] = field(default_factory=list)
    """Clocks whose samples are all equally old."""
    lost_levels: list[str] = field(default_factory=list)
    curved: list[str] = field(default_factory=list)
    """Clocks that still follow age."""
    redundant_covariates: list[str] = field(default_factory=list)
    lopsided_towards: int | None = None
    thin_samples: list[str] = field(default_factory=list)
    clocks_own_covariates: tuple[str, ...] = ()
    """What the residuals of clocks.csv are adjusted for, and this is not."""
    choice: Choice | None = None
    trained_on: dict[str, int] = field(default_factory=dict)
    """By score, how many of the tested samples it has learned from."""
    subjects_are_from_qc: bool = False
    repeats: Repeats | None = None
    modifier: Modifier = Modifier(name="age")  # noqa: RUF009
    """Of the rows' ``by_age``, if they have one."""
    adjust: tuple[str, ...] = ()
    codes: list[Codes] = field(default_factory=list)
    confounders: list[Link] = field(default_factory=list)

    @property
    def estimates(self) -> list[Estimate]:
        return [one for row in self.rows for one in (row.overall, row.by_age) if one]

    def unit_of_change(self, row: Association) -> str:
        if self.modifier.is_age:
            return f"{row.unit}, each {'week' if row.is_gestational else 'year'}"
        return f"{row.unit} more {self.modifier.step}"

    @property
    def has_levels(self) -> bool:
        return len({row.term for row in self.rows}) > 1

    @property
    def is_by_age(self) -> bool:
        return any(row.by_age for row in self.rows)

    @property
    def adjustments(self) -> list[str]:
        return [*filter(None, [self.baseline]), *self.covariates]

    @property
    def sizes(self) -> tuple[int, int]:
        """The fewest and the most samples of a test."""
        return min(row.n_samples for row in self.rows), max(row.n_samples for row in self.rows)

    def label(self, row: Association) -> str:
        return f"{title_of(row.clock)}, {row.term}" if self.has_levels else title_of(row.clock)

    def question(self) -> str:
        if self.reference is None:
            what = f"one unit more of {self.exposure}"
        else:
            what = (
                f"{self.exposure} ({'each level' if self.has_levels else self.rows[0].term} against {self.reference})"
            )
        beyond = ", ".join(self.adjustments)
        fewest, most = self.sizes
        samples = counted(most, "sample") if fewest == most else f"{fewest:,} to {most:,} samples"
        samples += f" with {self.choice.words}" if self.choice else ""
        model = f", with a random intercept for each {self.subjects}" if self.subjects else ""
        return f"The effect of {what}{f' beyond {beyond}' if beyond else ''}, in {samples}{model}."

    @property
    def passing(self) -> list[Association]:
        return sorted((row for row in self.rows if row.overall.passes), key=lambda row: row.overall.p_value)

    def headline(self) -> str:
        if not self.passing:
            tests = "The test does not pass" if len(self.rows) == 1 else f"None of the {len(self.rows)} tests passes"
            return f"{tests} FDR {FDR_LEVEL}."
        each = (
            f"{self.label(row)} {row.overall.effect:+.3g} {row.unit} (95% CI {row.overall.interval})"
            for row in self.passing
        )
        return f"At FDR {FDR_LEVEL}, {len(self.passing)} of {counted(len(self.rows), 'test')}: {listing(each, 3)}."

    def doubt(self) -> str | None:
        if self.codes:
            return doubt_of_codes(self.codes)
        if circular := list(dict.fromkeys(title_of(row.clock) for row in self.passing if row.clock in self.trained_on)):
            return f"For {listing(circular)} that is no evidence: it was trained on samples that are tested here."
        if self.passing and (self.repeats or self.ignored_subjects):
            return "That is in doubt: some samples seem to be of one person, and were tested as independent."
        return None

    def verdict(self) -> str:
        if self.codes:
            return doubt_of_codes(self.codes)
        if not self.passing:
            return f"{self.headline()} The intervals say how large an effect could have been missed."
        return f"{self.headline()} {self.doubt() or 'That is an association, and need not be a cause.'}"

    def verdict_by_age(self) -> str:
        if self.codes:
            return "That is in doubt too."
        changing = [row for row in self.rows if row.by_age and row.by_age.passes]
        doubtful = [self.label(row) for row in changing if row.change_may_be_a_covariates]
        if not changing:
            return f"No effect changes with {self.modifier.name} at FDR {FDR_LEVEL}."
        labels = listing(map(self.label, changing))
        found = f"The effect changes with {self.modifier.name}, at FDR {FDR_LEVEL}, for {labels}."
        doubt = f" For {listing(doubtful)} that is in doubt: it goes once the covariates' effects may change too."
        return found + doubt if doubtful else found

    def facts(self) -> Iterator[Line]:
        if self.choice:
            yield self.choice.sentence()
        if self.n_left_out:
            yield f"Left out {counted(self.n_left_out, 'sample')} with no exposure, age, covariate or clock."
        if self.subjects and self.subjects_are_from_qc:
            yield "People repeat, by the quality checks, and the test allows for it (--group none turns this off)."
        elif self.subjects and self.subjects_are_detected:
            yield f"Column '{self.subjects}' looks like repeated subjects. --group sets another, or none."
        if self.why_ungrouped:
            yield f"No mixed model is needed: {self.why_ungrouped}."
        if self.of_one_age:
            yield f"All samples have one age, so {listing(map(title_of, self.of_one_age))} need no term for it."
        yield self.question()
        if any(one.is_cluster_robust for one in self.estimates):
            yield "Where the tested term changes within a subject, the errors are cluster-robust."
        yield self._table([(row, row.overall) for row in self.rows], "effect")
        yield self.verdict()
        if self.is_by_age:
            is_within = any(one.is_within_subjects for one in self.estimates)
            yield f"How the effect changes with {self.modifier.name}{' within subjects' if is_within else ''}:"
            yield self._table([(row, row.by_age) for row in self.rows if row.by_age], "change")
            yield self.verdict_by_age()

    def _table(self, pairs: list[tuple[Association, Estimate]], title: str) -> Table:
        columns = {
            "clock": [row.clock for row, _ in pairs],
            "level": [row.term for row, _ in pairs],
            title: [f"{one.effect:+.3g}" for _, one in pairs],
            "95% CI": [one.interval for _, one in pairs],
            "unit": [row.unit if one is row.overall else self.unit_of_change(row) for row, one in pairs],
            "samples": [f"{row.n_samples:,}" for row, _ in pairs],
            "in SDs": [f"{one.effect / row.sd:+.2g}" for row, one in pairs],
            "p": [f"{one.p_value:.2g}" for _, one in pairs],
            "FDR": [f"{one.fdr:.2g}" for _, one in pairs],
        }
        if not self.has_levels:
            del columns["level"]
        if len(set(self.sizes)) == 1:
            del columns["samples"]
        return Table(list(columns), list(zip(*columns.values(), strict=True)))

    def warnings(self) -> Iterator[str]:
        yield from (one.warning() for one in self.codes)
        yield from (training_warning(title_of(name), count) for name, count in self.trained_on.items())
        if self.confounders:
            yield confounding_warning(self.exposure, self.confounders, self.adjust, role="exposure")
        if fallen := [
            self.label(row) for row in self.rows if any(one and one.fell_on_ranks for one in (row.overall, row.by_age))
        ]:
            yield (
                f"For {listing(fallen)} an effect passes the t test but not on ranks, so a few odd values carry it. "
                "Its p-value is that of the ranks, and its interval is too narrow."
            )
        for reason in dict.fromkeys(self.untested.values()):
            clocks = (title_of(name) for name, own in self.untested.items() if own == reason)
            yield f"Not tested: {listing(clocks, 8)}. {reason}"
        if self.without_age:
            yield f"Not adjusted for age, as the samples have none: {listing(map(title_of, self.without_age))}."
        if self.lost_levels:
            yield f"No effect for {listing(self.lost_levels)}: no sample of that level has all that the test needs."
        if self.reference_is_arbitrary:
            yield ARBITRARY_REFERENCE
        if self.ignored_subjects:
            yield ungrouped_warning(self.ignored_subjects, "these intervals may be too narrow")
        if self.repeats:
            yield self.repeats.warning("these intervals may be too narrow")
        if self.curved:
            yield (
                f"Not linear in age here: {listing(map(title_of, self.curved))}. So an exposure that changes with age "
                "can seem to affect these clocks when it does not. Add age:spline to --adjust."
            )
        if self.redundant_covariates:
            yield f"The other covariates determine {listing(self.redundant_covariates)}, so it changes nothing."
        if self.lopsided_towards:
            yield (
                f"The exposure is skewed or rare: in effect {counted(self.lopsided_towards, 'sample')} carry the "
                "result, and one outlier among them can make or hide it. Look at them, or take a logarithm."
            )
        if self.thin_samples:
            yield (
                f"{counted(len(self.thin_samples), 'sample')} ({listing(self.thin_samples)}) had too few values for "
                "a clock, and lie too near the average. To leave them out, give --where 'sample_id!=A,B'."
            )
        if self.clocks_own_covariates:
            yield (
                f"The residuals of clocks.csv are adjusted for {', '.join(self.clocks_own_covariates)}, and this test "
                "is not. To adjust it too, add that to --adjust."
            )

    def closing(self, root: Path) -> str:
        return f"Wrote {root / ASSOCIATIONS.table(self.name)}. Next: solar report"


def states(study: Study) -> list[State]:
    return ASSOCIATIONS.states(study) or [ASSOCIATIONS.none_yet(EXPOSURE.command)]


def _upgrade(record: Record) -> None:
    """Up to format 3 the model of age stood only in words, which no release can change any more."""
    models = {"age": "linear", "age as groups": "groups", "a natural cubic spline in age": "spline"}
    if model := models.get(record.findings["baseline"].partition(" (")[0]):
        record.inputs[AGE_MODEL] = model


def _dropped_the_mothers_age(record: Record) -> bool:
    asked_for = {squashed(term.removesuffix(":numeric")) for term in record.settings["adjust"]}
    return bool(asked_for & {"age", "ageyears"}) and any(
        row.is_gestational for row in record.result(AssociationResult).rows
    )


def _may_have_been_too_sure(record: Record) -> bool:
    return bool(record.findings.get("subjects") or record.findings.get("lopsided_towards"))


PAST = {
    "associate": Past(
        Correction("--adjust age for gestational clocks", _dropped_the_mothers_age),
        Correction("the errors for repeated subjects, and for skewed or rare exposures", _may_have_been_too_sure),
        upgrade=_upgrade,
    )
}
