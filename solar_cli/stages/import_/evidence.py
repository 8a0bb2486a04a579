"""Gathering what the quality checks need and the store does not hold: rs probes, controls and signals."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from solar_cli.arrays import Bools, Floats
from solar_cli.formats.idat.source import IdatSource
from solar_cli.formats.matrix.merging import Spool
from solar_cli.formats.matrix.source import BetaSource
from solar_cli.formats.probes import is_snp
from solar_cli.science.quality.controls import Controls
from solar_cli.science.quality.failure import row_quantiles
from solar_cli.study.annotation import sex_chromosomes
from solar_cli.study.evidence import Evidence

_MOST_SNPS = 500  # an array has about 60; a table with more has been joined to a genotyping chip's
_CPGS_FOR_A_MEDIAN = 2000
_OF_IDATS = ("median_signal", "median_y_signal", "undetected_share", "values_with_few_beads")


def gather_evidence(
    spool: Spool, kept: Bools, sources: Sequence[BetaSource], names: Sequence[str], annotation: Path | None
) -> Evidence:
    """``kept`` marks the spool's probes that are in the store. ``names`` are the samples as the files spell them."""
    is_wanted = np.array(is_snp(spool.probes))
    is_wanted &= is_wanted.cumsum() <= _MOST_SNPS
    snp_betas = np.vstack([np.empty((0, len(names))), *(block for block, _ in spool.blocks(is_wanted, names))])

    idats = next((source for source in sources if isinstance(source, IdatSource)), None)
    control_names = idats.control_names if idats else []
    controls = np.full((2, len(control_names), len(names)), np.nan, np.float32)
    measures = {name: np.full(len(names), np.nan) for name in _OF_IDATS}
    if any(source.is_from_signals or source.plane == "methylated" for source in sources):
        measures |= _signal_medians(spool, kept, names, annotation)
    for column, name in enumerate(names):
        if idats and name in idats.measures:
            controls[:, :, column] = idats.measures[name].controls
            for measure in _OF_IDATS:
                measures[measure][column] = getattr(idats.measures[name], measure)
    measures["masked_values"] = np.array([spool.failed[name] for name in names], float)
    known = {name: values for name, values in measures.items() if not np.isnan(values).all()}
    return Evidence(spool.probes.filter(is_wanted).to_pylist(), snp_betas, Controls(control_names, *controls), known)


def _signal_medians(spool: Spool, kept: Bools, names: Sequence[str], annotation: Path | None) -> dict[str, Floats]:
    on_x, on_y = sex_chromosomes(annotation) if annotation else np.zeros((2, kept.sum()), bool)

    def median_at(is_chosen: Bools) -> Floats:
        numbers = np.flatnonzero(kept)[is_chosen]
        if len(numbers) == 0:
            return np.full(len(names), np.nan)
        is_wanted = np.zeros(len(kept), bool)
        is_wanted[numbers[:: 1 + len(numbers) // _CPGS_FOR_A_MEDIAN]] = True
        return np.asarray(row_quantiles(spool.totals(is_wanted, names).T, (0.5,))[0])

    return {"median_signal": median_at(~on_x & ~on_y), "median_y_signal": median_at(on_y)}
