"""solar export: the betas or a whole EWAS, for other programs. It changes nothing in the study."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import pyarrow as pa
from typer import Argument, Option

from solar_cli.arrays import Ints
from solar_cli.cli.options import EwasOption, Exclude, StudyOption, Where, run_stage, settings_from
from solar_cli.errors import counted
from solar_cli.formats.writing import Layout
from solar_cli.settings import Settings
from solar_cli.speech import Line, Result
from solar_cli.stages.ewas.result import open_ewas
from solar_cli.stages.shared.selection import choose_cpgs, exclusions, idle_exclusions, listed_files
from solar_cli.study.arrow import texts
from solar_cli.study.atomic import replacing
from solar_cli.study.folder import Study
from solar_cli.study.own_output import check_out
from solar_cli.study.sample_data import SampleData
from solar_cli.study.staleness import open_store
from solar_cli.study.where import choose_samples

_DECIMALS = 6  # float32 has no more
_VALUES_IN_TEXT, _VALUES_IN_PARQUET = 1 << 21, 1 << 24  # of one part. Parquet's index grows with their number
_TESTS_IN_A_PART = 1 << 16


@dataclass(frozen=True, kw_only=True)
class ExportSettings(Settings):
    ewas: str | None = None
    where: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class ExportResult(Result):
    what: str
    file: str
    remarks: list[str]
    cautions: list[str] = field(default_factory=list)

    def facts(self) -> Iterator[Line]:
        return iter(self.remarks)

    def warnings(self) -> Iterator[str]:
        return iter(self.cautions)

    def closing(self, root: Path) -> str:
        return f"Wrote {self.what} to {self.file}."


def export_command(
    what: Annotated[Literal["betas", "ewas"], Argument(help="The betas, or every CpG of an EWAS.")],
    out: Annotated[Path, Option(metavar="FILE", help="A .csv or .tsv, either with .gz, or a .parquet.")],
    ewas: EwasOption = None,
    where: Where = None,
    exclude: Exclude = None,
    study: StudyOption = None,
) -> None:
    settings = settings_from(ExportSettings, locals())
    settings.refuse(("ewas",) if what == "betas" else ("where", "exclude"), f"in `export {what}`")
    run_stage(study, export_betas if what == "betas" else export_ewas, settings, out)


def export_betas(study: Study, settings: ExportSettings, out: Path) -> ExportResult:
    layout, data = Layout.of(out), SampleData(study, open_store(study))
    check_out(out, listed_files(settings.exclude), [study])
    store, choice = data.store, choose_samples(data, settings.where)
    (rows, excluded), columns = choose_cpgs(data, None, settings.exclude), np.flatnonzero(data.is_chosen)
    titles, names = ["cpg", *(store.samples[column] for column in columns)], store.cpgs
    metadata = {"simulated": "true"} if store.simulated else None
    step = 1 + (_VALUES_IN_TEXT if layout.delimiter else _VALUES_IN_PARQUET) // store.n_samples

    with study.feedback.progress("Writing", len(rows)) as advance, replacing(out) as temporary:

        def table_of(some: Ints) -> pa.Table:
            by_sample = store.betas_at(some).T[columns]
            if layout.delimiter:
                by_sample = by_sample.astype(float).round(_DECIMALS)
            advance(len(some))
            values = (pa.array(own, mask=np.isnan(own)) for own in by_sample)
            return pa.Table.from_arrays([texts(names[some]), *values], titles, metadata=metadata)

        layout.write(temporary, np.split(rows, range(step, len(rows), step)), table_of)
    dropped = [f"Left out {counted(len(store.hidden), 'dropped sample')}."] if store.hidden else []
    return ExportResult(
        simulated=store.simulated,
        what=f"the betas of {counted(len(rows), 'CpG')} × {counted(len(columns), 'sample')}",
        file=str(out),
        remarks=[*dropped, *([choice.sentence()] if choice else []), *exclusions(excluded)],
        cautions=list(idle_exclusions(excluded)),
    )


def export_ewas(study: Study, settings: ExportSettings, out: Path) -> ExportResult:
    layout, ewas = Layout.of(out), open_ewas(study, settings.ewas)
    check_out(out, [], [study])
    result = ewas.result
    table = ewas.table().replace_schema_metadata({"simulated": "true"} if result.simulated else None)
    with replacing(out) as temporary:
        starts = range(0, len(table), _TESTS_IN_A_PART)
        layout.write(temporary, starts, lambda start: table.slice(start, _TESTS_IN_A_PART))
    columns = result.leading_columns
    return ExportResult(
        simulated=result.simulated,
        what=f"the {counted(len(table), 'CpG')} of EWAS '{ewas.name}'",
        file=str(out),
        remarks=[f"The {result.leading_test} is in {', '.join(columns.values())}. Effects are {result.unit}."],
        cautions=list(filter(None, [result.distrust()])),
    )
