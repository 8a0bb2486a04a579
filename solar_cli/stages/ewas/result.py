"""How later stages open an EWAS."""

from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from solar_cli.errors import SolarError
from solar_cli.stages.ewas.findings import EWAS, EwasResult
from solar_cli.stages.shared.outcomes import first_command
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.provenance import Correction, Past, Record
from solar_cli.study.staleness import require
from solar_cli.study.states import State

__all__ = ["EWAS", "EwasResult", "SavedEwas", "every_ewas", "open_ewas", "read_results"]


@dataclass(frozen=True)
class SavedEwas:
    study: Study
    name: str
    record: Record

    @property
    def result(self) -> EwasResult:
        return self.record.result(EwasResult)

    def file(self, name: str) -> str:
        return EWAS.file(self.name, name)

    def table(self, columns: list[str] | None = None) -> pa.Table:
        return read_results(self.study.path(self.file(layout.EWAS_RESULTS)), columns)


def read_results(path: Path, columns: list[str] | None = None) -> pa.Table:
    try:
        with pq.ParquetFile(path) as file:
            layout.check_format((file.schema_arrow.metadata or {}).get(b"format_version", b"").decode(), path)
            return file.read(columns)
    except (pa.ArrowException, OSError) as error:
        raise SolarError(f"{path} cannot be read ({error}). Run that EWAS again.") from None


def every_ewas(study: Study) -> list[SavedEwas]:
    """Oldest first."""
    return [SavedEwas(study, name, record) for name, record in EWAS.records(study).items()]


def open_ewas(study: Study, name: str) -> SavedEwas:
    """Unless it is stale."""
    ewas = SavedEwas(study, *EWAS.choose(study, name))
    require(study, ewas.file(layout.EWAS_RESULTS), ewas.record.command)
    return ewas


def states(study: Study) -> list[State]:
    return EWAS.states(study) or [EWAS.none_yet(first_command(study, "ewas"))]


PAST = {"ewas": Past(Correction("a test in which one outlier could make a hit"))}
