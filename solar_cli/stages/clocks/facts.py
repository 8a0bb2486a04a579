"""What is said of single clocks: what each read, how much of it the data hold, and its owners' terms."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
from math import isinf

import numpy as np

from solar_cli.errors import counted, listing
from solar_cli.phrases import training_warning
from solar_cli.science.clocks.catalogue import CLOCKS, NOTICES, Clock, Predicts, title_of
from solar_cli.science.clocks.coverage import LEAST_COVERAGE
from solar_cli.science.clocks.scoring import Reading
from solar_cli.speech import Line, Result, Table

_NOTABLE_SHIFT = {"years": 0.5, "weeks": 0.2}
_NOTABLE_SHIFT_IN_SDS = 0.25
_NAMED_ONE_BY_ONE = 3
_MOST_LISTED = 40
_AGE_AND_SEX, _USUAL_BETAS = "an age and a sex (F or M)", "betas that are spread as an array's are"


@dataclass(frozen=True)
class Remedies:
    """As they are on the command line. A notebook has its own."""

    limit: str = "--min-coverage"
    filling: str = "--missing-cpgs reference"
    people: str = "Add both with `solar import --samples FILE`."
    thin: str = " clock_coverage.csv has each share. Importing with --drop-poor leaves such samples out."

    def for_lack_of(self, what: str | None) -> str:
        if what == _AGE_AND_SEX:
            return f"Codes such as 1 and 2 do not say who is female. {self.people}"
        return "Check that the values are betas of a whole array." if what else f"{self.limit} sets the limit."


@dataclass(frozen=True, kw_only=True)
class ClockFacts:
    found: int
    total: int
    computed: bool
    predicts: Predicts = "age"
    unit: str = "years"
    weight: float | None = None
    """The share of its absolute coefficients that the data have."""
    background_share: float | None = None
    """Of the CpGs that it normalises on."""
    lacks: str | None = None
    """What is missing besides CpGs, for some samples or for all."""
    n_without_value: int = 0
    correlation: float | None = None
    """With age, or for a gestational clock with gestational age."""
    mean: float | None = None
    sd: float | None = None
    negative: int = 0
    residual_sd: float | None = None
    share_following_age: float | None = None
    """Of the residual, where it is notable."""
    shift: float = 0.0
    """What dropping the absent CpGs did to the mean."""
    n_without_usual: int = 0
    thin_samples: list[str] = field(default_factory=list)
    mean_where_aged: float | None = None
    """Over the samples whose age is known."""
    share_outside_ages: float = 0.0
    """Of the samples, against the ages that it was trained on."""
    training_samples: list[str] = field(default_factory=list)
    """Those that a score of `solar fit` has learned from."""
    is_filled: bool = False
    """Whether absent CpGs took their usual betas."""

    @classmethod
    def of(cls, clock: Clock, reading: Reading, samples: Sequence[str]) -> "ClockFacts":
        """All that takes no ages."""
        known = np.empty(0) if reading.values is None else reading.values[~np.isnan(reading.values)]
        n_without_value = 0 if reading.values is None else len(samples) - len(known)
        lacks = _AGE_AND_SEX if clock.needs_age_and_sex else _USUAL_BETAS
        return cls(
            found=int(reading.coverage.present.sum()),
            total=len(reading.coverage.present),
            computed=len(known) > 0,
            predicts=clock.predicts,
            unit=clock.unit,
            weight=reading.coverage.weight,
            background_share=reading.background_share,
            lacks=lacks if n_without_value else None,
            n_without_value=n_without_value,
            mean=float(known.mean()) if len(known) else None,
            sd=float(known.std()) if len(known) else None,
            negative=int((known < 0).sum()) if clock.predicts == "age" else 0,
            shift=reading.shift,
            is_filled=reading.is_filled,
            n_without_usual=reading.n_without_usual,
            thin_samples=list(compress(samples, reading.thin_samples)),
            training_samples=list(compress(samples, reading.training_samples)),
        )

    @property
    def coverage(self) -> float:
        return self.found / self.total

    @property
    def is_gestational(self) -> bool:
        return self.predicts == "gestational age"

    @property
    def counts(self) -> str:
        background = "" if self.background_share is None else f" and {self.background_share:.0%} of its background"
        return f"{self.found} of its {self.total} CpGs ({self.coverage:.1%}){background}"

    @property
    def digits(self) -> int:
        """Decimals that suit its unit."""
        return 1 if self.unit in _NOTABLE_SHIFT else 3

    @property
    def is_light(self) -> bool:
        """Whatever limit the user has set."""
        return self.weight is not None and self.weight < LEAST_COVERAGE

    @property
    def has_notable_shift(self) -> bool:
        """In its own unit, or against its spread in these samples."""
        limits = [_NOTABLE_SHIFT.get(self.unit), _NOTABLE_SHIFT_IN_SDS * (self.sd or 0)]
        return self.computed and abs(self.shift) > min(filter(None, limits), default=0)

    def why_skipped(self, least: float) -> str:
        if self.lacks:
            return f"it needs {self.lacks} for each sample"
        return f"the data have {self.counts}, and it needs {least:.0%}"


Panel = Mapping[str, ClockFacts]


def titles(names: Sequence[str] | Panel) -> str:
    return listing(map(title_of, names), _MOST_LISTED)


def coverage_warnings(panel: Panel, least: float, remedies: Remedies, *, fills_absent: bool) -> Iterator[str]:
    """With many clocks, each kind of warning comes once."""
    computed = {name: one for name, one in panel.items() if one.computed}
    yield from _skipped({name: one for name, one in panel.items() if not one.computed}, least, remedies)
    yield from _shifted({name: one for name, one in computed.items() if one.has_notable_shift}, remedies)
    yield from _thin({name: one for name, one in computed.items() if one.thin_samples}, remedies)
    for name, one in computed.items():
        if one.lacks:
            yield f"No {title_of(name)} for {counted(one.n_without_value, 'sample')}: it needs {one.lacks}."
        if one.training_samples:
            yield training_warning(title_of(name), len(one.training_samples))
        if one.n_without_usual and (fills_absent or one.is_filled or not one.shift):
            yield (
                f"{title_of(name)} has {one.counts}, and no usual beta is known for {one.n_without_usual} of the "
                "others. They are dropped, which moves all samples alike."
            )
    if light := [f"{title_of(name)} {one.weight:.0%}" for name, one in computed.items() if one.is_light]:
        yield (
            f"Much of a clock's weight is absent. What is left: {listing(light, _MOST_LISTED)}. "
            "Such a clock is no longer the published one, and its residuals differ too."
        )


def _skipped(panel: Panel, least: float, remedies: Remedies) -> Iterator[str]:
    short = {name: one for name, one in panel.items() if not one.lacks}
    in_one = short if len(short) > _NAMED_ONE_BY_ONE else {}
    for name, one in panel.items():
        if name not in in_one:
            remedy = remedies.for_lack_of(one.lacks)
            yield f"{title_of(name)} is skipped: {one.why_skipped(least)}. {remedy}"
    if in_one:
        yield (
            f"{len(in_one)} clocks are skipped, as the data have under {least:.0%} of the CpGs that they need: "
            f"{listing(map(title_of, in_one))}. {remedies.for_lack_of(None)}"
        )


def _shifted(panel: Panel, remedies: Remedies) -> Iterator[str]:
    comfort = "on average" if any(one.is_light for one in panel.values()) else "which residuals hardly feel"
    remedy = f"{comfort}. For the values themselves, use {remedies.filling}."
    if len(panel) > _NAMED_ONE_BY_ONE:
        each = (f"{title_of(name)} by {one.shift:+.{one.digits}f} {one.unit}" for name, one in panel.items())
        yield f"Dropping absent CpGs moves {listing(each, _MOST_LISTED)}, {remedy}"
        return
    for name, one in panel.items():
        yield (
            f"{title_of(name)} has {one.counts}. Dropping the others {'raises' if one.shift > 0 else 'lowers'} it by "
            f"about {abs(one.shift):.{one.digits}f} {one.unit}, {remedy}"
        )


def _thin(panel: Panel, remedies: Remedies) -> Iterator[str]:
    if samples := list(dict.fromkeys(sample for one in panel.values() for sample in one.thin_samples)):
        yield (
            f"Too few values in {counted(len(samples), 'sample')} ({listing(samples)}) for "
            f"{listing(map(title_of, panel))}. The gaps took other samples' medians, which pulls the result towards "
            f"the average.{remedies.thin}"
        )


_HEADER = ("clock", "predicts", "unit", "CpGs", "tissue", "trained at ages", "citation", "terms")


def notices(names: Iterable[str]) -> Iterator[str]:
    """Each notice once, with the clocks that it is for."""
    clocks = [CLOCKS[name] for name in names if name in CLOCKS]
    for key, text in NOTICES.items():
        if titles := [clock.title for clock in clocks if clock.notice == key]:
            yield f"Terms of {', '.join(titles)}: {text}"
    yield from (clock.remark for clock in clocks if clock.remark)


def age_range(clock: Clock) -> str:
    if clock.ages is None:
        return "–"
    youngest, oldest = clock.ages
    span = f"{youngest:g}+" if isinf(oldest) else f"{youngest:g}–{oldest:g}"
    return f"{span} {'weeks' if clock.is_gestational else 'years'}"


def _row(clock: Clock) -> tuple[str, ...]:
    size, terms = str(len(clock.terms())), "see below" if clock.notice else ""
    return clock.name, clock.predicts, clock.unit, size, clock.tissue, age_range(clock), clock.citation, terms


@dataclass(frozen=True, kw_only=True)
class ClockList(Result):
    def facts(self) -> Iterator[Line]:
        yield Table(_HEADER, list(map(_row, CLOCKS.values())))
        yield from notices(CLOCKS)
        yield "The coefficients come from biolearn (BSD licence) and epical (MIT). Cite each clock that you use."
