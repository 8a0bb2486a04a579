"""solar clocks --cells. It is a stage of its own, so that the fractions outlive a later run without that flag."""

from pathlib import Path

import numpy as np

from solar_cli.clocks.cell_fractions import BLOOD_REFERENCES, blood_reference, cell_fractions, is_enough
from solar_cli.errors import SolarError
from solar_cli.formats.cell_reference import read_cell_reference
from solar_cli.results.cells import POOR_MIXTURE, CellsResult
from solar_cli.settings.analysis import ClockSettings
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.stage import begin_stage
from solar_cli.study.store import Store


def estimate_cells(study: Study, store: Store, settings: ClockSettings) -> CellsResult:
    with begin_stage(study, "cells", settings.command("clocks"), {"cells": settings.cells}) as stage:
        if bundled := BLOOD_REFERENCES.get(str(settings.cells)):
            references = {f"the blood reference of {by}": blood_reference(key) for key, by in bundled.items()}
        else:
            own = Path(str(settings.cells))
            references = {own.name: read_cell_reference(own)}
            stage.uses_sources([own])
        stage.uses(layout.STORE)
        betas = {title: store.betas_of(list(reference.index)) for title, reference in references.items()}
        found = {title: int((~np.isnan(values)).any(axis=1).sum()) for title, values in betas.items()}
        title = max(found, key=lambda title: found[title] / len(references[title]))
        reference = references[title]
        if not is_enough(found[title], reference):
            raise SolarError(
                f"The data have {found[title]} of the {len(reference)} CpGs of {title}: too few for cell fractions. "
                "Give --cells a reference for this array."
            )
        fractions, misfit = cell_fractions(reference.to_numpy(), betas[title])
        names = [f"cell_{name}" for name in reference.columns]
        rows = ((sample, *values) for sample, values in zip(store.samples, fractions.tolist(), strict=True))
        stage.write_table(layout.CELLS, ("sample_id", *names), rows)
        by_type = zip(names, fractions.T, strict=True)
        result = CellsResult(
            simulated=store.simulated,
            reference=title,
            found=found[title],
            total=len(reference),
            misfit=float(np.nanmedian(misfit)),
            mean_and_sd={name: (float(np.nanmean(own)), float(np.nanstd(own))) for name, own in by_type},
            n_without_fractions=int(np.isnan(misfit).sum()),
            poorly_fitted=[store.samples[row] for row in np.flatnonzero(misfit > POOR_MIXTURE)],
        )
        return stage.commit(result)
