"""A clock's value for each sample.

Most clocks take the betas as they are, as in R's methylclock: a gap takes its CpG's median, and an absent CpG is
dropped. The others follow their authors: epiTOC is the mean of the CpGs that are there, DunedinPACE takes quantiles of
its background, Zhang's clock z-scores within a sample, and Horvath's and Knight's can be calibrated.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.errors import SolarError
from solar_cli.science.clocks.catalogue import Clock, background_means
from solar_cli.science.clocks.coverage import LEAST_COVERAGE, Coverage
from solar_cli.science.clocks.lookup import Lookup
from solar_cli.science.samples.identity import sample_marks

CALIBRATED_CLOCKS = ("horvath", "knight")
_ADULT = 20
_FEWEST_MEANS, _ROUNDING_OF_MEANS = 3, 2e-6
_DAYS_OF_A_WEEK = 7


@dataclass(frozen=True, kw_only=True)
class Rules:
    fill_absent: bool | None = None
    """``None`` for each clock as its authors do."""
    min_coverage: float = LEAST_COVERAGE
    gold_standard: dict[str, float] | None = None

    def background(self, clock: Clock) -> dict[str, float] | None:
        """The CpGs on which a sample is normalised for this clock, with their usual betas."""
        if clock.takes == "quantiles":
            return background_means(clock.name)
        return self.gold_standard if clock.name in CALIBRATED_CLOCKS else None

    def fills(self, clock: Clock) -> bool:
        return clock.fills_absent if self.fill_absent is None else self.fill_absent

    def cpgs_for(self, clocks: Iterable[Clock]) -> Iterator[str]:
        for clock in clocks:
            yield from clock.terms()
            yield from clock.marked_cpgs
            yield from self.background(clock) or ()


@dataclass(frozen=True)
class People:
    """NaN where unknown."""

    ages: Floats
    is_female: Floats


@dataclass(frozen=True, kw_only=True)
class Reading:
    coverage: Coverage
    background_share: float | None = None
    values: Floats | None = None
    """``None`` when too few CpGs are there. NaN for a sample that lacks something else that the clock needs."""
    thin_samples: Bools = field(default_factory=lambda: np.zeros(0, bool))
    training_samples: Bools = field(default_factory=lambda: np.zeros(0, bool))
    shift: float = 0.0
    """What dropping the absent CpGs did to the mean, against giving them their usual betas."""
    n_without_usual: int = 0
    """Absent CpGs whose usual beta is unknown."""
    is_filled: bool = False


def transformed(clock: Clock, sums: Floats) -> Floats:
    if clock.transform == "horvath":  # logarithmic up to adulthood, and linear after
        return np.where(sums < 0, (_ADULT + 1) * np.exp(np.minimum(sums, 0)) - 1, (_ADULT + 1) * sums + _ADULT)
    return sums / _DAYS_OF_A_WEEK if clock.transform == "days to weeks" else sums


def untransformed(clock: Clock, values: Floats) -> Floats:
    if clock.transform == "horvath":
        return np.where(values < _ADULT, np.log((values + 1) / (_ADULT + 1)), (values - _ADULT) / (_ADULT + 1))
    return values * _DAYS_OF_A_WEEK if clock.transform == "days to weeks" else values


def read_clock(clock: Clock, lookup: Lookup, people: People, rules: Rules) -> Reading:
    coefficients, usual = np.array(list(clock.terms().values())).T
    betas = lookup.betas(list(clock.terms()))
    coverage = Coverage.of(coefficients, ~np.isnan(betas))
    background = rules.background(clock)
    background_share = lookup.share_present(list(background)) if background else None
    has_background = background_share is None or background_share >= rules.min_coverage
    if not (coverage.is_enough(rules.min_coverage) and has_background):
        return Reading(coverage=coverage, background_share=background_share)

    thin = coverage.thin_samples(rules.min_coverage)
    if background:
        normalised, lacks_background = _normalised(clock, lookup, background)
        values = transformed(clock, clock.intercept + coefficients @ normalised)
        return Reading(
            coverage=coverage, background_share=background_share, values=values, thin_samples=thin | lacks_background
        )

    present = coverage.present
    inputs = _with_gaps_filled(betas, present, usual)
    if clock.takes == "z-scores":
        from solar_cli.science.clocks.normalising import sample_means_and_sds  # SciPy is slow to load

        means, sds = sample_means_and_sds(lookup.source)
        inputs = (inputs - means) / np.where(sds > 0, sds, np.nan)
    of_present = _intercepts(clock, people) + coefficients[present] @ inputs[present]
    can_be_filled = ~present & ~np.isnan(usual)
    completed = transformed(clock, of_present + coefficients[can_be_filled] @ inputs[can_be_filled])
    dropped = transformed(clock, of_present / present.mean() if clock.takes == "mean" else of_present)
    values = completed if rules.fills(clock) else dropped
    shifts = (values - completed)[~np.isnan(values)]
    return Reading(
        coverage=coverage,
        values=values,
        thin_samples=thin,
        training_samples=_training_samples(clock, lookup, betas, usual),
        shift=float(shifts.mean()) if len(shifts) else 0.0,
        is_filled=rules.fills(clock) and bool(can_be_filled.any()),
        n_without_usual=int((~present & ~can_be_filled).sum()),
    )


def _training_samples(clock: Clock, lookup: Lookup, betas: Floats, usual: Floats) -> Bools:
    if clock.training_marks:
        is_marked = [bool(marks & clock.training_marks) for marks in sample_marks(lookup.betas(clock.marked_cpgs))]
        if any(is_marked):
            return np.array(is_marked)
    # Where marks are absent or spoiled, there are still the training means, which only the same samples give again.
    is_compared = ~np.isnan(usual) & ~np.isnan(betas).all(axis=1)
    differences = np.abs(np.nanmean(betas[is_compared], axis=1) - usual[is_compared])
    are_the_same = len(differences) >= _FEWEST_MEANS and differences.max() < _ROUNDING_OF_MEANS
    return np.full(betas.shape[1], clock.own_terms is not None and are_the_same)


def _intercepts(clock: Clock, people: People) -> Floats | float:
    if not clock.needs_age_and_sex:
        return clock.intercept
    return clock.intercept + clock.per_year_of_age * people.ages + clock.if_female * people.is_female


def _with_gaps_filled(betas: Floats, present: Bools, usual: Floats) -> Floats:
    gaps = np.isnan(betas)
    fills, has_gaps = usual.copy(), present & gaps.any(axis=1)
    fills[has_gaps] = np.nanmedian(betas[has_gaps], axis=1)
    return np.where(gaps, fills[:, None], betas)


def _normalised(clock: Clock, lookup: Lookup, background: dict[str, float]) -> tuple[Floats, Bools]:
    """The clock's CpGs × samples, and which samples have too few values to be normalised well."""
    place_of = {cpg: place for place, cpg in enumerate(background)}
    places = np.array([place_of[cpg] for cpg in clock.terms()])
    normalise = _normaliser(clock, np.array(list(background.values())), places)
    columns, is_thin = [], []
    for sample in lookup.whole_samples(background):
        columns.append(normalise(sample.values))
        is_thin.append(sample.share_measured < LEAST_COVERAGE)
    return np.column_stack(columns), np.array(is_thin)


def _normaliser(clock: Clock, target: Floats, places: Ints) -> Callable[[Floats], Floats]:
    if clock.takes == "quantiles":
        from solar_cli.science.clocks.normalising import to_quantiles

        sorted_target = np.sort(target)
        return lambda values: to_quantiles(values, places, sorted_target)
    from solar_cli.science.clocks.gold_standard import GoldStandard, NoThreeStates  # SciPy is slow to load

    try:
        standard = GoldStandard(target)
    except NoThreeStates:
        raise SolarError(
            "The gold standard has no unmethylated, half and fully methylated CpGs, as an array has. "
            "Check that its column of betas is the right one."
        ) from None

    def calibrated(values: Floats) -> Floats:
        try:
            return standard.calibrated(values, places)
        except NoThreeStates:
            return np.full(len(places), np.nan)

    return calibrated
