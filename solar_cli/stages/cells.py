"""solar clocks --cells."""

from pathlib import Path

import numpy as np

from solar_cli.clocks.cell_fractions import BLOOD_REFERENCES, blood_reference, cell_fractions
from solar_cli.errors import SolarError, counted
from solar_cli.formats.cell_reference import read_cell_reference
from solar_cli.formats.csv_text import write_rows
from solar_cli.settings.analysis import ClockSettings
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.store import Store

_LEAST_SHARE = 0.3
_POOR_FIT = 0.15


def estimate_cells(study: Study, store: Store, settings: ClockSettings, own: Path | None) -> None:
    """A stage of its own, so that the fractions outlive a later `solar clocks` without --cells."""
    with study.stage("cells", settings.command("clocks"), {"cells": settings.cells}) as stage:
        if own:
            references = {own.name: read_cell_reference(own)}
            stage.uses_sources([own])
        else:
            references = {
                f"the blood reference of {source}": blood_reference(array) for array, source in BLOOD_REFERENCES.items()
            }
        stage.uses(layout.STORE)
        betas = {title: store.betas_of(list(reference.index)) for title, reference in references.items()}
        found = {title: int((~np.isnan(values)).any(axis=1).sum()) for title, values in betas.items()}
        title = max(found, key=lambda title: found[title] / len(references[title]))
        reference = references[title]
        counts = f"{found[title]} of the {len(reference)} CpGs of {title}"
        if found[title] < max(_LEAST_SHARE * len(reference), 2 * reference.shape[1]):
            raise SolarError(
                f"The data have {counts}: too few for cell fractions. Give --cells a reference for this array."
            )
        fractions, misfit = cell_fractions(reference.to_numpy(), betas[title])
        names = [f"cell_{name}" for name in reference.columns]
        rows = ((sample, *values) for sample, values in zip(store.samples, fractions.tolist(), strict=True))
        write_rows(stage.output(layout.CELLS), ("sample_id", *names), rows)

        typical = float(np.nanmedian(misfit))
        stage.findings |= {"reference": title, "found": found[title], "total": len(reference), "misfit": typical}
        study.feedback.say(f"Cell fractions from {counts}, in {study.path(layout.CELLS)}:")
        summary = zip(names, np.nanmean(fractions, axis=0), np.nanstd(fractions, axis=0), strict=True)
        study.feedback.table(
            ("cell type", "mean", "SD"), [(name, f"{mean:.3f}", f"{sd:.3f}") for name, mean, sd in summary]
        )
        if lacking := int(np.isnan(misfit).sum()):
            stage.warn(
                f"No cell fractions for {counted(lacking, 'sample')}, for want of values at the reference's CpGs."
            )
        if typical > _POOR_FIT:
            stage.warn(
                f"No mixture of these cell types fits the samples (typical error {typical:.2f} in beta), "
                "so the fractions "
                "mean little. Give --cells a reference for this tissue."
            )
