"""solar cells: each sample's cell fractions."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
from typer import Option

from solar_cli.cli.options import StudyOption, run_stage, settings_from
from solar_cli.errors import SolarError, counted, listing
from solar_cli.phrases import shortened
from solar_cli.report import style
from solar_cli.report.parts import Chart, Page
from solar_cli.settings import Settings
from solar_cli.speech import Line, Result, Table
from solar_cli.stages.plan import Job, Plan
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.provenance import Past, Record, as_plain
from solar_cli.study.stage import begin_stage
from solar_cli.study.staleness import open_store
from solar_cli.study.states import State, state_of
from solar_cli.study.store import Store

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


# Blood references miss real blood by up to 0.08 in beta, and brain and placenta by 0.25 or more.
POOR_MIXTURE = 0.12
BUNDLED = ("blood", "blood12")


@dataclass(frozen=True, kw_only=True)
class CellsSettings(Settings):
    reference: str = "blood"

    @classmethod
    def names_a_file(cls, name: str, value: str) -> bool:
        return value not in BUNDLED


@dataclass(frozen=True, kw_only=True)
class CellsResult(Result):
    reference: str
    found: int
    total: int
    misfit: float
    """The median sample's root mean square error, in beta."""
    mean_and_sd: dict[str, tuple[float, float]] = field(default_factory=dict)
    n_without_fractions: int = 0
    poorly_fitted: list[str] = field(default_factory=list)
    has_terms_of_use: bool = False

    def headline(self) -> str:
        return f"Fractions of {len(self.mean_and_sd)} cell types, from {self.reference}."

    def facts(self) -> Iterator[Line]:
        yield (
            f"Cell fractions from {self.found} of the {self.total} CpGs of {self.reference}, with a typical error of "
            f"{self.misfit:.3f} in beta, in cells.csv:"
        )
        rows = [(name, f"{mean:.3f}", f"{sd:.3f}") for name, (mean, sd) in self.mean_and_sd.items()]
        yield Table(("cell type", "mean", "SD"), rows)
        if self.has_terms_of_use:
            yield (
                "Terms of this reference: biolearn calls it free to use; Dartmouth's own release is for research only."
            )

    def warnings(self) -> Iterator[str]:
        if self.n_without_fractions:
            samples = counted(self.n_without_fractions, "sample")
            yield f"No cell fractions for {samples}, for want of values at the reference's CpGs."
        if self.misfit > POOR_MIXTURE:
            yield (
                f"No mixture of these cell types fits the samples (typical error {self.misfit:.2f} in beta), "
                "so the fractions mean little. Use a reference for this tissue."
            )
        elif self.poorly_fitted:
            yield (
                f"No mixture of these cell types fits {counted(len(self.poorly_fitted), 'sample')}: "
                f"{listing(self.poorly_fitted)}. Check whether they are of another tissue, or failed."
            )

    def closing(self, root: Path) -> str:
        return f"Wrote {root / layout.CELLS}. To allow for the fractions in an analysis, add cells to its --adjust."


@dataclass(frozen=True)
class Fractions:
    """Estimated, and not yet saved."""

    settings: CellsSettings
    by_type: dict[str, list[float]]
    result: CellsResult


def cells_command(
    reference: Annotated[
        str, Option(metavar="blood|FILE", help="Usual betas of each cell type: bundled, or your own.")
    ] = CellsSettings.reference,
    study: StudyOption = None,
) -> None:
    run_stage(study, cells, settings_from(CellsSettings, locals()))


def add_jobs(plan: Plan) -> None:
    for settings in plan.config.tables("cells", CellsSettings):
        plan.jobs.append(cells_job(plan.study, settings))


def cells_job(study: Study, settings: CellsSettings) -> Job:
    return Job("cells", "cells", settings, partial(cells, study, settings))


def states(study: Study) -> list[State]:
    return [state_of(study, "cells")]


def cells(study: Study, settings: CellsSettings) -> CellsResult:
    with study.writing():
        store = open_store(study)
        return save_fractions(study, store, estimate_fractions(store, settings))


