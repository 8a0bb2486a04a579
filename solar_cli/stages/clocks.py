"""solar clocks."""

from pathlib import Path

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.clocks.age_models import (
    MOST_AGE_GROUPS,
    age_columns,
    best_age_model,
    has_age_groups,
    share_following_age,
)
from solar_cli.clocks.catalogue import CLOCKS, Clock, find_clock
from solar_cli.clocks.residuals import age_residuals, correlation
from solar_cli.clocks.scoring import LEAST_COVERAGE, ClockResult, score_clock
from solar_cli.errors import SolarError, UsageError, suggestion
from solar_cli.results.clocks import CellsResult, ClockFacts, ClocksResult
from solar_cli.results.phrases import ADD_AGES, describe_covariates
from solar_cli.samples.covariates import design_matrix
from solar_cli.settings.analysis import ClockSettings
from solar_cli.speech import Joint, Result
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.sample_data import SampleData
from solar_cli.study.stage import Stage, begin_stage, refuse_if_protected
from solar_cli.study.staleness import open_store
from solar_cli.study.store import Store


def compute_clocks(study: Study, settings: ClockSettings) -> Result:
    clocks = _chosen(settings.clocks)
    with study.writing():
        store = open_store(study)
        refuse_if_protected(study, "clocks")
        cells = _estimate_cells(study, store, settings) if settings.cells else None
        with begin_stage(study, "clocks", settings.command("clocks"), settings) as stage:
            result = stage.commit(_score(stage, SampleData(study, store), clocks, settings))
    return Joint(main=result, side=cells, simulated=store.simulated) if cells else result


def _chosen(names: tuple[str, ...]) -> list[Clock]:
    if [name.casefold() for name in names] == ["all"]:
        return list(CLOCKS.values())
    for name in names:
        if find_clock(name) is None:
            raise UsageError(
                f"Unknown clock '{name}'.{suggestion(name, CLOCKS)} The clocks: {', '.join(CLOCKS)}; or all."
            )
    return list(dict.fromkeys(filter(None, map(find_clock, names))))


def _score(stage: Stage, data: SampleData, clocks: list[Clock], settings: ClockSettings) -> ClocksResult:
    store, ages = data.store, data.ages()
    asked_for = data.covariates(settings.adjust, "--adjust")
    covariates = [
        one for one in asked_for if not (one.name == "age_years" and one.levels is None and not one.is_spline)
    ]
    has_age = ~np.isnan(ages)
    if covariates and not has_age.any():
        raise SolarError(f"--adjust changes the age residuals, and the samples have no ages. {ADD_AGES}.")
    if settings.age_model == "groups" and not has_age_groups(ages):
        raise UsageError(
            f"--age-model groups needs a few ages that many samples share, at most {MOST_AGE_GROUPS}. "
            f"These samples have {len(np.unique(ages[has_age]))}: use --age-model spline."
        )
    design = np.hstack([age_columns(ages, settings.age_model), design_matrix(covariates, store.n_samples)])
    stage.uses(layout.STORE, *data.used, *([layout.CELLS] if settings.cells else []))

    betas = store.betas_of([cpg for clock in clocks for cpg in clock.terms()])
    by_clock = np.split(betas, np.cumsum([len(clock.terms()) for clock in clocks])[:-1])
    columns, facts = {"age_years": ages}, {}
    for clock, own_betas in zip(clocks, by_clock, strict=True):
        scored = score_clock(clock, own_betas, fill_absent=settings.missing_cpgs == "reference")
        if scored.ages is None:
            facts[clock.name] = ClockFacts(found=scored.found, total=scored.total, computed=False)
            continue
        residuals = age_residuals(scored.ages, ages, design)
        if residuals is None and design.size:
            raise SolarError(
                "--adjust or --age-model leaves no residual: there are as many terms as samples. Use fewer."
            )
        columns[clock.name] = scored.ages
        columns[f"{clock.name}_residual"] = np.full(len(ages), np.nan) if residuals is None else residuals
        facts[clock.name] = _clock_facts(store, scored, scored.ages, ages, residuals, design)
    rows = zip(store.samples, *(values.tolist() for values in columns.values()), strict=True)
    stage.write_table(layout.CLOCKS, ("sample_id", *columns), rows)

    earlier = stage.previous.result(ClocksResult).clocks if stage.previous else {}
    return ClocksResult(
        simulated=store.simulated,
        clocks=facts,
        age_model=settings.age_model,
        better_age_model=best_age_model(ages),
        covariates=describe_covariates(covariates),
        was_told_to_adjust_for_age=len(covariates) < len(asked_for),
        n_with_age=int(has_age.sum()),
        n_without_residual=int((~has_age | np.isnan(design).any(axis=1)).sum()),
        mean_age=float(ages[has_age].mean()) if has_age.any() else None,
        unit_is_assumed=bool(data.age_source and data.age_source.unit_is_assumed),
        no_longer_computed=[name for name, one in earlier.items() if one.computed and name not in facts],
    )


def _clock_facts(
    store: Store, scored: ClockResult, dnam_ages: Floats, ages: Floats, residuals: Floats | None, design: Floats
) -> ClockFacts:
    has_age = ~np.isnan(ages)
    return ClockFacts(
        found=scored.found,
        total=scored.total,
        computed=True,
        correlation=correlation(dnam_ages, ages),
        mean=float(dnam_ages.mean()),
        negative=int((dnam_ages < 0).sum()),
        residual_sd=None if residuals is None else float(np.nanstd(residuals, ddof=1)),
        share_following_age=share_following_age(dnam_ages, ages, np.column_stack([ages, design])),
        shift=scored.shift,
        thin_samples=[store.samples[row] for row in np.flatnonzero(scored.sample_coverage < LEAST_COVERAGE)],
        mean_where_aged=float(dnam_ages[has_age].mean()) if has_age.any() else None,
    )


def _estimate_cells(study: Study, store: Store, settings: ClockSettings) -> CellsResult:
    """A stage of its own, so that the fractions outlive a later `solar clocks` without --cells."""
    from solar_cli.clocks.cell_fractions import BLOOD_REFERENCES, blood_reference, cell_fractions, is_enough
    from solar_cli.formats.cell_reference import read_cell_reference

    with begin_stage(study, "cells", settings.command("clocks"), {"cells": settings.cells}) as stage:
        if settings.cells == "blood":
            references = {f"the blood reference of {by}": blood_reference(key) for key, by in BLOOD_REFERENCES.items()}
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
        )
        return stage.commit(result)
