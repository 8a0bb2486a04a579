"""How later stages open an EWAS."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from solar_cli.arrays import Ints
from solar_cli.errors import SolarError
from solar_cli.formats.sheets import read_own_table
from solar_cli.science.association.questions import Question, question_of
from solar_cli.science.samples.cohort import Cohort
from solar_cli.stages.ewas.findings import EWAS, INFLATED, EwasResult
from solar_cli.stages.shared.outcomes import first_command
from solar_cli.study import layout
from solar_cli.study.cohort_file import read_cohort
from solar_cli.study.folder import Study
from solar_cli.study.provenance import Correction, Past, Record
from solar_cli.study.staleness import require
from solar_cli.study.states import State

__all__ = ["EWAS", "INFLATED", "EwasResult", "SavedEwas", "every_ewas", "open_ewas", "read_results"]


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

    def cohort(self) -> Cohort:
        return read_cohort(self.study.path(self.file(layout.COHORT)))

    def question(self, rows: Ints, *, with_factors: bool) -> Question:
        """As it was asked, of these rows of the store."""
        result = self.result
        question = question_of(self.cohort(), rows, by_slopes=result.slopes_of is not None)
        if with_factors and result.n_factors:
            by_sample = list(read_own_table(self.study.as_written(self.file("factors.csv"))).values())[1:]
            scores = np.array(by_sample, float).T
            scores = scores[question.slopes.samples[0]] if question.slopes else scores
            question = replace(question, covariates=np.hstack([question.covariates, scores]))
        return replace(question, on_m_values=result.scale == "m")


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


def open_ewas(study: Study, name: str | None) -> SavedEwas:
    """Without a name, the latest. A stale one is refused."""
    ewas = SavedEwas(study, *EWAS.choose(study, name))
    require(study, ewas.file(layout.EWAS_RESULTS), ewas.record.command)
    return ewas


def states(study: Study) -> list[State]:
    return EWAS.states(study) or [EWAS.none_yet(first_command(study, "ewas"))]


PAST = {"ewas": Past(Correction("a test in which one outlier could make a hit"))}
