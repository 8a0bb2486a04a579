"""Betas, percentages or M-values: decided from a file's first block, and checked on every later one."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError
from solar_cli.formats.matrix.source import Reading
from solar_cli.formats.probes import is_snp_or_control

# Normalisation pushes betas a little past 0 and 1.
_RANGES = {"beta": (-0.2, 1.2), "percent": (-20.0, 120.0), "m": (-60.0, 60.0)}
_NAMES = {"beta": "betas", "percent": "percentages", "m": "M-values"}
_REMEDY = "If the file holds something else, give --values beta, percent or m."
_MANY_NEGATIVE = 0.15  # normalisation leaves a few betas in a hundred just under zero
_FEWEST_VALUES, _FEWEST_SAMPLES, _ENOUGH_SAMPLES = 10, 3, 20
_HALF_OF_THE_BETAS_RANGE = 0.55
_BEYOND_M_VALUES = 20  # a beta of one in a million
_SMALL_RESIDUAL = 0.1
_HIGHEST_SD_OF_SCORES = 1.2
# The CpGs' squared means over what chance gives them. For M-values it is in the hundreds.
_CENTRED_EXACTLY, _CENTRED_ELSEWHERE = 0.03, 3


def _are_cpgs_centred(values: Floats) -> bool:
    """On these samples; or, as residuals or z-scores, on a larger set."""
    complete, n = values[np.isfinite(values).all(axis=1)], values.shape[1]
    if len(complete) < _FEWEST_VALUES or n < _FEWEST_SAMPLES:
        return False
    variance = float(complete.var(axis=1).mean())
    could_be_a_subset = n >= _ENOUGH_SAMPLES and variance < _HIGHEST_SD_OF_SCORES**2
    limit = _CENTRED_ELSEWHERE if could_be_a_subset else _CENTRED_EXACTLY
    return bool(np.mean(complete.mean(axis=1) ** 2) < limit * variance / n)


def _lie_around_zero(values: Floats) -> bool:
    """M-values are negative too, but they reach well past ±1, and differ between CpGs."""
    known = values[np.isfinite(values)]
    negative, sizes = known[known < -1e-3], np.abs(known)
    if known.size < _FEWEST_VALUES or negative.size < _MANY_NEGATIVE * known.size or len(np.unique(negative)) < 3:
        return False
    are_narrow = np.quantile(sizes, 0.99) <= _HALF_OF_THE_BETAS_RANGE
    are_small = np.median(sizes) < _SMALL_RESIDUAL and negative.size > known.size / 3
    are_centred_percentages = np.quantile(sizes, 0.8) > _BEYOND_M_VALUES and sizes.max() <= 100
    return bool(are_narrow or are_small or are_centred_percentages or _are_cpgs_centred(values))


class Scale:
    def __init__(self, path: Path, reading: Reading) -> None:
        self._path = path
        self._reading = reading
        self._is_stated = reading.settings.values != "auto"
        self.kind: str | None = reading.settings.values if self._is_stated else None

    def to_betas(self, values: Floats, probes: pa.Array, samples: Sequence[str]) -> Floats:
        """SNP and control probes have no say in the scale. One that is on another scale is blanked."""
        is_other = np.array(is_snp_or_control(probes), bool)
        others = values[is_other]
        if len(others) == 0:
            self._check(values, probes, samples)
            return self._converted(values)
        values = values.copy()
        values[is_other] = np.nan
        self._check(values, probes, samples)
        low, high = _RANGES[self.kind or "beta"]
        others[((others < low) | (others > high)).any(axis=1)] = np.nan
        values[is_other] = others
        return self._converted(values)

    def _check(self, values: Floats, probes: pa.Array, samples: Sequence[str]) -> None:
        if values.size == 0:
            return
        lowest, highest = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        if np.isnan(lowest):
            return
        if self.kind is None:
            self.kind = self._decide(values, samples)
        low, high = _RANGES[self.kind]
        if lowest < low or highest > high:
            self._check_outliers(values, probes, samples)

    def _converted(self, values: Floats) -> Floats:
        if self.kind == "m":
            with np.errstate(over="ignore"):
                return 1 / (1 + np.exp2(-values))
        return values / 100 if self.kind == "percent" else values

    def _check_outliers(self, values: Floats, probes: pa.Array, samples: Sequence[str]) -> None:
        kind = str(self.kind)
        outside = (values < _RANGES[kind][0]) | (values > _RANGES[kind][1])
        if kind == "m":
            outside &= np.isfinite(values)  # a beta of exactly 0 or 1
        elif kind == "beta" and self._is_stated:
            self._reading.warn(
                f"{self._path.name} has values far outside 0 to 1. They are kept, as --values beta asks."
            )
            outside = np.isinf(values)
        if outside.any():
            row, column = np.argwhere(outside)[0]
            raise SolarError(
                f"{self._path}: {probes[row].as_py()} of sample {samples[column]} is {values[row, column]:g}, "
                "out of range "
                f"for {_NAMES[kind]}. Correct it, or write NA if it means missing. {_REMEDY}"
            )

    def _decide(self, values: Floats, samples: Sequence[str]) -> str:
        known = values[np.isfinite(values)]
        if _lie_around_zero(values):
            raise SolarError(
                f"The values in {self._path} lie around zero ({np.mean(known < 0):.0%} are negative, most in sample "
                f"{samples[int((values < 0).sum(axis=0).argmax())]}), like residuals or centred betas. Clocks on such "
                "values would be wrong, so import the betas themselves. If they are M-values after all, give "
                "--values m; to keep them as they are, --values beta."
            )
        if known.size == 0 or np.mean((known < -0.2) | (known > 1.2)) < 0.1:
            return "beta"
        if known.min() >= -2 and 20 < known.max() <= 120 and np.mean(known > 1.2) > 0.5:
            kind = "percent"
        elif np.mean(known < -0.2) >= 0.05 and len(np.unique(known[known < -0.2])) > 2 and np.abs(known).max() <= 60:
            kind = "m"
        else:
            raise SolarError(
                f"{self._path} has values from {known.min():g} to {known.max():g}: not clearly betas, percentages or "
                f"M-values. Signals need 'Methylated' and 'Unmethylated' in their titles. {_REMEDY}"
            )
        like_betas = (np.fmin.reduce(values, axis=0) >= 0) & (np.fmax.reduce(values, axis=0) <= 1)
        like_betas &= np.isfinite(values).sum(axis=0) >= 10
        if like_betas.any():
            raise SolarError(
                f"{self._path} mixes scales: sample {samples[int(like_betas.argmax())]} looks like betas, "
                "and others like "
                f"{_NAMES[kind]}. Put all on one scale, or state it with --values."
            )
        self._reading.warn(f"{self._path.name} holds {_NAMES[kind]}, which were turned into betas. {_REMEDY}")
        return kind
