"""What the clocks read, and how later stages open that."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError, counted, listing
from solar_cli.fields import number, squashed
from solar_cli.formats.csv_text import restore
from solar_cli.phrases import ADD_AGES, rounded
from solar_cli.science.clocks.catalogue import CLOCKS, find_clock, title_of
from solar_cli.science.clocks.coverage import LEAST_COVERAGE
from solar_cli.science.clocks.reliability import POOR_BELOW, Reliability
from solar_cli.science.clocks.residuals import FEWEST_AGES
from solar_cli.science.clocks.scoring import CALIBRATED_CLOCKS
from solar_cli.speech import Line, Note, Result, Table, other_ways
from solar_cli.stages import CPGS, EXPOSURE, PREDICTOR
from solar_cli.stages.clocks.facts import ClockFacts, Remedies, age_range, coverage_warnings, notices, titles
from solar_cli.stages.clocks.settings import ClockSettings
from solar_cli.study import layout, searches
from solar_cli.study.codes import Codes
from solar_cli.study.folder import Study
from solar_cli.study.provenance import Correction, Past, Record, record_file
from solar_cli.study.sample_data import SampleData
from solar_cli.study.states import State, state_of

GESTATIONAL_WEEKS = "gestational_weeks"
"""A column of clocks.csv."""
AGE_MODEL = f"{record_file('clocks')}#age_model"
"""As the input of a later stage."""

AGE_TERMS = {"linear": "age", "groups": "age as groups", "spline": "a natural cubic spline in age"}
# Only the two multi-tissue clocks are calibrated well enough to judge a unit.
_JUDGES = ("horvath", "skinblood")
_A_WHOLE_ARRAY = 300_000  # Zhang's clock was trained on z-scores among 319,607 CpGs
_MOSTLY = 0.5


@dataclass(frozen=True, kw_only=True)
class ClocksResult(Result):
    clocks: dict[str, ClockFacts]
    age_model: str = "linear"
    better_age_model: str = "spline"
    covariates: list[str] = field(default_factory=list)
    """In words, and without age."""
    was_told_to_adjust_for_age: bool = False
    n_with_age: int = 0
    n_without_residual: int = 0
    mean_age: float | None = None
    unit_is_assumed: bool = False
    no_longer_computed: list[str] = field(default_factory=list)
    min_coverage: float = LEAST_COVERAGE
    fills_absent: bool = False
    codes: list[Codes] = field(default_factory=list)
    gold_standard: str | None = None
    gestational_column: str | None = None
    n_cpgs: int = 0

    @property
    def computed(self) -> dict[str, ClockFacts]:
        return {name: one for name, one in self.clocks.items() if one.computed}

    @property
    def gestational(self) -> list[str]:
        return [name for name, one in self.computed.items() if one.is_gestational]

    @property
    def _has_postnatal_clock(self) -> bool:
        return len(self.computed) > len(self.gestational)

    def headline(self) -> str:
        tracking = [
            f"{title_of(name)} (r = {one.correlation:.2f})"
            for name, one in self.clocks.items()
            if one.correlation is not None and one.predicts in ("age", "gestational age")
        ]
        if tracking:
            return f"Correlation of DNAm age with age: {listing(tracking, 3)}."
        if self.computed:
            return f"Computed {listing(map(title_of, self.computed), 3)}."
        return "The data have too few of any clock's CpGs to compute it."

    def first_residual(self) -> str | None:
        return next((name for name, facts in self.clocks.items() if facts.residual_sd is not None), None)

    def facts(self) -> Iterator[Line]:
        if self.was_told_to_adjust_for_age and not self.gestational:
            yield Note("A residual is always adjusted for age, so --adjust age adds nothing.")
        age_model = self.age_model if self._has_postnatal_clock else "linear"
        if self.covariates or age_model != "linear":
            yield f"Residuals are adjusted for {', '.join([AGE_TERMS[age_model], *self.covariates])}."
        if self.gold_standard and (calibrated := [name for name in CALIBRATED_CLOCKS if name in self.computed]):
            yield f"For {titles(calibrated)} alone, each sample is calibrated to {self.gold_standard}."
        if filled := [name for name, one in self.computed.items() if one.is_filled and not self.fills_absent]:
            yield f"For {titles(filled)}, absent CpGs take their usual betas, as the authors' code has it."
        if self.gestational and self.gestational_column:
            yield (
                f"For gestational clocks, age means a straight line in the weeks of column '{self.gestational_column}'."
            )
            if self.was_told_to_adjust_for_age:
                yield "Their residuals are also adjusted for age_years, which for such samples is the mother's age."
        rows = [
            (
                name,
                f"{one.found}/{one.total}",
                f"{one.coverage:.1%}",
                "–" if one.weight is None else f"{one.weight:.1%}",
                rounded(one.mean, one.digits) if one.computed else "skipped",
                rounded(one.residual_sd, max(one.digits, 2)),
                one.unit,
                rounded(one.correlation, 3),
            )
            for name, one in self.clocks.items()
        ]
        yield Table(("clock", "CpGs", "coverage", "by weight", "mean", "residual SD", "unit", "r with age"), rows)
        yield from self.remarks()

    def remarks(self) -> Iterator[str]:
        """What a reader of the table should know."""
        computed = self.computed
        outside = [name for name, one in computed.items() if one.share_outside_ages > _MOSTLY and name in CLOCKS]
        if outside:
            each = (f"{title_of(name)} ({age_range(CLOCKS[name])})" for name in outside)
            yield f"Most samples lie outside the ages that these were trained on: {listing(each, 8)}."
        if negative := [
            f"{title_of(name)} in {counted(one.negative, 'sample')}" for name, one in computed.items() if one.negative
        ]:
            yield (
                f"Negative ages ({listing(negative)}) are valid output: a clock is a straight line, "
                "and children or other tissues lie outside what it was trained on."
            )
        yield from notices(computed)

    def warnings(self) -> Iterator[str]:
        yield from (one.warning() for one in self.codes)
        yield from coverage_warnings(self.clocks, self.min_coverage, Remedies(), fills_absent=self.fills_absent)
        yield from part_of_an_array(list(self.computed), self.n_cpgs)
        if self.no_longer_computed:
            yield (
                f"clocks.csv no longer has {listing(self.no_longer_computed)}, so fits to them are stale. "
                "To keep them, add them to --clocks."
            )
        if self.gestational and self.gestational_column is None:
            yield (
                f"No residuals for {titles(self.gestational)}: they tell the weeks of a pregnancy, which a person's "
                "age is not. Name the column that has those with --gestational-age."
            )
        if self._has_postnatal_clock:
            yield from self._age_warnings()

    def _age_warnings(self) -> Iterator[str]:
        if self.n_with_age < FEWEST_AGES:
            yield f"There are no residuals on age, which need the ages of at least {FEWEST_AGES} samples. {ADD_AGES}."
            return
        if self.n_without_residual:
            lacking = "age or covariate" if self.covariates else "age"
            yield f"No residual for {counted(self.n_without_residual, 'sample')} with no {lacking}."
        curved = {title_of(name): one.share_following_age for name, one in self.clocks.items()}
        if shares := [f"{share:.0%} of {title}'s" for title, share in curved.items() if share]:
            yield (
                "DNAm age is not linear in age here, so the residuals still follow it: "
                f"age explains {listing(shares)}. "
                f"Whatever changes with age will seem to go with them. Add --age-model {self.better_age_model}."
            )
        judge = next((name for name in _JUDGES if name in self.computed), None)
        if not (self.unit_is_assumed and judge):
            return
        stated, measured = self.mean_age or 0, self.clocks[judge].mean_where_aged or 0
        # Months would be twelve times too many. No clock errs threefold, beyond two years for infants.
        if stated > 3 * max(measured, 1) + 2:
            yield (
                f"The ages average {stated:.1f}, but {title_of(judge)} says {measured:.1f} years, so they are "
                "hardly years. Run `solar import --age-unit months` (or weeks, or days), then `solar clocks` again."
            )

    def closing(self, root: Path) -> str:
        others = other_ways(CPGS, *([EXPOSURE] if self.computed else []), PREDICTOR)
        outcome = self.first_residual() or "COLUMN"
        return f"Wrote {root / 'clocks.csv'}.\n{others}Next: solar fit --outcome {outcome}"


def part_of_an_array(names: list[str], n_cpgs: int) -> Iterator[str]:
    scaled = [name for name in names if name in CLOCKS and CLOCKS[name].takes == "z-scores"]
    if scaled and n_cpgs < _A_WHOLE_ARRAY:
        yield (
            f"{titles(scaled)} scales each sample over all its CpGs, and these {n_cpgs:,} are not the whole array that "
            "it was trained on. Its ages may be off by years; residuals suffer less."
        )


@dataclass(frozen=True, kw_only=True)
class ReliabilityResult(Result):
    column: str | None = None
    clocks: dict[str, Reliability] = field(default_factory=dict)

    def facts(self) -> Iterator[Line]:
        if self.clocks:
            yield f"How well the residuals repeat within a {self.column} (intraclass correlation), in reliability.csv:"
            rows = [
                (name, f"{one.icc:.2f}", f"{one.ci_low:.2f}–{one.ci_high:.2f}", f"{one.n_repeated:,}")
                for name, one in self.clocks.items()
            ]
            yield Table(("clock", "ICC", "95% CI", "repeated"), rows)

    def warnings(self) -> Iterator[str]:
        if poor := [f"{title_of(name)} {one.icc:.2f}" for name, one in self.clocks.items() if one.icc < POOR_BELOW]:
            yield (
                f"Residuals that repeat poorly within a {self.column} (ICC under {POOR_BELOW}): {listing(poor, 8)}. "
                "Most of their spread is noise or passing change, so a lasting exposure is harder to see in them."
            )


def states(study: Study) -> list[State]:
    repeats = reliability_state(study)
    return [state_of(study, "clocks", need="to begin with"), *([repeats] if repeats.record else [])]


def reliability_state(study: Study) -> State:
    """It is made again by the clocks' command, whatever its own record has."""
    state = state_of(study, "reliability")
    if state.record and state.stale and state.stale.command == state.record.command:
        return replace(state, stale=replace(state.stale, command=clock_settings(study).command("clocks")))
    return state


