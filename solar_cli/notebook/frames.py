"""Clocks from a data frame of betas."""

import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solar_cli.arrays import Floats, Ints
from solar_cli.errors import SolarError, listing
from solar_cli.formats.ages import is_impossible_age
from solar_cli.formats.probes import are_probes, is_probe, plain_name_list
from solar_cli.science.clocks.lookup import Lookup
from solar_cli.science.clocks.residuals import age_residuals
from solar_cli.science.clocks.scoring import People, read_clock
from solar_cli.science.samples.sex import is_female, stated_sex
from solar_cli.stages.clocks.facts import ClockFacts, Remedies, coverage_warnings, notices
from solar_cli.stages.clocks.result import part_of_an_array
from solar_cli.stages.clocks.settings import ClockSettings, MissingCpgs, chosen_clocks, rules_for

_SLACK = 0.1  # normalised betas may overshoot a little
_REMEDIES = Remedies(limit="min_coverage", filling='missing_cpgs="reference"', people="Give ages and sex.", thin="")


def score_clocks(
    betas: pd.DataFrame,
    clocks: str | PathLike[str] | Sequence[str | PathLike[str]] = ClockSettings.clocks,
    *,
    ages: Any = None,
    sex: Any = None,
    missing_cpgs: MissingCpgs = ClockSettings.missing_cpgs,
    min_coverage: float = ClockSettings.min_coverage,
    gold_standard: str | PathLike[str] | None = None,
) -> pd.DataFrame:
    """One row for each sample, and one column for each clock, as `solar clocks` computes them.

    ``betas`` has the CpGs' names as its index or as its columns. ``clocks`` are names, "all", or files of coefficients.
    With ``ages`` in years, each clock but the gestational ones also gets a ``_residual`` column. GrimAge needs ``ages``
    and ``sex`` (F or M). A Series is matched by its index; a list or an array is taken in the samples' order.

    A clock that cannot be computed is a column of NaN, with a warning. ``attrs`` has each clock's unit and coverage,
    and the owners' terms of use.
    """
    items = (str(clocks),) if isinstance(clocks, str | PathLike) else tuple(map(str, clocks))
    gold = None if gold_standard is None else Path(gold_standard)
    settings = ClockSettings(clocks=items, missing_cpgs=missing_cpgs, min_coverage=min_coverage, gold_standard=gold)
    remarks: list[str] = []
    chosen = chosen_clocks(items, remarks.append)
    rules = rules_for(chosen, settings, remarks.append)
    source = _Frame(betas)
    lookup = Lookup(source, source.rows_of, rules.cpgs_for(chosen))
    people = _people(source.samples, ages, sex)
    samples = list(map(str, source.samples))

    columns, facts, unknown = {}, {}, np.full(source.n_samples, np.nan)
    for clock in chosen:
        reading = read_clock(clock, lookup, people, rules)
        facts[clock.name] = ClockFacts.of(clock, reading, samples)
        has_values = reading.coverage.count_by_sample > 0  # `solar import` leaves out a sample that has none
        columns[clock.name] = unknown if reading.values is None else np.where(has_values, reading.values, np.nan)
        if ages is not None and not clock.is_gestational:
            residuals = age_residuals(columns[clock.name], people.ages)
            columns[f"{clock.name}_residual"] = unknown if residuals is None else residuals

    computed = [name for name, one in facts.items() if one.computed]
    remarks += coverage_warnings(facts, min_coverage, _REMEDIES, fills_absent=missing_cpgs == "reference")
    for text in [*remarks, *part_of_an_array(computed, source.n_cpgs)]:
        warnings.warn(text, stacklevel=2)
    table = pd.DataFrame(columns, source.samples)
    table.attrs = {
        "units": {clock.name: clock.unit for clock in chosen},
        "coverage": {name: {"cpgs": one.coverage, "weight": one.weight} for name, one in facts.items()},
        "terms": list(notices(computed)),
    }
    return table


