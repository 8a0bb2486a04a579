"""The flags of import and fetch."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from solar_cli.cli.options import StudyOption, run_stage, settings_from
from solar_cli.formats import settings as data
from solar_cli.formats.settings import FetchSettings, ReadingSettings
from solar_cli.stages.import_.settings import ImportSettings

_SHEET, _MATRIX, _QUALITY = "Samples", "Reading the matrix", "Quality"

Samples = Annotated[
    Path | None,
    Option(
        metavar="FILE", help="Sample sheet: CSV, xlsx, rds, sav, dta, SAS or a series matrix.", rich_help_panel=_SHEET
    ),
]
Annotation = Annotated[
    Path | None,
    Option(metavar="FILE|auto", help="Illumina manifest or GEO platform table; auto downloads it from GEO."),
]
BaseUrl = Annotated[str, Option(metavar="URL", help="A mirror of GEO's tree.")]
SheetName = Annotated[
    str | None, Option(metavar="NAME", help="Which sheet of a workbook. Default: the largest.", rich_help_panel=_MATRIX)
]
ObjectName = Annotated[
    str | None, Option(metavar="NAME", help="Which object of an R file, or layer of h5ad.", rich_help_panel=_MATRIX)
]
BetaOffset = Annotated[
    float, Option(help="For IDATs and signals: beta = M / (M + U + this). minfi's is 0.", rich_help_panel=_MATRIX)
]
IdColumn = Annotated[
    str | None, Option(metavar="NAME", help="The sheet's column of sample names.", rich_help_panel=_SHEET)
]
AgeColumn = Annotated[str | None, Option(metavar="NAME", help="The column of ages, or none.", rich_help_panel=_SHEET)]
AgeUnit = Annotated[data.AgeUnit | None, Option(help="The unit of ages that name none.", rich_help_panel=_SHEET)]
Missing = Annotated[
    list[str] | None,
    Option(
        metavar="[COLUMN=]CODE", help="Blank a code for unknown, such as bmi=999. Repeatable.", rich_help_panel=_SHEET
    ),
]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="Code page of files that are not Unicode.", rich_help_panel=_SHEET)
]
Values = Annotated[data.Values, Option(help="What the numbers are.", rich_help_panel=_MATRIX)]
Decimal = Annotated[data.Decimal, Option(help="The decimal mark.", rich_help_panel=_MATRIX)]
SamplesIn = Annotated[data.SamplesIn, Option(help="Where the samples are.", rich_help_panel=_MATRIX)]
Normalization = Annotated[
    data.Normalization, Option(help="For IDATs: noob with dye correction, or none.", rich_help_panel=_MATRIX)
]
DetectionP = Annotated[
    float, Option(help="A value with a higher detection p-value is missing.", rich_help_panel=_QUALITY)
]
SampleMissing = Annotated[float, Option(help="A sample with a larger share missing is poor.", rich_help_panel=_QUALITY)]
ProbeMissing = Annotated[float, Option(help="A CpG with a larger share missing is poor.", rich_help_panel=_QUALITY)]
DropPoor = Annotated[bool, Option("--drop-poor", help="Leave poor samples and CpGs out.", rich_help_panel=_QUALITY)]


def import_command(
    files: Annotated[
        list[Path] | None,
        Argument(help="Matrix files; or a folder or tar archive of IDATs or of tables.", show_default=False),
    ] = None,
    samples: Samples = None,
    annotation: Annotation = None,
    base_url: BaseUrl = ReadingSettings.base_url,
    id_column: IdColumn = None,
    age_column: AgeColumn = None,
    age_unit: AgeUnit = None,
    missing: Missing = None,
    encoding: Encoding = None,
    values: Values = ReadingSettings.values,
    decimal: Decimal = ReadingSettings.decimal,
    samples_in: SamplesIn = ReadingSettings.samples_in,
    normalization: Normalization = ReadingSettings.normalization,
    beta_offset: BetaOffset = ReadingSettings.beta_offset,
    sheet: SheetName = None,
    object: ObjectName = None,
    detection_p: DetectionP = ReadingSettings.detection_p,
    max_sample_missing: SampleMissing = ReadingSettings.max_sample_missing,
    max_probe_missing: ProbeMissing = ReadingSettings.max_probe_missing,
    drop_poor: DropPoor = False,
    simulated: Annotated[bool, Option("--simulated", help="Label the data as simulated in all output.")] = False,
    discard_changes: Annotated[
        bool, Option("--discard-changes", help="Do not repeat earlier amendments and edits.", rich_help_panel=_SHEET)
    ] = False,
    study: StudyOption = None,
) -> None:
    settings = settings_from(ImportSettings, locals())
    from solar_cli.stages.import_.run import import_data

    run_stage(study, import_data, settings, discard_changes=discard_changes)


def fetch_command(
    accession: Annotated[str, Argument(help="A GEO series.")] = FetchSettings.accession,
    base_url: BaseUrl = FetchSettings.base_url,
    platform: Annotated[str | None, Option(metavar="GPL", help="Which platform, when the series has several.")] = None,
    source: Annotated[data.GeoSource, Option(help="Where to take the betas from.")] = FetchSettings.source,
    file: Annotated[
        list[str] | None, Option(metavar="NAME", help="Use this supplementary file; repeat for several.")
    ] = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Show the plan and stop.")] = False,
    annotation: Annotation = None,
    samples: Samples = None,
    id_column: IdColumn = None,
    age_column: AgeColumn = None,
    age_unit: AgeUnit = None,
    missing: Missing = None,
    encoding: Encoding = None,
    detection_p: DetectionP = ReadingSettings.detection_p,
    max_sample_missing: SampleMissing = ReadingSettings.max_sample_missing,
    max_probe_missing: ProbeMissing = ReadingSettings.max_probe_missing,
    drop_poor: DropPoor = False,
    normalization: Normalization = ReadingSettings.normalization,
    beta_offset: BetaOffset = ReadingSettings.beta_offset,
    sheet: SheetName = None,
    object: ObjectName = None,
    values: Values = ReadingSettings.values,
    decimal: Decimal = ReadingSettings.decimal,
    samples_in: SamplesIn = ReadingSettings.samples_in,
    study: StudyOption = None,
) -> None:
    settings = settings_from(FetchSettings, locals())
    from solar_cli.stages.import_.run import fetch

    run_stage(study, fetch, settings, dry_run=dry_run)
