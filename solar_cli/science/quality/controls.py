"""Illumina's control probes, as the ratios of its BeadArray Controls Reporter and of ewastools (Heiss and Just 2018).

Each ratio is the dimmest control that should be bright, over the brightest that should be dark.
"""

import re
from dataclasses import dataclass

import numpy as np

from solar_cli.arrays import Floats

_BACKGROUND_OFFSET = 3000  # Illumina's


@dataclass(frozen=True)
class Controls:
    names: list[str]
    """As in the manifest, such as "Extension (A)"."""
    green: Floats
    red: Floats
    """Controls × samples, NaN where an array lacks one."""

    def matching(self, pattern: str, colour: str) -> Floats:
        """``pattern`` is matched against names without their spaces and punctuation."""
        is_wanted = [bool(re.fullmatch(pattern, re.sub(r"\W", "", name), re.I)) for name in self.names]
        return (self.green if colour == "green" else self.red)[np.array(is_wanted, bool)]


@dataclass(frozen=True)
class Check:
    step: str
    """Of the laboratory's work."""
    least: float
    colour: str
    bright: str | None
    """``None`` for the background of the array."""
    dark: str
    dark_colour: str | None = None
    """If it differs."""


CONVERSION = "bisulfite conversion"
CHECKS = {
    "staining_green": Check("staining", 5, "green", "BiotinHigh", "BiotinBkg"),
    "staining_red": Check("staining", 5, "red", "DNPHigh", "DNPBkg"),
    "extension_green": Check("extension", 5, "green", "Extension[CG]", "Extension[AT]"),
    "extension_red": Check("extension", 5, "red", "Extension[AT]", "Extension[CG]"),
    "hybridisation_high": Check("hybridisation", 1, "green", "HybHigh", "HybMedium"),
    "hybridisation_low": Check("hybridisation", 1, "green", "HybMedium", "HybLow"),
    "target_removal_1": Check("target removal", 1, "green", None, "TargetRemoval1"),
    "target_removal_2": Check("target removal", 1, "green", None, "TargetRemoval2"),
    "conversion_1_green": Check(CONVERSION, 1, "green", "BSConversionIC[12]", "BSConversionIU[12]"),
    "conversion_1_red": Check(CONVERSION, 1, "red", "BSConversionIC[45]", "BSConversionIU[45]"),
    "conversion_2": Check(CONVERSION, 1, "red", r"BSConversionII\d", r"BSConversionII\d", "green"),
    "specificity_1_green": Check("specificity", 1, "green", "GTMismatch[123]PM", "GTMismatch[123]MM"),
    "specificity_1_red": Check("specificity", 1, "red", "GTMismatch[456]PM", "GTMismatch[456]MM"),
    "specificity_2": Check("specificity", 1, "red", r"Specificity\d", r"Specificity\d", "green"),
    "non_polymorphic_green": Check("non-polymorphic", 5, "green", "NP[CG]", "NP[AT]"),
    "non_polymorphic_red": Check("non-polymorphic", 5, "red", "NP[AT]", "NP[CG]"),
}


def control_ratios(controls: Controls) -> dict[str, Floats]:
    """By check, for each sample. A check whose controls the array lacks is left out."""
    # 27K has controls of the same names, for which these colours and limits do not hold.
    if len(controls.matching(CHECKS["conversion_2"].dark, "red")) == 0:
        return {}
    ratios = {name: _ratio(controls, check) for name, check in CHECKS.items()}
    return {name: values for name, values in ratios.items() if not np.isnan(values).all()}


def _ratio(controls: Controls, check: Check) -> Floats:
    dark = controls.matching(check.dark, check.dark_colour or check.colour)
    if check.bright is None:
        bright = _brightest(controls.matching("Extension[AT]", "green"))[None] + _BACKGROUND_OFFSET
    else:
        bright = controls.matching(check.bright, check.colour)
    dark = np.where(dark > 0, dark, np.nan)  # a scanner writes 0 for a control that has no bead
    return np.asarray(_dimmest(bright) / _brightest(dark))


def _brightest(values: Floats) -> Floats:
    return np.asarray(np.fmax.reduce(values, axis=0, initial=np.nan))


def _dimmest(values: Floats) -> Floats:
    return -_brightest(-values)