def _people(samples: pd.Index, ages: Any, sex: Any) -> People:
    given = _by_sample(samples, ages, "ages")
    try:
        years = given.astype("Float64").to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise SolarError(f"ages must be numbers, in years ({error}).") from None
    if impossible := [age for age in years if is_impossible_age(age)]:
        raise SolarError(f"ages has {impossible[0]:g}, which is no age in years. Give years, and NaN for unknown.")
    labels = ["" if pd.isna(one) else str(one).strip() for one in _by_sample(samples, sex, "sex")]
    stated = stated_sex("sex", labels)
    if unclear := sorted(set(stated) - {"F", "M", ""}):
        raise SolarError(f"sex has {listing(unclear)}, which do not say who is female. Give F and M.")
    return People(years, is_female(stated, None))


def _by_sample(samples: pd.Index, values: Any, name: str) -> pd.Series:
    if values is None:
        return pd.Series(np.nan, samples)
    if isinstance(values, dict):
        values = pd.Series(values)
    if not isinstance(values, pd.Series):
        if np.shape(values) != (len(samples),):
            raise SolarError(f"{name} needs one value for each of the {len(samples)} samples.")
        return pd.Series(list(values), samples)
    if values.index.equals(samples):
        return values
    if not values.index.is_unique or not samples.isin(values.index).all():
        raise SolarError(f"The index of {name} must name each sample once. To go by order, give {name}.to_numpy().")
    return values.reindex(samples)


class _Frame:
    """A source of CpG blocks that reads from the frame, and copies no more of it than a block."""

    dtype: type[np.floating[Any]] = np.float64

    def __init__(self, betas: pd.DataFrame) -> None:
        if not isinstance(betas, pd.DataFrame) or betas.empty:
            raise SolarError("betas must be a pandas data frame with values, and CpG names as its index or columns.")
        self._betas = betas
        rows, columns = (list(map(str, axis.tolist())) for axis in betas.axes)
        self._cpg_axis = 0 if are_probes(rows) else 1
        if self._cpg_axis == 1 and not are_probes(columns):
            raise SolarError("betas has no CpG names, such as cg00000029, as its index or columns. Use set_index().")
        self.samples = betas.axes[1 - self._cpg_axis]
        names = pd.Series(plain_name_list(columns if self._cpg_axis else rows))
        names = names[names.map(is_probe) & ~names.str.startswith("rs")]
        # EPIC v2 has several probes for some CpGs, which are averaged.
        numbers, self._cpgs = pd.factorize(names)
        order = np.argsort(numbers, kind="stable")
        self._places = names.index.to_numpy()[order]
        self._starts = np.searchsorted(numbers[order], np.arange(len(self._cpgs) + 1))
        self.n_samples, self.n_cpgs = len(self.samples), len(self._cpgs)

    def rows_of(self, cpgs: list[str]) -> Ints:
        return np.asarray(self._cpgs.get_indexer(cpgs))

    def read(self, rows: Ints, out: Floats) -> None:
        counts = self._starts[rows + 1] - self._starts[rows]
        firsts = np.cumsum(counts) - counts
        probes = np.repeat(self._starts[rows] - firsts, counts) + np.arange(counts.sum())
        values = self._values(self._places[probes])
        if len(values) > len(rows):
            values = pd.DataFrame(values).groupby(np.repeat(rows, counts), sort=False).mean().to_numpy()
        out[:] = values

    def _values(self, places: Ints) -> Floats:
        part = self._betas.take(places, axis=self._cpg_axis)
        try:
            values = part.to_numpy(float, na_value=np.nan)
        except (ValueError, TypeError) as error:
            raise SolarError(f"betas must hold numbers alone ({error}). Drop the other columns.") from None
        if len(outside := values[(values < -_SLACK) | (values > 1 + _SLACK)]):
            raise SolarError(
                f"betas has {outside[0]:g}, and a beta lies between 0 and 1. Drop columns that are no samples; "
                "divide percentages by 100; for M-values, give 2**m / (2**m + 1)."
            )
        return np.asarray(values.T if self._cpg_axis else values)
