"""Opening the user's files. Everything that can be checked before the long read is checked here."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import get_args

from solar_cli.errors import SolarError, UsageError, listing, suggestion
from solar_cli.formats import limits
from solar_cli.formats.geo_metadata import Fields, Series, read_series
from solar_cli.formats.idat.design import read_design
from solar_cli.formats.idat.source import IdatSource, pair_idats
from solar_cli.formats.kinds import kind_of
from solar_cli.formats.matrix.file_names import distinct_names
from solar_cli.formats.matrix.opening import no_betas_error, open_matrix
from solar_cli.formats.matrix.source import BetaSource, Plane, Reading
from solar_cli.formats.objects import choose_sheet
from solar_cli.formats.settings import FetchSettings, ReadingSettings
from solar_cli.formats.sheets import Sheet
from solar_cli.formats.text import TextFile
from solar_cli.formats.typed_files import read_any_sheet
from solar_cli.formats.workbook import SheetChoice, check_sheet_name
from solar_cli.stages.import_.finding import FoundFiles
from solar_cli.stages.import_.sample_table import SampleTable, build_sample_table


@dataclass
class Inputs:
    sources: list[BetaSource] = field(default_factory=list)
    series: Series | None = None
    sheet: Sheet | None = None
    files: list[Path] = field(default_factory=list)
    """Every file that the values depend on."""

    def sample_table(self, reading: Reading) -> SampleTable:
        names = list(dict.fromkeys(name for one in self.sources if one.plane != "detection" for name in one.samples))
        limits.check_sample_count("The input", len(names))
        phenotypes = [(source.samples, source.phenotypes) for source in self.sources if source.phenotypes]
        return build_sample_table(names, phenotypes, self.series, self.sheet, reading.settings, reading.warn)


def read_samples_file(path: Path, reading: Reading, *, is_matrix_too: bool = False) -> Sheet | Series:
    settings, kind = reading.settings, kind_of(path)
    if kind == "R":
        from solar_cli.formats.r_objects import read_r_file

        tables = read_r_file(path, reading.scratch).tables
        reading.objects.update(tables)
        return tables[choose_sheet(tables, settings.object, path)].sheet(path)
    choice = SheetChoice(settings.sheet, is_taken=is_matrix_too)
    series = read_series(TextFile(path, settings.encoding, sheet=choice)) if kind in ("text", "workbook") else None
    return series or read_any_sheet(path, settings.encoding, reading.warn, choice)


def read_as_sheet(path: Path, reading: Reading) -> Sheet:
    found = read_samples_file(path, reading)
    return found.sheet() if isinstance(found, Series) else found


def check_sheet_flag(paths: Sequence[Path | None], reading: Reading) -> None:
    if reading.settings.sheet is not None:
        check_sheet_name(reading.settings.sheet, [path for path in paths if path and kind_of(path) == "workbook"])


def check_object_flag(reading: Reading) -> None:
    """Once the files are open."""
    wanted, names = reading.settings.object, sorted(reading.objects - {""})
    if not names:
        reading.settings.refuse(("object",), "without an RData or h5ad file, or a list in an rds file")
    if wanted is not None and wanted not in names:
        raise UsageError(
            f"No matrix or data frame '{wanted}' for --object.{suggestion(wanted, names)} There are: "
            f"{listing(names, 20)}."
        )


def open_inputs(files: FoundFiles, reading: Reading, manifest: Path | None, series: Series | None = None) -> Inputs:
    inputs, settings = Inputs(series=series, files=list(files.originals)), reading.settings
    check_sheet_flag([*files.tables, settings.samples], reading)
    if files.idats:
        if manifest is None:
            raise UsageError("IDATs need the array's manifest. Give --annotation auto, or Illumina's file.")
        inputs.sources.append(IdatSource(pair_idats(files.idats), read_design(manifest, settings.encoding), reading))
        inputs.files.insert(0, manifest)
    listed = without_values = None
    if settings.samples:
        is_matrix_too = settings.samples.resolve() in {path.resolve() for path in files.tables}
        listed = read_samples_file(settings.samples, reading, is_matrix_too=is_matrix_too)
    if isinstance(listed, dict):
        names = (name for cells in listed.values() if len(set(cells)) == len(cells) for name in cells)
        reading = replace(reading, listed_samples=frozenset(names))
    for path in files.tables:
        source, described = open_matrix(path, reading)
        if source:
            inputs.sources.append(source)
        elif described:
            without_values = no_betas_error(path, described)
        if described and series is None:
            known = inputs.series
            inputs.series = Series(known.fields, _distinct(known.samples + described.samples)) if known else described
    if without_values and not inputs.sources:
        raise without_values
    _tell_files_apart(inputs.sources, reading)
    _point_out_odd_files(inputs.sources, reading)
    if isinstance(listed, Series):
        inputs.series = listed
    else:
        inputs.sheet = listed
    check_object_flag(reading)
    _check_sources(inputs, reading, has_idats=bool(files.idats))
    return inputs


def _point_out_odd_files(sources: list[BetaSource], reading: Reading) -> None:
    """Among files of one sample each, one of another layout is more likely a table of results."""
    layouts = {
        source.files[0].name: (source.description, tuple(source.ignored), source.unnamed_start is None)
        for source in sources
        if len(source.samples) == 1 and source.plane == "betas"
    }
    for usual, count in Counter(layouts.values()).most_common(1):
        if count > 2 and (odd := [name for name, layout in layouts.items() if layout != usual]):
            reading.warn(
                f"Not laid out like the other files, but each read as a sample: {listing(odd)}. "
                "If one is no sample, move it away."
            )


def _tell_files_apart(sources: list[BetaSource], reading: Reading) -> None:
    """Files such as run.1.txt and run.2.txt, or a/betas.txt and b/betas.txt, would all name one sample."""
    alike = defaultdict(list)
    for at, source in enumerate(sources):
        if source.unnamed_start:
            alike[source.samples[0], source.plane, source.unnamed_start].append(at)
    for places in (places for places in alike.values() if len(places) > 1):
        paths = [sources[at].files[0] for at in places]
        for at, path, name in zip(places, paths, distinct_names(paths), strict=True):
            renamed, _ = open_matrix(path, replace(reading, sample_name=name))
            assert renamed
            sources[at] = renamed


def _distinct(samples: list[Fields]) -> list[Fields]:
    return list({sample["geo_accession"][0]: sample for sample in samples}.values())


def _check_sources(inputs: Inputs, reading: Reading, *, has_idats: bool) -> None:
    names = {
        plane: {name for one in inputs.sources if one.plane == plane for name in one.samples}
        for plane in get_args(Plane)
    }
    if halves := (names["methylated"] ^ names["unmethylated"]) - names["betas"]:
        raise SolarError(
            f"Only one of the two signals for {listing(sorted(halves))}. Import the other signal's file too."
        )
    if not names["betas"] | names["methylated"]:
        raise SolarError(f"{inputs.files[0]} holds only detection p-values. Import it together with the betas.")
    if names["detection"] and (untested := (names["betas"] | names["methylated"]) - names["detection"]):
        reading.warn(f"The file of p-values lacks {listing(sorted(untested))}, whose values are all kept.")
    settings = reading.settings
    if not has_idats:
        settings.refuse(("normalization",), "without IDATs")
    if has_idats and len(inputs.sources) == 1:
        settings.refuse(("values", "decimal", "samples_in"), "on IDATs")
    if all(source.is_from_signals for source in inputs.sources):
        settings.refuse(("values",), "on signals")
    if not has_idats and not names["methylated"] and not any(source.is_from_signals for source in inputs.sources):
        if not (isinstance(settings, FetchSettings) and settings.source == "idat-first"):
            settings.refuse(("beta_offset",), "without IDATs or signals")
        elif settings.beta_offset != ReadingSettings.beta_offset:  # nobody could know what the series would have
            reading.warn("The series has no IDATs or signals, so its betas keep the offset that its authors chose.")
    if not any(source.has_detection for source in inputs.sources) and settings.detection_p < 1:
        settings.refuse(("detection_p",), "when the files have no detection p-values")
    if not (inputs.sheet or inputs.series or any(source.phenotypes is not None for source in inputs.sources)):
        settings.refuse(("id_column",), "without --samples")
