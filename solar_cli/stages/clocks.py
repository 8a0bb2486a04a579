"""solar clocks."""

from pathlib import Path
from typing import Any

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.clocks.catalogue import CLOCKS, Clock, find_clock
from solar_cli.clocks.residuals import age_residuals, correlation
from solar_cli.clocks.scoring import LEAST_COVERAGE, ClockResult, score_clock
from solar_cli.errors import SolarError, UsageError, counted, listing, suggestion
from solar_cli.formats.csv_text import write_rows
from solar_cli.model.covariates import design_matrix
from solar_cli.settings.analysis import ClockSettings
from solar_cli.stages.outcomes import ADD_AGES
from solar_cli.stages.phrases import describe_covariates, say_if_simulated
from solar_cli.stages.sample_data import SampleData
from solar_cli.study import layout
from solar_cli.study.folder import Stage, Study
from solar_cli.study.store import Store


def _chosen(names: tuple[str, ...]) -> list[Clock]:
    if [name.casefold() for name in names] == ["all"]:
        return list(CLOCKS.values())
    for name in names:
        if find_clock(name) is None:
            raise UsageError(
                f"Unknown clock '{name}'.{suggestion(name, CLOCKS)} The clocks: {', '.join(CLOCKS)}; or all."
            )
    return list(dict.fromkeys(filter(None, map(find_clock, names))))


def compute_clocks(study: Study, settings: ClockSettings) -> None:
    clocks = _chosen(settings.clocks)
    with study.writing():
        store = study.open_store()
        say_if_simulated(study.feedback, store.simulated)
        if settings.cells:
            from solar_cli.stages.cells import estimate_cells

            estimate_cells(study, store, settings, None if settings.cells == "blood" else Path(settings.cells))
        with study.stage("clocks", settings.command("clocks"), settings) as stage:
            _score(stage, store, clocks, settings)


def _score(stage: Stage, store: Store, clocks: list[Clock], settings: ClockSettings) -> None:
    data = SampleData(stage.study, store)
    ages = data.ages()
    covariates = data.covariates(settings.adjust, "--adjust")
    if any(one.name == "age_years" and one.levels is None for one in covariates):
        stage.feedback.note("A residual is always adjusted for age, so --adjust age adds nothing.")
        covariates = [one for one in covariates if one.name != "age_years"]
    if covariates and np.isnan(ages).all():
        raise SolarError(f"--adjust changes the age residuals, and the samples have no ages. {ADD_AGES}.")
    design = design_matrix(covariates, store.n_samples)
    stage.uses(layout.STORE, *data.used, *([layout.CELLS] if settings.cells else []))

    cpgs = [cpg for clock in clocks for cpg in clock.terms()]
    parts = np.split(store.betas_of(cpgs), np.cumsum([len(clock.terms()) for clock in clocks])[:-1])
    columns: dict[str, Floats] = {"age_years": ages}
    found: dict[str, dict[str, Any]] = {}
    for clock, betas in zip(clocks, parts, strict=True):
        result = score_clock(clock, betas, fill_absent=settings.missing_cpgs == "reference")
        found[clock.name] = {"found": result.found, "total": result.total, "computed": result.ages is not None}
        _warn_of_coverage(stage, store, clock, result, settings)
        if result.ages is None:
            continue
        residuals = age_residuals(result.ages, ages, design)
        if residuals is None and covariates:
            raise SolarError(
                "--adjust leaves no residual: it has as many levels as there are samples. Adjust for fewer columns."
            )
        columns[clock.name] = result.ages
        columns[f"{clock.name}_residual"] = np.full(len(ages), np.nan) if residuals is None else residuals
        found[clock.name] |= {
            "correlation": correlation(result.ages, ages),
            "mean": float(result.ages.mean()),
            "negative": int((result.ages < 0).sum()),
            "residual_sd": None if residuals is None else float(np.nanstd(residuals, ddof=1)),
        }
    earlier = stage.study.record("clocks")
    if gone := [
        name
        for name, one in (earlier.findings["clocks"] if earlier else {}).items()
        if one["computed"] and name not in found
    ]:
        stage.feedback.warn(
            f"{layout.CLOCKS} no longer has {listing(gone)}, so fits to them are stale. To keep them, "
            "add them to --clocks."
        )
    stage.findings["clocks"] = found
    rows = zip(store.samples, *(values.tolist() for values in columns.values()), strict=True)
    write_rows(stage.output(layout.CLOCKS), ("sample_id", *columns), rows)
    if covariates:
        stage.feedback.say(f"Residuals are adjusted for age and {describe_covariates(covariates)}.")
    _say_results(stage, found)
    _warn_of_ages(stage, columns, design)


