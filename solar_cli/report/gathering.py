"""Reading a study's results for the report. Tables are read as their stages wrote them."""

from typing import TypeVar

import pandas as pd

from solar_cli.errors import SolarError, listing
from solar_cli.methods.ranking import top_rows
from solar_cli.report.cpg_charts import TOP_SHOWN
from solar_cli.report.genome import Places, genome_points, places_of
from solar_cli.report.results import EwasResults, FitResults, Leaders, Progress, Results, Step
from solar_cli.results.association import AssociationResult
from solar_cli.results.audit import AuditResult
from solar_cli.results.bootstrap import BootstrapResult
from solar_cli.results.cells import CellsResult
from solar_cli.results.clocks import ClocksResult
from solar_cli.results.comparison import ComparisonResult
from solar_cli.results.enrichment import EnrichmentResult
from solar_cli.results.ewas import EwasResult
from solar_cli.results.importing import ImportResult
from solar_cli.results.questions import EXPOSURE
from solar_cli.results.ranking import RankingResult
from solar_cli.results.reliability import ReliabilityResult
from solar_cli.results.validation import ValidationResult
from solar_cli.settings import analysis
from solar_cli.settings.data import ReadingSettings
from solar_cli.study import hdf5, layout
from solar_cli.study.annotation import load_annotation
from solar_cli.study.cohort_file import read_cohort
from solar_cli.study.folder import Study
from solar_cli.study.model_file import read_model
from solar_cli.study.sample_data import SampleData
from solar_cli.study.saved_ewas import SavedEwas, every_ewas
from solar_cli.study.saved_fit import fit_names, has_factors, result_kind
from solar_cli.study.states import (
    StageState,
    association_states,
    ewas_states,
    first_state,
    fit_states,
    side_states,
    stage_state,
)
from solar_cli.study.store import Store
from solar_cli.study.tables import read_table

Found = TypeVar("Found")
Chosen = TypeVar("Chosen")

# A study of release 0.1 has only the tables that its user may have cut and sorted. So each table lists the columns
# that the report cannot do without, and a ranked one the columns that restore its order.
_NEEDED = {
    "sample_quality": "missing_share mean_beta poor",
    "clocks": "age_years",
    "cells": "sample_id",
    "factors": "factor strength_share supervised_share",
    "scores": "sample_id observed fitted",
    "audit": "factor covariate r2",
    "cpgs": "rank cpg chromosome genes in_clock",
    "enrichment": "term_id term overlap p_value fdr p_value_corrected fdr_corrected",
    "bootstrap_cpgs": "cpg stability",
}
_LEADERS_DRAWN = 5
_ORDER = {"cpgs": ["rank"], "enrichment": ["p_value", "term_id"], "factors": ["factor"]}


def _step(state: StageState, found: type[Found], chosen: type[Chosen]) -> Step[Found, Chosen]:
    record = state.record
    if record is None:
        return Step(state.first_command, result=None, settings=chosen())
    versions = record.libraries | {"solar": record.solar_version}
    return Step(
        record.command,
        is_done=True,
        stale=state.stale,
        warnings=record.warnings,
        versions=versions,
        result=record.result(found),
        settings=record.settings_as(chosen),
    )


def _tables(study: Study, folder: str, **writers: Progress) -> dict[str, pd.DataFrame]:
    tables = {}
    for name, step in writers.items():
        path = study.as_written(f"{folder}/{name}.csv")
        if not (step.is_done and path.exists()):
            continue
        table = read_table(path)
        if lacking := [column for column in _NEEDED[name].split() if column not in table]:
            raise SolarError(f"{path} has been edited, and lacks {listing(lacking)}. Run `{step.command}` again.")
        tables[name] = table.sort_values(_ORDER[name], ignore_index=True) if name in _ORDER else table
    return tables


