"""Names of the files in a study, and the format version that they sit under."""

from pathlib import PurePosixPath

from solar_cli.errors import SolarError

FORMAT_VERSION = 4

MARKER = "study.json"
RAW = "raw"
STORE = "methylation.h5"
SAMPLES = "samples.csv"
EVIDENCE = "evidence.h5"
DROPPED = "dropped.csv"
SAMPLE_QUALITY = "sample_quality.csv"
POOR_PROBES = "poor_probes.txt"
ANNOTATION = "annotation.parquet"
CLOCKS = "clocks.csv"
CLOCK_COVERAGE = "clock_coverage.csv"
OWN_CLOCKS = "provenance/own_clocks.csv"
RELIABILITY = "reliability.csv"
CELLS = "cells.csv"
SIMULATIONS = "simulations"
REPORT = "report.html"
FIGURES = "figures"
PROVENANCE = "provenance"
BACKUPS = "backups"
CACHE = "cache"
QC_SAMPLES, QC_MATCHES = "qc/samples.csv", "qc/matches.csv"
READ_BY_STAGES = (MARKER, STORE, SAMPLES, ANNOTATION, CLOCKS, CELLS, EVIDENCE, DROPPED)

# References for a record's inputs.
WHO_IS_DROPPED = f"{DROPPED}#sample_id"
ANALYSED = (STORE, WHO_IS_DROPPED)
WHO_IS_WHO = f"{PROVENANCE}/qc.json#people"

# In the folder of a fit or an EWAS.
EWAS_RESULTS = "results.parquet"
MODEL = "model.h5"
COHORT = "cohort.json"
SUMMARY = "summary.json"
CPGS = "cpgs.csv"
REGIONS, REGIONS_BED = "regions.csv", "regions.bed"
ENRICHMENT = "enrichment.csv"


def as_written(name: str) -> str:
    """Where a table's untouched twin is kept."""
    path = PurePosixPath(name)
    return str(path.parent / PROVENANCE / path.name)


def check_format(version: object, what: object) -> None:
    """Refuse a file that a later release wrote, or that carries no version."""
    try:
        number = int(str(version))
    except ValueError:
        raise SolarError(f"{what} has no format version, so solar did not write it or it is damaged.") from None
    if number > FORMAT_VERSION:
        raise SolarError(
            f"{what} has format version {number}, and this solar reads up to {FORMAT_VERSION}. "
            "Upgrade solar to open it."
        )