def _warn_of_coverage(stage: Stage, store: Store, clock: Clock, result: ClockResult, settings: ClockSettings) -> None:
    counts = f"{result.found} of its {result.total} CpGs ({result.found / result.total:.1%})"
    if result.ages is None:
        stage.warn(f"{clock.title} is skipped: the data have {counts}, and it needs {LEAST_COVERAGE:.0%}.")
        return
    if settings.missing_cpgs == "drop" and abs(result.shift) >= 0.5:
        stage.warn(
            f"{clock.title} has {counts}. Dropping the others {'raises' if result.shift > 0 else 'lowers'} its ages "
            "by about "
            f"{abs(result.shift):.1f} years, which residuals hardly feel. For the ages themselves, "
            "use --missing-cpgs reference."
        )
    if thin := [
        sample for sample, share in zip(store.samples, result.sample_coverage, strict=True) if share < LEAST_COVERAGE
    ]:
        stage.warn(
            f"{clock.title} rests on filled-in medians for {counted(len(thin), 'sample')} with under "
            f"{LEAST_COVERAGE:.0%} "
            f"of its CpGs: {listing(thin)}. `solar import --drop-poor` leaves such samples out."
        )


def _say_results(stage: Stage, found: dict[str, dict[str, Any]]) -> None:
    def shown(value: float | None, digits: int) -> str:
        return "–" if value is None else f"{value:.{digits}f}"

    rows = [
        (
            name,
            f"{one['found']}/{one['total']}",
            f"{one['found'] / one['total']:.1%}",
            shown(one["mean"], 1) if one["computed"] else "skipped",
            shown(one.get("correlation"), 3),
            shown(one.get("residual_sd"), 2),
        )
        for name, one in found.items()
    ]
    stage.feedback.table(("clock", "CpGs", "coverage", "mean DNAm age", "r with age", "residual SD"), rows)
    if negative := {CLOCKS[name].title: one["negative"] for name, one in found.items() if one.get("negative")}:
        where = ", ".join(f"{title} in {counted(count, 'sample')}" for title, count in negative.items())
        stage.feedback.say(
            f"Negative ages ({where}) are valid output: a clock is a straight line, "
            "and children or other tissues lie outside what it was trained on."
        )
    usable = [name for name, one in found.items() if one.get("residual_sd") is not None]
    outcome = usable[0] if usable else "age_years (or any numeric sample column)"
    stage.feedback.say(f"Wrote {stage.study.path(layout.CLOCKS)}. Next: solar fit --outcome {outcome}")


def _warn_of_ages(stage: Stage, columns: dict[str, Floats], design: Floats) -> None:
    ages = columns["age_years"]
    known = ~np.isnan(ages)
    if len(columns) == 1:
        return
    if known.sum() < 3:
        stage.warn(f"There are no residuals, because they need the ages of at least 3 samples. {ADD_AGES}.")
        return
    if lacking := int((~known | np.isnan(design).any(axis=1)).sum()):
        stage.warn(f"No residual for {counted(lacking, 'sample')} with no age{' or covariate' if design.size else ''}.")
    record = stage.study.record("import")
    is_assumed = record is not None and (record.findings.get("age") or {}).get("unit_is_assumed")
    # Only the two multi-tissue clocks are calibrated well enough to judge a unit.
    judge = next((name for name in ("horvath", "skinblood") if name in columns), None)
    if is_assumed and judge:
        stated, measured = ages[known].mean(), columns[judge][known].mean()
        if stated > 3 * max(measured, 1) + 2:
            stage.warn(
                f"The ages average {stated:.1f}, but {CLOCKS[judge].title} says {measured:.1f} years, "
                "so they are hardly years. "
                "Run `solar import --age-unit months` (or weeks, or days), then `solar clocks` again."
            )