def saved_clocks(study: Study) -> ClocksResult:
    record = study.record("clocks")
    return record.result(ClocksResult) if record else ClocksResult(clocks={})


def clock_settings(study: Study) -> ClockSettings:
    record = study.record("clocks")
    return record.settings_as(ClockSettings) if record else ClockSettings()


def clock_name(study: Study, text: str) -> str | None:
    """Of a published clock, or of one of the study's own."""
    if clock := find_clock(text):
        return clock.name
    return next((name for name in saved_clocks(study).clocks if squashed(name) == squashed(text)), None)


def cpgs_of_clock(study: Study, name: str) -> list[str]:
    """A user's clock is kept in the study, since its file may change or go."""
    if name in CLOCKS:
        return list(CLOCKS[name].terms())
    if not study.has(layout.OWN_CLOCKS):
        raise SolarError(f"{study.path(layout.OWN_CLOCKS)} is missing. Run `solar clocks` again, with that clock.")
    with study.path(layout.OWN_CLOCKS).open(newline="", encoding="utf-8") as file:
        return [restore(row["cpg"]) for row in csv.DictReader(file) if row["clock"] == name]


def clock_column(data: SampleData, name: str, column: str) -> Floats:
    """``column`` is one of clocks.csv that goes with the clock ``name``."""
    command = _command_for(data.study, name)
    table = data.computed_table(layout.CLOCKS, command)
    if name not in table:
        raise SolarError(_why_no_clock(data.study, name))
    numbers = [number(cell) for cell in table.get(column, [""] * data.store.n_samples)]
    if None in numbers:
        raise SolarError(f"{data.study.path(layout.CLOCKS)} has text in {column}. Run `{command}` again.")
    data.used.append(f"{layout.CLOCKS}#{column}")
    return np.array(numbers, float)


