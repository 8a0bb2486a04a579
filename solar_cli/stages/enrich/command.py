"""The flags of enrich."""

from pathlib import Path
from typing import Annotated

from typer import Option

from solar_cli.cli.options import FitOption, StudyOption, run_stage, settings_from
from solar_cli.cli.terminal import Terminal
from solar_cli.errors import UsageError
from solar_cli.speech import default_study
from solar_cli.stages.enrich.settings import EnrichSettings, HitEnrichSettings, Ontology, Universe

_LIST = "A list of CpGs, with no study"


def enrich_command(
    top: Annotated[
        int | None,
        Option(help=f"How many top CpGs to test. Default: {EnrichSettings.top}, or all of --ewas or --cpgs."),
    ] = None,
    ontology: Annotated[Ontology, Option(help="The branch of GO.")] = EnrichSettings.ontology,
    gene_sets: Annotated[Path | None, Option(metavar="FILE.gmt", help="Your own gene sets, in place of GO.")] = None,
    universe: Annotated[
        Universe, Option(help="Genes on the analysed CpGs, or all (the paper's).")
    ] = EnrichSettings.universe,
    keep_symbols: Annotated[
        bool, Option("--keep-symbols", help="Do not update old gene symbols (as in the paper).")
    ] = False,
    min_size: Annotated[int, Option(help="The fewest genes in a tested term.")] = EnrichSettings.min_size,
    max_size: Annotated[int, Option(help="The most genes in a tested term.")] = EnrichSettings.max_size,
    cpgs: Annotated[Path | None, Option(metavar="LIST", help="CpG names, one a line.", rich_help_panel=_LIST)] = None,
    sheet: Annotated[
        str | None, Option(metavar="NAME", help="Which sheet, if the list is a workbook.", rich_help_panel=_LIST)
    ] = None,
    annotation: Annotated[
        Path | None, Option(metavar="FILE", help="The array's manifest.", rich_help_panel=_LIST)
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Where to write; with a study, a copy.", rich_help_panel=_LIST)
    ] = None,
    fit: FitOption = None,
    ewas: Annotated[str | None, Option(metavar="NAME", help="Test this EWAS's hits, in place of a fit's top.")] = None,
    plain: Annotated[bool, Option("--plain", help="With --ewas, take the hits of the plain test.")] = False,
    study: StudyOption = None,
) -> None:
    settings, for_hits = settings_from(EnrichSettings, locals()), settings_from(HitEnrichSettings, locals())
    if (cpgs or annotation or sheet) and (fit or ewas or not (cpgs and annotation and out)):
        raise UsageError("A list of your own needs --cpgs, --annotation and --out together, and no --fit or --ewas.")
    if fit and ewas:
        raise UsageError("Give --fit or --ewas, not both.")
    if ewas is None:
        for_hits.refuse(("plain",), "without --ewas")
    from solar_cli.stages.enrich.run import enrich_fit, enrich_hits, enrich_list

    if cpgs and annotation and out:
        terminal = Terminal(default_study())
        terminal.show(enrich_list(cpgs, annotation, out, settings, top, sheet, terminal.warn))
    elif ewas is not None:
        run_stage(study, enrich_hits, ewas, for_hits, out)
    else:
        run_stage(study, enrich_fit, fit, settings, out)
