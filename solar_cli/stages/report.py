"""solar report."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from solar_cli.errors import SolarError, counted, listing
from solar_cli.model.ranking import top_rows
from solar_cli.report.charts import render_all
from solar_cli.report.cpg_charts import CHROMOSOMES, TOP_SHOWN, genome_points
from solar_cli.report.page import build_sections, render_page
from solar_cli.report.published import beside_the_paper
from solar_cli.report.results import FitResults, Results, Step
from solar_cli.settings.analysis import NoSettings
from solar_cli.stages import status
from solar_cli.stages.phrases import say_if_simulated
from solar_cli.stages.sample_data import SampleData
from solar_cli.stages.saved_fit import MODEL
from solar_cli.study import hdf5, layout
from solar_cli.study.annotation import load_annotation
from solar_cli.study.folder import Study
from solar_cli.study.model_file import read_model
from solar_cli.study.store import Store
from solar_cli.study.tables import read_table

_TABLES = {  # by stage: its tables, and the columns that the report cannot do without
    "import": {"sample_quality": "missing_share mean_beta poor"},
    "clocks": {"clocks": "age_years"},
    "cells": {"cells": "sample_id"},
    "fit": {"factors": "factor strength_share supervised_share", "scores": "sample_id observed fitted factor_1"},
    "audit": {"audit": "factor covariate r2"},
    "rank-cpgs": {"cpgs": "cpg ris chromosome genes in_clock"},
    "enrich": {"enrichment": "term overlap p_value fdr p_value_corrected fdr_corrected"},
    "bootstrap": {"bootstrap": "rank", "bootstrap_cpgs": "cpg stability"},
    "validate": {"validation": "method correlation r2"},
}


def _step(state: status.StageState) -> Step:
    record = state.record
    if record is None:
        return Step(state.command)
    versions = record.libraries | {"solar": record.solar_version}
    return Step(
        state.command if state.stale else record.command,
        True,
        state.stale,
        record.settings,
        record.findings,
        record.warnings,
        versions,
    )


def _tables(study: Study, folder: str, steps: dict[str, Step]) -> dict[str, pd.DataFrame]:
    tables = {}
    for key, step in steps.items():
        for name, needed in _TABLES[key].items():
            if step.is_done and (path := study.path(folder) / f"{name}.csv").exists():
                tables[name] = read_table(path)
                if lacking := [column for column in needed.split() if column not in tables[name]]:
                    raise SolarError(
                        f"{path} has been edited, and lacks {listing(lacking)}. Run `{step.command}` again."
                    )
    return tables


def _fit_results(study: Study, name: str, places: tuple[np.ndarray, np.ndarray] | None) -> FitResults:
    steps = {verb: _step(state) for verb, state in status.fit_states(study, name).items()}
    tables = _tables(study, layout.in_fit(name, ""), steps)
    record = study.record(layout.in_fit(name, "fit"))
    if "cpgs" in tables and record and study.has(layout.in_fit(name, MODEL)):
        model = read_model(study.path(layout.in_fit(name, MODEL)))
        importance = model.importance()
        top = top_rows(importance, min(TOP_SHOWN, max(len(tables["cpgs"]), 1)))
        tables["loadings"] = pd.DataFrame(model.loadings[top], index=hdf5.decoded(model.cpgs[top]))
        if places and record.inputs[layout.STORE] == study.fingerprint(layout.STORE):  # or its rows are another store's
            tables["genome"] = genome_points(places[0][model.rows], places[1][model.rows], importance)
    return FitResults(name, steps, tables)


def gather_results(study: Study) -> Results:
    store = Store(study.path(layout.STORE))
    commands = {"import": "solar import", "clocks": "solar clocks", "cells": "solar clocks --cells blood|FILE"}
    steps = {key: _step(status.stage_state(study, key, key, command)) for key, command in commands.items()}
    places = None
    if study.has(layout.ANNOTATION):
        annotation = load_annotation(study.path(layout.ANNOTATION), ["chromosome", "position"])
        chromosomes = pc.index_in(annotation["chromosome"], value_set=pa.array(CHROMOSOMES)).fill_null(-1)
        places = np.array(chromosomes), np.array(annotation["position"].cast(pa.float64()))
    return Results(
        title=steps["import"].found.get("accession") or study.root.resolve().name,
        is_simulated=store.simulated,
        n_samples=store.n_samples,
        n_cpgs=store.n_cpgs,
        steps=steps,
        ages=pd.Series(SampleData(study, store).ages(), store.samples),
        tables=_tables(study, ".", steps),
        fits=[_fit_results(study, name, places) for name in reversed(study.fit_names())],
        comparisons=[_step(state) for state in status.side_states(study, layout.COMPARISONS)],
    )


def write_report(study: Study) -> None:
    feedback = study.feedback
    with study.stage("report", "solar report", NoSettings()) as stage:
        states, results = status.all_states(study), gather_results(study)
        say_if_simulated(feedback, results.is_simulated)
        stage.uses(layout.SAMPLES)
        stage.findings["shows"] = status.results_digest(states)
        sections = build_sections(results, next((state.command for state in states if state.label == "fit"), ""))
        charts = [
            (chart, ", ".join(["Simulated data"] * results.is_simulated + ["Stale result"] * bool(part.step.stale)))
            for section in sections
            for part in section.parts
            for chart in part.charts
        ]
        with feedback.progress("Figures", len(charts)) as advance:
            pictures = dict(zip((chart.name for chart, _ in charts), render_all(charts, advance), strict=True))
        for name, picture in pictures.items():
            stage.output(f"{layout.FIGURES}/{name}.png").write_bytes(picture.png)
            stage.output(f"{layout.FIGURES}/{name}.pdf").write_bytes(picture.pdf)
        page = render_page(results, sections, {name: picture.small_png for name, picture in pictures.items()})
        stage.output(layout.REPORT).write_text(page, encoding="utf-8", newline="\n")
    if stale := [state for state in states if state.stale]:
        feedback.warn(f"The report marks {counted(len(stale), 'stale result')}. Start with `{stale[0].command}`.")
    if rows := beside_the_paper(results):
        feedback.table(("", "paper", "this study"), rows)
    feedback.say(f"Wrote {counted(len(pictures), 'figure')} to {study.path(layout.FIGURES)}.")
    feedback.say(f"Report: {study.path(layout.REPORT)}")