def _why_no_clock(study: Study, name: str) -> str:
    saved, record = saved_clocks(study), study.record("clocks")
    if facts := saved.clocks.get(name):
        if facts.computed and record:
            return f"{study.path(layout.CLOCKS)} has lost its column {name}. Run `{record.command}` again."
        return (
            f"{title_of(name)} was skipped: {facts.why_skipped(saved.min_coverage)}. "
            "Choose another clock, or a numeric sample column such as age_years."
        )
    return f"{title_of(name)} has not been computed. Run `{_command_for(study, name)}` first."


def _command_for(study: Study, name: str) -> str:
    """What computes this clock, and keeps the study's others and their options."""
    settings = clock_settings(study)
    is_among_them = name in settings.clocks or name in saved_clocks(study).clocks
    return replace(settings, clocks=settings.clocks if is_among_them else (*settings.clocks, name)).command("clocks")


def uses_age_model(data: SampleData) -> str:
    """The study's, for a stage that allows for age as the residuals do."""
    data.used.append(AGE_MODEL)
    return saved_clocks(data.study).age_model


def _upgrade(record: Record) -> None:
    record.settings["cells"] = None  # as a remedy, --cells would undo a later `solar cells`
    if record.settings.get("missing_cpgs") == "drop":  # it was the default
        record.settings["missing_cpgs"] = ClockSettings.missing_cpgs
    record.command = record.settings_as(ClockSettings).command("clocks")
    result = record.result(ClocksResult)
    record.findings["age_model"] = result.age_model
    if result.gestational and result.gestational_column is None:
        record.inputs[searches.reference_to(searches.GESTATION)] = None


def _dropped_the_mothers_age(record: Record) -> bool:
    result = record.result(ClocksResult)
    return bool(result.was_told_to_adjust_for_age and result.gestational and result.gestational_column)


def _departed_from_the_authors(record: Record) -> bool:
    result = record.result(ClocksResult)
    dropped = (name for name, one in result.computed.items() if one.found < one.total and not result.fills_absent)
    has_dropped = any(name in CLOCKS and CLOCKS[name].fills_absent for name in dropped)
    return has_dropped or bool(result.gold_standard and "knight" in result.computed)


def _has_a_score_of_ours(record: Record) -> bool:
    return any(source.endswith("-score.csv") for source in record.sources)


PAST = {
    "clocks": Past(
        Correction("--adjust age for gestational clocks", _dropped_the_mothers_age),
        Correction("its silence when a score meets its own training samples", _has_a_score_of_ours),
        Correction("the filling of absent CpGs, or Knight's calibration", _departed_from_the_authors),
        upgrade=_upgrade,
    )
}
