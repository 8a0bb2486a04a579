"""Testing a fit's top CpGs, an EWAS's hits, or any list."""

from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from solar_cli.arrays import Ints
from solar_cli.errors import SolarError, UsageError, listing
from solar_cli.formats.annotation import read_annotation
from solar_cli.formats.cpg_lists import read_cpg_list
from solar_cli.formats.csv_text import write_rows
from solar_cli.formats.gmt import read_gmt
from solar_cli.formats.kinds import kind_of
from solar_cli.formats.workbook import SheetChoice, check_sheet_name
from solar_cli.phrases import ADD_ANNOTATION
from solar_cli.science.association.significance import FDR_LEVEL
from solar_cli.science.enrichment.analysis import enrich
from solar_cli.science.enrichment.gene_sets import gene_ontology, own_gene_sets
from solar_cli.science.methods.ranking import top_rows
from solar_cli.settings import AUTO, NoSettings
from solar_cli.stages.enrich.result import LEADERS, EnrichmentResult, Hits, Term
from solar_cli.stages.enrich.settings import EnrichSettings, GeneSetSettings, HitEnrichSettings
from solar_cli.stages.ewas.result import EWAS, open_ewas
from solar_cli.stages.fit.result import FITS, open_fit
from solar_cli.stages.plan import Plan
from solar_cli.study import layout
from solar_cli.study.annotation import load_annotation
from solar_cli.study.atomic import replacing
from solar_cli.study.folder import Study
from solar_cli.study.own_output import check_out, copy_out
from solar_cli.study.stage import Stage, begin_stage
from solar_cli.study.staleness import require
from solar_cli.study.tables import rows_of


def add_jobs(plan: Plan) -> None:
    def has_annotation() -> bool:
        if not plan.study.has(layout.ANNOTATION):
            advice = f"Add one to the config, or with `{ADD_ANNOTATION}`."
            plan.study.feedback.warn(f"No annotation, so enrichment is skipped. {advice}")
        return plan.study.has(layout.ANNOTATION)

    for settings in plan.config.tables("enrich", EnrichSettings, always=True):
        for name in plan.named[EWAS]:
            options = {"label": f"enrich-ewas ({name})", "is_wanted": has_annotation}
            plan.add_follow_up(EWAS, name, "enrich", settings.for_hits(), enrich_hits, **options)
        for name in plan.named[FITS]:
            plan.add_follow_up(FITS, name, "enrich", settings, enrich_fit, is_wanted=has_annotation)


def enrich_fit(study: Study, name: str | None, settings: EnrichSettings, out: Path | None = None) -> EnrichmentResult:
    with study.writing():
        fit = open_fit(study, name)
        check_out(out, [settings.gene_sets], [study])
        require(study, layout.ANNOTATION, ADD_ANNOTATION)
        require(study, fit.file(layout.CPGS), fit.command("rank-cpgs", NoSettings()))
        if study.is_edited(fit.file(layout.CPGS)):
            study.feedback.note("cpgs.csv has been edited, and the fit's own order is used. --cpgs tests any list.")
        with begin_stage(study, fit.file("enrich"), fit.command("enrich", settings), settings) as stage:
            stage.uses(fit.file(layout.MODEL), layout.ANNOTATION)
            annotation = load_annotation(study.path(layout.ANNOTATION), ["cpg", "genes"]).take(fit.model.rows)
            table, result = _test(annotation, top_rows(fit.model.importance(), settings.top), settings)
            result = replace(result, simulated=fit.result.simulated, file=fit.file(layout.ENRICHMENT))
            return _commit(stage, table, result, settings, out)


