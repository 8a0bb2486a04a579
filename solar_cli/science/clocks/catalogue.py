"""The published clocks. Each is an entry in resources/clocks/catalogue.toml and a table of coefficients beside it."""

import csv
import tomllib
from dataclasses import dataclass
from functools import cache
from typing import Literal

import msgspec

from solar_cli import resources
from solar_cli.fields import squashed

FOLDER = resources.FOLDER / "clocks"

Predicts = Literal["age", "gestational age", "pace", "score"]
Transform = Literal["none", "horvath", "days to weeks"]
Terms = dict[str, tuple[float, float]]
"""Each CpG's coefficient, and its usual beta or NaN."""


@dataclass(frozen=True, kw_only=True)
class Clock:
    """transform(intercept + Σ coefficient × beta)."""

    name: str
    title: str
    predicts: Predicts = "score"
    unit: str = "points"
    tissue: str = ""
    ages: tuple[float, float] | None = None
    """Of the people that it was trained on: in years, or in weeks of gestation."""
    citation: str = ""
    doi: str = ""
    notice: str | None = None
    """Its owners' terms, as a key of ``NOTICES``."""
    remark: str | None = None
    fills_absent: bool = False
    """Whether its authors give an absent CpG a usual value."""
    aliases: tuple[str, ...] = ()
    intercept: float = 0.0
    per_year_of_age: float = 0.0
    if_female: float = 0.0
    transform: Transform = "none"
    takes: Literal["betas", "mean", "quantiles", "z-scores"] = "betas"
    """What its authors do with the betas: see ``scoring``."""
    own_terms: Terms | None = None
    """Of a user's clock."""
    marked_cpgs: tuple[str, ...] = ()
    training_marks: frozenset[str] = frozenset()
    """Of a score that solar made: see ``sample_marks``."""

    def terms(self) -> Terms:
        return _bundled_terms(self.name) if self.own_terms is None else self.own_terms

    @property
    def is_gestational(self) -> bool:
        return self.predicts == "gestational age"

    @property
    def needs_age_and_sex(self) -> bool:
        return bool(self.per_year_of_age or self.if_female)


_CATALOGUE = tomllib.loads((FOLDER / "catalogue.toml").read_text(encoding="utf-8"))
NOTICES: dict[str, str] = _CATALOGUE["notices"]
CLOCKS = {name: msgspec.convert({"name": name, **entry}, Clock) for name, entry in _CATALOGUE["clocks"].items()}
FIRST_CLOCKS = ("horvath", "hannum", "phenoage", "skinblood", "pedbe")
"""Those of the first release. Where scripts may count on there being no others, the others stay out."""
_SPELLINGS = {squashed(spelling): clock for clock in CLOCKS.values() for spelling in (clock.name, *clock.aliases)}


def find_clock(name: str) -> Clock | None:
    return _SPELLINGS.get(squashed(name))


def title_of(name: str) -> str:
    """A user's clock has only its name."""
    return CLOCKS[name].title if name in CLOCKS else name


@cache
def _bundled_terms(name: str) -> Terms:
    with (FOLDER / f"{name}.csv").open(newline="") as file:
        return {row["cpg"]: (float(row["coefficient"]), float(row["median"] or "nan")) for row in csv.DictReader(file)}


@cache
def background_means(name: str) -> dict[str, float]:
    """What a clock that takes quantiles normalises each sample to."""
    with (FOLDER / f"{name}_background.csv").open(newline="") as file:
        return {row["cpg"]: float(row["mean"]) for row in csv.DictReader(file)}
