"""Checking each array by itself: whether it worked, and whether it shows the stated sex."""

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.phrases import ADD_ANNOTATION
from solar_cli.science.quality.controls import CHECKS, CONVERSION, control_ratios
from solar_cli.science.quality.failure import FEWEST_SAMPLES, isolation, shifts
from solar_cli.science.samples.sex import sex_disagreements
from solar_cli.stages.qc.checklist import Checklist
from solar_cli.study import layout
from solar_cli.study.sample_data import SampleData

# In 1,124 real samples that were presumed clean, two passed a warning limit and none the other.
LOW_SHIFT_WARNS, HIGH_SHIFT_WARNS, SHIFT_FAILS = 0.04, 0.06, 0.10
MOST_UNDETECTED = 0.05
DIM_UNDER = 0.5  # of the study's median signal
_USUAL_DETECTION_P = 0.01
_OFTEN_MISSING = 0.2  # of the samples
_MID_RANGE = (0.25, 0.75)
_SEXES = {"F": "female", "M": "male"}


def check_arrays(checklist: Checklist, data: SampleData, betas: Floats) -> None:
    """``betas`` is a spread of autosomal CpGs."""
    if not data.study.has(layout.EVIDENCE):
        checklist.unchecked.append(
            "rs probes, controls and signals, which an earlier release of solar did not keep. To get them, import the "
            "files again, which keeps your edits and makes results stale; or fetch the series into a new folder."
        )
    _check_controls(checklist, data)
    _check_detection(checklist, data, betas)
    _check_brightness(checklist, data)
    _check_shifts(checklist, betas)
    checklist.measure("isolation", isolation(betas))


def _check_controls(checklist: Checklist, data: SampleData) -> None:
    ratios = control_ratios(data.evidence.controls)
    if not ratios and data.study.has(layout.EVIDENCE):
        checklist.unchecked.append(
            "the control probes. That takes IDATs of 450K or EPIC, and a manifest that names the controls."
        )
    for name, values in ratios.items():
        check = CHECKS[name]
        for row in np.flatnonzero(checklist.measure(name, values) < check.least):
            if check.step == CONVERSION:
                checklist.fail(row, f"the controls show poor {CONVERSION}")
            else:
                checklist.warn(row, "array", f"the {check.step} controls are weak")


def _check_detection(checklist: Checklist, data: SampleData, betas: Floats) -> None:
    is_missing = np.isnan(betas)
    # CpGs that many samples lack, as those of a smaller array do, say nothing of any one of them.
    usually_there = is_missing[is_missing.sum(axis=1) <= max(_OFTEN_MISSING * betas.shape[1], 1)]
    missing = checklist.measure("missing_share", usually_there.sum(axis=0) / max(len(usually_there), 1))
    measures, record = data.evidence.measures, data.study.record("import")
    undetected = measures.get("undetected_share", np.full(len(missing), np.nan))
    is_usual = record and record.settings.get("detection_p", _USUAL_DETECTION_P) >= _USUAL_DETECTION_P
    if is_usual and measures.get("masked_values", np.zeros(1)).any():
        # A matrix's p-values were counted over X and Y too, and its missing values may have other causes.
        masked = np.minimum(measures["masked_values"] / data.store.n_cpgs, is_missing.mean(axis=0) if len(betas) else 0)
        undetected = np.where(np.isnan(undetected), masked, undetected)
    checklist.measure("undetected_share", undetected)
    for row in np.flatnonzero(np.fmax(undetected, missing) > MOST_UNDETECTED):
        if undetected[row] > MOST_UNDETECTED:
            checklist.fail(row, f"{undetected[row]:.1%} of probes are no brighter than the background")
        else:
            checklist.warn(row, "array", f"{missing[row]:.1%} of values are missing")


def _check_brightness(checklist: Checklist, data: SampleData) -> None:
    measures = data.evidence.measures
    if "values_with_few_beads" in measures:
        checklist.measure("values_with_few_beads", measures["values_with_few_beads"])
    if "median_signal" in measures:
        signals = checklist.measure("median_signal", measures["median_signal"])
        shares = signals / (np.nanmedian(signals) or np.nan)
        for row in np.flatnonzero(shares < DIM_UNDER):
            checklist.warn(row, "array", f"its signal is {shares[row]:.0%} of the study's usual")


def _check_shifts(checklist: Checklist, betas: Floats) -> None:
    found = shifts(betas)
    if np.isnan(found.low).all() and np.isnan(found.high).all():
        checklist.unchecked.append(
            f"the betas for signs of a failed array. That takes {FEWEST_SAMPLES} samples, and some hundred autosomal "
            "CpGs that are nearly methylated or unmethylated in all."
        )
    for name, values, warns_from, words in (
        ("low_shift", found.low, LOW_SHIFT_WARNS, "CpGs that are unmethylated in the others read {:.2f} too high"),
        ("high_shift", found.high, HIGH_SHIFT_WARNS, "CpGs that are methylated in the others read {:.2f} too low"),
    ):
        for row in np.flatnonzero(checklist.measure(name, values) >= warns_from):
            if values[row] >= SHIFT_FAILS:
                checklist.fail(row, words.format(values[row]))
            else:
                checklist.warn(row, "array", words.format(values[row]))


def check_sex(checklist: Checklist, data: SampleData) -> list[str]:
    """Each sample's sex, as its array shows it: F, M, or empty for unclear."""
    seen = data.inferred_sex or [""] * len(checklist.samples)
    seen = ["" if has_failed else sex for sex, has_failed in zip(seen, checklist.has_failed(), strict=True)]
    _measure_sex(checklist, data)
    stated = data.stated_sex()
    if not any(seen):
        why = f"It takes an annotation: run `{ADD_ANNOTATION}`."
        if data.sex_linked:
            why = "From betas alone that takes X probes, and both sexes within one tissue."
        checklist.unchecked.append(f"sex. {why}")
    elif not any(stated):
        checklist.unchecked.append("sex against your records, because the samples have no sex column.")
    for row in np.flatnonzero(sex_disagreements(stated, seen)):
        checklist.warn(row, "sex", f"X and Y show a {_SEXES[seen[row]]}, but the sheet has {stated[row]}")
    return seen


def _measure_sex(checklist: Checklist, data: SampleData) -> None:
    if signals := data.sex_signals():
        checklist.measure("y_signal_share", signals[0] / np.maximum(signals[1], 1))
    on_x = data.store.betas_at(data.sex_linked_spread()[0])
    if len(on_x):
        is_between = (on_x > _MID_RANGE[0]) & (on_x < _MID_RANGE[1])
        checklist.measure("x_half_methylated", is_between.sum(axis=0) / np.maximum((~np.isnan(on_x)).sum(axis=0), 1))
