"""A study's results as data frames."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solar_cli.errors import SolarError, listing
from solar_cli.feedback import Feedback
from solar_cli.fields import number
from solar_cli.formats.probes import plain_name_list
from solar_cli.science.samples.columns import is_measurement, is_numeric
from solar_cli.stages import past_of
from solar_cli.stages.associate.result import ASSOCIATIONS
from solar_cli.stages.ewas.result import EWAS, read_results
from solar_cli.stages.fit.findings import FITS
from solar_cli.stages.fit.model_file import read_model
from solar_cli.stages.replicate.result import REPLICATIONS
from solar_cli.study import hdf5, layout
from solar_cli.study.folder import Study
from solar_cli.study.sample_data import SampleData, read_aligned
from solar_cli.study.staleness import staleness
from solar_cli.study.store import Store
from solar_cli.study.tables import read_table


def open_study(path: str | PathLike[str] = "study") -> "StudyTables":
    """Nothing is read until it is asked for. A stale result is returned, with a warning."""
    return StudyTables(Path(path).expanduser())


class _AsWarnings(Feedback):
    def warn(self, text: str) -> None:
        warnings.warn(text, stacklevel=5)


@dataclass(frozen=True)
class FitTables:
    summary: dict[str, Any]
    scores: pd.DataFrame
    """By sample: observed, fitted, and each factor."""
    cpgs: pd.DataFrame
    """Every fitted CpG, the most important first."""


class StudyTables:
    def __init__(self, root: Path) -> None:
        self._study = Study(root, _AsWarnings(), past_of)
        self._study.require_data()

    def __repr__(self) -> str:
        store = self._store()
        kind = "simulated samples" if store.simulated else "samples"
        return f"<study {self._study.root}: {store.n_samples:,} {kind} × {store.n_cpgs:,} CpGs>"

    @property
    def is_simulated(self) -> bool:
        return self._store().simulated

    @property
    def fit_names(self) -> list[str]:
        """Oldest first, like the other names."""
        return list(FITS.records(self._study))

    @property
    def ewas_names(self) -> list[str]:
        return list(EWAS.records(self._study))

    @property
    def association_names(self) -> list[str]:
        return list(ASSOCIATIONS.records(self._study))

    @property
    def replication_names(self) -> list[str]:
        return list(REPLICATIONS.records(self._study))

    def samples(self) -> pd.DataFrame:
        """Numbers that only name something, such as a subject or a slide, stay text."""
        data = SampleData(self._study, self._store())
        columns: dict[str, Any] = {}
        for title in data.sheet:
            cells = data.cells_of(title)
            is_number = (is_numeric(cells) and is_measurement(title, cells)) or not any(cells)
            columns[title] = list(map(number, cells)) if is_number else [cell or None for cell in cells]
        return pd.DataFrame(columns, pd.Index(data.store.samples, name="sample_id"))

    def qc(self) -> pd.DataFrame:
        """Every sample's verdict and measures, the dropped ones' too."""
        return self._of_qc(layout.QC_SAMPLES).set_index("sample_id")

    def matches(self) -> pd.DataFrame:
        """The pairs of samples that `solar qc` takes for one person, or that contradict the subject column."""
        return self._of_qc(layout.QC_MATCHES)

    def clocks(self) -> pd.DataFrame:
        return self._by_sample(layout.CLOCKS, "solar clocks")

    def cells(self) -> pd.DataFrame:
        return self._by_sample(layout.CELLS, "solar cells")

    def betas(self, cpgs: str | Iterable[str]) -> pd.DataFrame:
        """Samples × the given CpGs. One that the study lacks is a column of NaN, with a warning."""
        names = [cpgs] if isinstance(cpgs, str) else list(map(str, cpgs))
        store = self._store()
        values = store.betas_of(plain_name_list(names))
        if absent := [name for name, row in zip(names, values, strict=True) if np.isnan(row).all()]:
            warnings.warn(f"The study has no values for {listing(absent)}.", stacklevel=2)
        return pd.DataFrame(values.T, pd.Index(store.samples, name="sample_id"), names)

    def fit(self, name: str | None = None) -> FitTables:
        """Without a name, the latest."""
        name, record = FITS.choose(self._study, name)
        model = read_model(self._current(FITS.file(name, layout.MODEL), "solar fit"))
        columns = {"importance": model.importance(), "weight": model.projection @ model.effects}
        if model.probabilities is None:
            columns |= {f"loading_{place + 1}": column for place, column in enumerate(model.loadings.T)}
        else:
            columns["probability"] = model.probabilities
        cpgs = pd.DataFrame(columns, pd.Index(hdf5.decoded(model.cpgs), name="cpg"))
        return FitTables(
            summary=record.findings,
            scores=read_table(self._study.as_written(FITS.file(name, "scores.csv"))).set_index("sample_id"),
            cpgs=cpgs.sort_values("importance", ascending=False, kind="stable"),
        )

    def ewas(self, name: str | None = None) -> pd.DataFrame:
        """Every tested CpG."""
        file = EWAS.file(EWAS.choose(self._study, name)[0], layout.EWAS_RESULTS)
        return read_results(self._current(file, "solar ewas")).to_pandas().set_index("cpg")

    def regions(self, ewas: str | None = None) -> pd.DataFrame:
        """Every cluster of an EWAS, the best first."""
        file = EWAS.file(name := EWAS.choose(self._study, ewas)[0], layout.REGIONS)
        self._current(file, f"solar regions --ewas {name}")
        return read_table(self._study.as_written(file))

    def replication(self, name: str | None = None) -> pd.DataFrame:
        file = REPLICATIONS.table(REPLICATIONS.choose(self._study, name)[0])
        self._current(file, "solar replicate")
        return read_table(self._study.as_written(file)).set_index("cpg")

    def association(self, name: str | None = None) -> pd.DataFrame:
        file = ASSOCIATIONS.table(ASSOCIATIONS.choose(self._study, name)[0])
        self._current(file, "solar associate")
        return read_table(self._study.as_written(file), text=("clock", "term", "unit")).set_index("clock")

    def _store(self) -> Store:
        return self._study.store()

    def _current(self, name: str, command: str) -> Path:
        if not self._study.has(name):
            raise SolarError(f"{self._study.path(name)} does not exist yet. Run `{command}` first.")
        record = self._study.producer(name) or self._study.record(command.removeprefix("solar "))
        if record and (stale := staleness(self._study, record)):
            self._study.feedback.warn(f"{name} is stale: {stale.reason}. {stale.advice}.")
        return self._study.path(name)

    def _of_qc(self, name: str) -> pd.DataFrame:
        self._current(name, "solar qc")
        return read_table(self._study.as_written(name))

    def _by_sample(self, name: str, command: str) -> pd.DataFrame:
        self._current(name, command)
        samples = self._store().samples
        table = pd.DataFrame(read_aligned(self._study, name, samples), pd.Index(samples, name="sample_id"))
        return table.map(lambda cell: cell if (value := number(cell)) is None else value)