def _fit_results(study: Study, name: str, places: Places | None) -> FitResults:
    states = fit_states(study, name)
    fit = _step(states["fit"], result_kind(states["fit"].record), analysis.FitSettings)
    audit = _step(states["audit"], AuditResult, analysis.NoSettings)
    ranking = _step(states["rank-cpgs"], RankingResult, analysis.RankSettings)
    enrichment = _step(states["enrich"], EnrichmentResult, analysis.EnrichSettings)
    if not has_factors(states["fit"].record):  # any record is of an earlier fit of this name
        states["bootstrap"] = StageState("bootstrap", None, None, "")
    bootstrap = _step(states["bootstrap"], BootstrapResult, analysis.BootstrapSettings)
    validation = _step(states["validate"], ValidationResult, analysis.ValidateSettings)
    writers: dict[str, Progress] = {"factors": fit, "scores": fit, "audit": audit, "cpgs": ranking}
    tables = _tables(study, f"{layout.FITS}/{name}", **writers, enrichment=enrichment, bootstrap_cpgs=bootstrap)

    record, model_file = states["fit"].record, study.path(layout.in_fit(name, layout.MODEL))
    assert record and fit.result
    if "cpgs" in tables and model_file.exists():
        model = read_model(model_file)
        importance = model.importance()
        top = top_rows(importance, min(TOP_SHOWN, max(len(tables["cpgs"]), 1)))
        if model.probabilities is None:
            tables["loadings"] = pd.DataFrame(model.loadings[top], index=hdf5.decoded(model.cpgs[top]))
        if places and record.inputs[layout.STORE] == study.fingerprint(layout.STORE):  # or its rows are another store's
            tables["genome"] = genome_points(places[0][model.rows], places[1][model.rows], importance)
    return FitResults(
        summary=fit.result,
        fit=fit,
        audit=audit,
        ranking=ranking,
        enrichment=enrichment,
        bootstrap=bootstrap,
        validation=validation,
        tables=tables,
    )


def _ewas_results(ewas: SavedEwas, store: Store) -> EwasResults:
    study, summary = ewas.study, ewas.result
    own_state, enrich_state = ewas_states(study, ewas.name)
    step = _step(own_state, EwasResult, analysis.EwasSettings)
    enrichment = _step(enrich_state, EnrichmentResult, analysis.HitEnrichSettings)
    leaders = None
    if study.has(ewas.file(layout.COHORT)) and ewas.record.inputs[layout.STORE] == study.fingerprint(layout.STORE):
        cohort = read_cohort(study.path(ewas.file(layout.COHORT)))
        betas = store.betas_of([one.cpg for one in summary.leaders[:_LEADERS_DRAWN]])
        leaders = Leaders(cohort.outcome.values, betas[:, cohort.rows])
    return EwasResults(
        summary=summary,
        ewas=step,
        enrichment=enrichment,
        cpgs=ewas.table() if study.has(ewas.file(layout.EWAS_RESULTS)) else None,
        leaders=leaders,
        tables=_tables(study, f"{layout.EWAS}/{ewas.name}", audit=step, enrichment=enrichment),
    )


def _places(study: Study) -> Places | None:
    if not study.has(layout.ANNOTATION):
        return None
    annotation = load_annotation(study.path(layout.ANNOTATION), ["chromosome", "position"])
    return places_of(annotation["chromosome"], annotation["position"])


def gather_results(study: Study) -> Results:
    store, places = Store(study.path(layout.STORE)), _places(study)
    data = _step(stage_state(study, "import", "import", "solar import"), ImportResult, ReadingSettings)
    clocks = _step(stage_state(study, "clocks", "clocks", "solar clocks"), ClocksResult, analysis.ClockSettings)
    cells = _step(
        stage_state(study, "cells", "cells", "solar clocks --cells blood"), CellsResult, analysis.ClockSettings
    )
    comparisons = side_states(study, layout.COMPARISONS)
    first_commands = {verb: first_state(study, verb).first_command for verb in ("fit", "ewas")}
    return Results(
        title=(data.result.accession if data.result else "") or study.root.resolve().name,
        is_simulated=store.simulated,
        n_samples=store.n_samples,
        n_cpgs=store.n_cpgs,
        data=data,
        clocks=clocks,
        cells=cells,
        reliability=_step(stage_state(study, "reliability", "reliability"), ReliabilityResult, analysis.ClockSettings),
        associations=[_step(one, AssociationResult, analysis.AssociateSettings) for one in association_states(study)],
        ages=pd.Series(SampleData(study, store).ages(), store.samples),
        tables=_tables(study, ".", sample_quality=data, clocks=clocks, cells=cells),
        fits=[_fit_results(study, name, places) for name in reversed(fit_names(study))],
        ewas=[_ewas_results(ewas, store) for ewas in reversed(every_ewas(study))],
        first_commands=first_commands | {"associate": EXPOSURE.command},
        comparisons=[_step(state, ComparisonResult, analysis.CompareSettings) for state in comparisons],
    )
