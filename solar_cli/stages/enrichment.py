"""solar enrich."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from solar_cli.arrays import Ints
from solar_cli.enrichment import analysis
from solar_cli.enrichment.gene_sets import gene_ontology, own_gene_sets
from solar_cli.errors import SolarError, UsageError, counted, listing
from solar_cli.feedback import Feedback
from solar_cli.formats.annotation import read_annotation
from solar_cli.formats.cpg_lists import read_cpg_list
from solar_cli.formats.gmt import read_gmt
from solar_cli.formats.sheets import read_sheet
from solar_cli.model.ranking import top_rows
from solar_cli.settings.analysis import EnrichSettings, RankSettings
from solar_cli.stages.phrases import enrichment_verdict
from solar_cli.stages.ranking import CPGS
from solar_cli.stages.saved_fit import MODEL, open_fit
from solar_cli.study import layout
from solar_cli.study.annotation import ADD_ANNOTATION, load_annotation
from solar_cli.study.atomic import replacing
from solar_cli.study.folder import Study
from solar_cli.study.tables import write_table

ENRICHMENT = "enrichment.csv"
_SHOWN = 10


def enrich_fit(study: Study, name: str | None, settings: EnrichSettings, copy_to: Path | None = None) -> None:
    with study.writing():
        fit = open_fit(study, name)
        study.refuse_as_output(copy_to)
        study.require(layout.ANNOTATION, ADD_ANNOTATION)
        study.require(fit.file(CPGS), fit.command("rank-cpgs", RankSettings()))
        with study.stage(fit.file("enrich"), fit.command("enrich", settings), settings) as stage:
            stage.uses(fit.file(MODEL), fit.file(CPGS), layout.ANNOTATION)
            stage.uses_sources(filter(None, [settings.gene_sets]))
            annotation = load_annotation(study.path(layout.ANNOTATION), ["cpg", "genes"]).take(fit.model.rows)
            listed = read_sheet(study.path(fit.file(CPGS))).get("cpg", [])
            if not listed:
                raise SolarError(f"{study.path(fit.file(CPGS))} has no cpg column. Run `solar rank-cpgs` again.")
            ranked = study.record(fit.file("rank-cpgs"))
            if (
                ranked and ranked.settings["top"] == len(listed) < settings.top
            ):  # the list stops early, the model does not
                selected = top_rows(fit.model.importance(), settings.top)
            else:
                selected = _rows_of(listed[: settings.top], annotation, stage.warn)
            result = _test(annotation, selected, settings, study.feedback, stage.warn)
            stage.findings |= result.summary
            write_table(stage.output(fit.file(ENRICHMENT)), result.table)
            if copy_to:
                with replacing(copy_to) as temporary:
                    write_table(temporary, result.table)
    study.feedback.say(
        f"Wrote {study.path(fit.file(ENRICHMENT))}{f' and {copy_to}' if copy_to else ''}. Next: solar report"
    )


def enrich_list(
    cpgs: Path, annotation_file: Path, out: Path, settings: EnrichSettings, top: int | None, feedback: Feedback
) -> None:
    """Any list of CpGs, with no study. The annotation says which CpGs were analysed."""
    if out.resolve() in {path.resolve() for path in (cpgs, annotation_file, settings.gene_sets) if path}:
        raise UsageError(f"--out would overwrite {out}, one of the inputs. Choose another name.")
    listed = read_cpg_list(cpgs)[:top]
    annotation = read_annotation(annotation_file)
    result = _test(annotation, _rows_of(listed, annotation, feedback.warn), settings, feedback, feedback.warn)
    with replacing(out) as temporary:
        write_table(temporary, result.table)
    feedback.say(f"Wrote {out}.")


def _rows_of(cpgs: list[str], annotation: pa.Table, warn: Callable[[str], None]) -> Ints:
    rows = np.array(
        pc.index_in(pa.array(cpgs, pa.string()), value_set=annotation["cpg"].combine_chunks()).fill_null(-1)
    )
    absent = [cpg for cpg, row in zip(cpgs, rows, strict=True) if row < 0]
    if len(absent) == len(cpgs):
        raise SolarError(
            f"None of the listed CpGs ({listing(cpgs, 3)}) is in the annotation. Use their array's manifest."
        )
    if absent:
        warn(f"Left out {counted(len(absent), 'listed CpG')} that the annotation lacks: {listing(absent)}.")
    return np.asarray(rows[rows >= 0])


def _test(
    annotation: pa.Table, selected: Ints, settings: EnrichSettings, feedback: Feedback, warn: Callable[[str], None]
) -> analysis.Enrichment:
    own = settings.gene_sets
    sets = own_gene_sets(own.name, read_gmt(own)) if own else gene_ontology(settings.ontology)
    is_genome, sizes = settings.universe == "genome", (settings.min_size, settings.max_size)
    result = analysis.enrich(
        annotation, selected, sets, whole_genome=is_genome, keep_symbols=settings.keep_symbols, sizes=sizes
    )
    found = result.summary
    feedback.say(f"{found['collection']}: {counted(found['n_terms'], 'term')} of {sizes[0]}–{sizes[1]} genes.")
    feedback.say(
        f"{found['n_mapped']:,} of {counted(found['n_cpgs'], 'CpG')} ({found['n_mapped'] / found['n_cpgs']:.1%}) "
        "mapped to a gene: "
        f"{found['n_query_genes']:,} query genes in a universe of {found['universe']:,} "
        f"({'the genome' if is_genome else 'the genes on the analysed CpGs'})."
    )
    if found["n_terms"] == 0:
        warn(
            "No gene set has a size within the limits in this universe, so nothing was tested. "
            "Change --min-size or --max-size."
        )
        return result
    if len(selected) > len(annotation) / 2:
        warn(
            f"The list has {len(selected):,} of the {len(annotation):,} CpGs, too many to be enriched for anything. "
            "Lower --top."
        )
    top = result.table[result.table["overlap"] > 0].head(_SHOWN).to_dict("records")
    rows = [
        (
            row["term_id"],
            row["term"] if len(row["term"]) <= 44 else row["term"][:43] + "…",
            f"{row['overlap']}/{row['term_size']}",
            *(f"{row[title]:.3g}" for title in ("p_value", "fdr", "fdr_corrected")),
        )
        for row in top
    ]
    if rows:
        feedback.table(("term", "name", "genes", "p", "FDR", "corrected FDR"), rows)
    (warn if found["n_significant"] > found["n_significant_corrected"] == 0 else feedback.say)(
        enrichment_verdict(found)
    )
    return result
