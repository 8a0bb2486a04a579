"""Sample columns as numbers or as levels, and design matrices made of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.science.samples.splines import spline_basis, spline_knots

Coding = dict[str, Any]
"""How one covariate enters a design: its name, and its levels, its knots, or its centre and scale."""


@dataclass(frozen=True)
class Covariate:
    name: str
    values: Floats
    """Numbers, or positions in ``levels``; NaN for unknown."""
    levels: tuple[str, ...] | None = None
    is_cell_fraction: bool = False
    is_spline: bool = False
    spelling: str | None = None
    """How to ask for it, where its name would give something else."""
    stands_for_levels: bool = False
    """Two of them, as 0 and 1."""

    @classmethod
    def from_labels(cls, name: str, labels: Sequence[str]) -> "Covariate":
        """An empty label is unknown. Labels that differ only in case are one level."""
        folded = [label.casefold() for label in labels]
        position = {level: at for at, level in enumerate(sorted(set(folded) - {""}))}
        return cls(name, np.array([position.get(label, np.nan) for label in folded], float), tuple(position))

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.values)

    @property
    def is_plain_age(self) -> bool:
        return self.name == "age_years" and self.levels is None and not self.is_spline

    @property
    def term(self) -> str:
        """What a user calls it in a list of covariates."""
        if self.is_cell_fraction:
            return "cells"
        return self.spelling or ("age" if self.name == "age_years" else self.name)

    def of(self, rows: Ints) -> "Covariate":
        return replace(self, values=self.values[rows])

    def groups(self) -> Ints:
        """Group numbers from 0. A sample with no value is a group of its own."""
        return np.unique(self.values, return_inverse=True, equal_nan=False)[1]

    def distinct(self) -> int:
        return len(np.unique(self.values[self.known]))

    def coding(self) -> Coding:
        known = self.values[self.known]
        if self.levels is not None:
            return {"name": self.name, "levels": [self.levels[int(at)] for at in np.unique(known)]}
        if self.is_spline:
            return {"name": self.name, "knots": spline_knots(known).tolist()}
        return {"name": self.name, "centre": float(known.mean()), "scale": float(known.std()) or 1.0}

    def columns(self, coding: Coding) -> Floats:
        """One column for a number, one for every level. An unknown value, or a level outside the coding, is NaN."""
        if "knots" in coding:
            return spline_basis(self.values, np.array(coding["knots"]))
        if "levels" not in coding:
            return np.asarray((self.values[:, None] - coding["centre"]) / coding["scale"])
        own = {level: at for at, level in enumerate(self.levels or ())}
        ones = (self.values[:, None] == np.array([own.get(level, -1) for level in coding["levels"]])).astype(float)
        ones[~ones.any(axis=1)] = np.nan
        return ones

    def n_outside(self, coding: Coding) -> int:
        """How many samples have no value, or a level that the coding lacks."""
        return int(np.isnan(self.columns(coding)).any(axis=1).sum())


def design_matrix(covariates: Sequence[Covariate], n_samples: int, codings: Sequence[Coding] | None = None) -> Floats:
    codings = codings or [covariate.coding() for covariate in covariates]
    columns = (covariate.columns(coding) for covariate, coding in zip(covariates, codings, strict=True))
    return np.hstack([np.empty((n_samples, 0)), *columns])
