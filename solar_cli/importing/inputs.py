"""Opening the user's files. Everything that can be checked before the long read is checked here."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import get_args

from solar_cli.errors import SolarError, UsageError, listing
from solar_cli.formats import limits
from solar_cli.formats.geo_metadata import Fields, Series, read_series
from solar_cli.formats.idat.design import read_design
from solar_cli.formats.idat.source import IdatSource, idat_files, pair_idats
from solar_cli.formats.matrix.opening import no_betas_error, open_matrix
from solar_cli.formats.matrix.source import BetaSource, Plane, Reading
from solar_cli.formats.sheets import Sheet, read_sheet
from solar_cli.formats.streams import container
from solar_cli.formats.text import TextFile
from solar_cli.importing.sample_table import SampleTable, build_sample_table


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


def read_samples_file(path: Path, reading: Reading) -> Sheet | Series:
    encoding = reading.settings.encoding
    series = None if container(path) == "parquet" else read_series(TextFile(path, encoding))
    return series or read_sheet(path, encoding, reading.warn)


def read_as_sheet(path: Path, reading: Reading) -> Sheet:
    found = read_samples_file(path, reading)
    return found.sheet() if isinstance(found, Series) else found


def sheet_in_idat_folder(paths: Sequence[Path]) -> Path | None:
    """The Illumina sample sheet that lies with the IDATs."""
    found = []
    for file in (file for path in paths if path.is_dir() for file in sorted(path.glob("*.[cC][sS][vV]"))):
        start = next(TextFile(file).chunks(1 << 14), b"").lower()
        if b"sentrix" in start or b"basename" in start:
            found.append(file)
    if len(found) > 1:
        raise UsageError(f"Several sample sheets lie with the IDATs: {listing(found)}. Choose with --samples.")
    return found[0] if found else None


def open_inputs(paths: Sequence[Path], reading: Reading, manifest: Path | None, series: Series | None = None) -> Inputs:
    inputs = Inputs(series=series)
    idats = idat_files(paths)
    if folders := [path for path in paths if path.is_dir() and not any(file.is_relative_to(path) for file in idats)]:
        raise SolarError(
            f"{folders[0]} is a folder with no IDAT files (…_Grn.idat and …_Red.idat). "
            "Name the matrix files themselves."
        )
    if idats:
        if manifest is None:
            raise UsageError("IDATs need the array's manifest, as Illumina ships it. Give it with --annotation.")
        inputs.sources.append(IdatSource(pair_idats(idats), read_design(manifest, reading.settings.encoding), reading))
        inputs.files += [manifest, *idats]
    without_values = None
    for path in dict.fromkeys(path for path in paths if not path.is_dir() and path not in idats):
        source, described = open_matrix(path, reading)
        inputs.files.append(path)
        if source:
            inputs.sources.append(source)
        elif described:
            without_values = no_betas_error(path, described)
        if described and series is None:
            known = inputs.series
            inputs.series = Series(known.fields, _distinct(known.samples + described.samples)) if known else described
    if without_values and not inputs.sources:
        raise without_values
    if reading.settings.samples:
        found = read_samples_file(reading.settings.samples, reading)
        if isinstance(found, Series):
            inputs.series = found
        else:
            inputs.sheet = found
    _check_sources(inputs, reading, has_idats=bool(idats))
    return inputs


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
    if not any(source.has_detection for source in inputs.sources) and settings.detection_p < 1:
        settings.refuse(("detection_p",), "when the files have no detection p-values")
    if not (inputs.sheet or inputs.series or any(source.phenotypes is not None for source in inputs.sources)):
        settings.refuse(("id_column",), "without --samples")