def enrich_hits(study: Study, name: str, settings: HitEnrichSettings, out: Path | None = None) -> EnrichmentResult:
    """The universe is the genes of the CpGs that the EWAS tested."""
    with study.writing():
        require(study, layout.ANNOTATION, ADD_ANNOTATION)
        ewas = open_ewas(study, name)
        check_out(out, [settings.gene_sets], [study])
        with begin_stage(study, ewas.file("enrich"), f"{settings.command('enrich')} --ewas {name}", settings) as stage:
            stage.uses(ewas.file(layout.EWAS_RESULTS))
            suffix = ewas.result.plain_evidence if settings.plain and ewas.result.has_two_tests else ""
            tested = ewas.table(["cpg", "genes", f"p_value{suffix}", f"fdr{suffix}"])
            hits = np.flatnonzero(tested[f"fdr{suffix}"].to_numpy() < FDR_LEVEL)
            best_first = hits[np.argsort(tested[f"p_value{suffix}"].to_numpy()[hits], kind="stable")]
            table, result = _test(tested, best_first[: settings.top], settings)
            result = replace(
                result,
                simulated=ewas.result.simulated,
                file=ewas.file(layout.ENRICHMENT),
                hits=Hits(
                    ewas=name,
                    count=len(hits),
                    are_plain=settings.plain or not ewas.result.has_two_tests,
                    plain_may_be_better=ewas.result.factors_take_the_outcome,
                ),
            )
            return _commit(stage, table if len(hits) else table.iloc[:0], result, settings, out)


def _commit(
    stage: Stage, table: pd.DataFrame, result: EnrichmentResult, settings: GeneSetSettings, out: Path | None
) -> EnrichmentResult:
    assert result.file
    stage.uses_sources([settings.gene_sets])
    stage.write_table(result.file, table.columns, rows_of(table))
    committed = stage.commit(replace(result, copy=str(out) if out else None))
    copy_out(stage.study.path(result.file), out)
    return committed


def enrich_list(
    cpgs: Path,
    annotation_file: Path,
    out: Path,
    settings: EnrichSettings,
    top: int | None,
    sheet: str | None,
    warn: Callable[[str], None],
) -> EnrichmentResult:
    """Any list of CpGs, with no study. The annotation says which CpGs were analysed."""
    check_out(out, [cpgs, annotation_file, settings.gene_sets])
    if sheet is not None:
        check_sheet_name(sheet, [cpgs] if kind_of(cpgs) == "workbook" else [])
    if annotation_file == AUTO and not annotation_file.exists():
        raise UsageError("A list does not tell which array it was drawn from. Give --annotation that array's manifest.")
    listed = read_cpg_list(cpgs, warn, SheetChoice(sheet))[:top]
    annotation = read_annotation(annotation_file)
    places = pc.index_in(pa.array(listed, pa.string()), value_set=annotation["cpg"].combine_chunks())
    rows = np.array(places.fill_null(-1))
    if (rows < 0).all():
        raise SolarError(
            f"None of the listed CpGs ({listing(listed, 3)}) is in the annotation. Use their array's manifest."
        )
    table, result = _test(annotation, rows[rows >= 0], settings)
    with replacing(out) as temporary:
        write_rows(temporary, table.columns, rows_of(table))
    return replace(result, unknown_cpgs=[listed[row] for row in np.flatnonzero(rows < 0)], copy=str(out))


def _test(annotation: pa.Table, selected: Ints, settings: GeneSetSettings) -> tuple[pd.DataFrame, EnrichmentResult]:
    own = settings.gene_sets
    sets = own_gene_sets(own.name, read_gmt(own)) if own else gene_ontology(settings.ontology)
    is_genome, sizes = settings.universe == "genome", (settings.min_size, settings.max_size)
    found = enrich(annotation, selected, sets, whole_genome=is_genome, keep_symbols=settings.keep_symbols, sizes=sizes)
    leaders = found.table.loc[found.table["overlap"] > 0, [item.name for item in fields(Term)]].head(LEADERS)
    return found.table, EnrichmentResult(
        **found.summary,
        n_analysed=len(annotation),
        sizes=sizes,
        is_whole_genome=is_genome,
        leaders=[Term(**row) for row in leaders.to_dict("records")],
    )