def estimate_fractions(store: Store, settings: CellsSettings) -> Fractions:
    # pandas and SciPy are slow to load.
    from solar_cli.formats.cell_reference import read_cell_reference
    from solar_cli.science.clocks.cell_fractions import BLOOD_REFERENCES, blood_reference, cell_fractions, is_enough

    if bundled := BLOOD_REFERENCES.get(settings.reference):
        references = {f"the blood reference of {by}": blood_reference(key) for key, by in bundled.items()}
    else:
        own = Path(settings.reference).expanduser()
        if not own.exists():
            raise SolarError(f"{own} does not exist. A cell reference is blood, or a file.")
        references, settings = {own.name: read_cell_reference(own)}, CellsSettings(reference=str(own.resolve()))
    betas = {title: store.betas_of(list(reference.index)) for title, reference in references.items()}
    found = {title: int((~np.isnan(values)).any(axis=1).sum()) for title, values in betas.items()}
    title = max(found, key=lambda title: found[title] / len(references[title]))
    reference = references[title]
    if not is_enough(found[title], reference):
        raise SolarError(
            f"The data have {found[title]} of the {len(reference)} CpGs of {title}: too few for cell fractions. "
            "Use a reference for this array."
        )
    fractions, misfit = cell_fractions(reference.to_numpy(), betas[title])
    by_type = {f"cell_{name}": own.tolist() for name, own in zip(reference.columns, fractions.T, strict=True)}
    result = CellsResult(
        simulated=store.simulated,
        reference=title,
        found=found[title],
        total=len(reference),
        misfit=float(np.nanmedian(misfit)),
        mean_and_sd={name: (float(np.nanmean(own)), float(np.nanstd(own))) for name, own in by_type.items()},
        n_without_fractions=int(np.isnan(misfit).sum()),
        poorly_fitted=[store.samples[row] for row in np.flatnonzero(misfit > POOR_MIXTURE)],
        has_terms_of_use=settings.reference == "blood12",
    )
    return Fractions(settings, by_type, result)


def save_fractions(study: Study, store: Store, fractions: Fractions) -> CellsResult:
    settings = fractions.settings
    with begin_stage(study, "cells", settings.command("cells"), settings) as stage:
        stage.uses(*layout.ANALYSED)
        stage.uses_sources([] if settings.reference in BUNDLED else [Path(settings.reference)])
        stage.write_columns(layout.CELLS, {"sample_id": store.samples, **fractions.by_type})
        return stage.commit(fractions.result)


def _upgrade(record: Record) -> None:
    """Up to format 3 the fractions were made by `solar clocks`, whose options have no place in a remedy for them."""
    settings = CellsSettings(reference=next(iter(record.sources), record.settings["cells"]))
    record.settings, record.command = as_plain(settings), settings.command("cells")


PAST = {"cells": Past(upgrade=_upgrade)}


def add_to(page: Page) -> None:
    state, section = state_of(page.study, "cells"), page.sections["import"]
    result, table, charts = state.result(CellsResult), page.stored(state, layout.CELLS, "sample_id"), []
    if result and table is not None:
        draw = partial(_draw, table=table.drop(columns="sample_id"))
        charts = [Chart("cell_fractions", "Cell fractions", f"From {result.reference}. Black lines are means.", draw)]
    section.add("Cell fractions", state, charts)
    if result:
        section.methods.append(
            f"Cell fractions were estimated by constrained least squares (Houseman et al. 2012) on {result.reference}."
        )


def _draw(figure: "Figure", table: "pd.DataFrame") -> None:
    axes = figure.add_subplot(xlabel="Estimated fraction of cells", ylabel="Cell type")
    random = np.random.default_rng(0)
    for place, name in enumerate(table):
        style.points(axes, table[name], place + random.uniform(-0.2, 0.2, len(table)))
        axes.vlines(table[name].mean(), place - 0.35, place + 0.35, color=style.INK, lw=1.8, zorder=3)
    axes.set_yticks(range(table.shape[1]), [shortened(str(name).removeprefix("cell_"), 18) for name in table])
    axes.invert_yaxis()
