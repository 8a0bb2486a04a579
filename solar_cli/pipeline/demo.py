"""solar demo."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa
from isal import igzip
from pyarrow import csv

from solar_cli.cli.options import SeedOption, StudyOption, run_stage
from solar_cli.errors import UsageError
from solar_cli.feedback import Brief
from solar_cli.pipeline.config import ConfigFile
from solar_cli.pipeline.report import ReportResult
from solar_cli.pipeline.run import run_pipeline
from solar_cli.science.simulation.cohort import PLANTED_TERM, demo_cohort
from solar_cli.speech import Line, Result
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.stage import Stage, begin_stage
from solar_cli.study.store import Store

_CONFIG_FILE = f"{layout.RAW}/demo.toml"
_CONFIG = """# The demo, on simulated data. Edit it and run it again with `solar run`.
study = ".."

[import]
files = ["simulated_betas.csv.gz"]
samples = "simulated_samples.csv"
annotation = "simulated_annotation.csv"
simulated = true

[qc]
drop = ["failed", "warned"]

[cells]
reference = "blood"

[clocks]
age_model = "groups"

[[associate]]
exposure = "smoke_at_home"
adjust = ["sex", "cells"]

[[ewas]]
outcome = "horvath"
adjust = ["age:spline", "sex", "cells"]
exclude = ["sex", "clock"]

[regions]

[[fit]]
outcome = "phenoage"

[[fit]]
outcome = "horvath"
method = "guided"
adjust = ["age:spline", "sex", "slide", "cells"]
exclude = ["sex", "clock"]

[[fit]]
outcome = "horvath"
method = "sparse"
adjust = ["age:spline", "sex"]
exclude = ["sex", "clock"]

[[fit]]
outcome = "horvath"

[bootstrap]
resamples = 100
group = "child"

[validate]
group = "child"

[compare]
fits = ["horvath", "phenoage"]
"""


@dataclass(frozen=True, kw_only=True)
class DemoFiles(Result):
    planted_term: str
    mishaps: dict[str, str] = field(default_factory=dict)
    own_config: str | None
    """One that was there already, and differs from ours."""

    def facts(self) -> Iterator[Line]:
        yield (
            "A simulated cohort: children at 3, 9, 48 and 72 months, with sex, slide and cell-mix effects. "
            f"One planted programme, rich in circadian genes ({self.planted_term}), drives the Horvath residual, "
            "and is stronger with smoke at home. A run of CpGs in the gene AHRR follows it faintly."
        )
        each = ", ".join(f"{sample} ({what})" for sample, what in self.mishaps.items())
        yield f"Planted for the quality checks to find: {each}."
        if self.own_config:
            yield f"Using your {self.own_config}. Delete it to get the demo's own."


@dataclass(frozen=True, kw_only=True)
class DemoFindings(Result):
    answers: list[tuple[str, str, str]]

    def facts(self) -> Iterator[Line]:
        yield "\nFindings, in simulated data:"
        for question, answer, trust in self.answers:
            yield f"- {question} {answer} Trust it? {trust}"

    def closing(self, root: Path) -> str:
        return f"\nThe report has the warnings, figures and methods.\nReport: {root / layout.REPORT}"


def demo_command(seed: SeedOption = 0, study: StudyOption = None) -> None:
    if seed < 0:
        raise UsageError(f"--seed must be a whole number from 0, not {seed}.")
    run_stage(study, run_demo, seed)


def _write_files(stage: Stage, seed: int) -> DemoFiles:
    cohort = demo_cohort(seed)
    betas = cohort.betas.round(4).rename_axis(index="ID_REF", columns=None).reset_index()
    # With no name and no time in it, the file has the same bytes whenever it is made.
    with (
        stage.output(f"{layout.RAW}/simulated_betas.csv.gz").open("wb") as file,
        igzip.IGzipFile("", "wb", 1, file, mtime=0) as packed,
    ):
        csv.write_csv(pa.Table.from_pandas(betas, preserve_index=False), packed)
    texts = {
        "simulated_samples.csv": cohort.samples.to_csv(index=False),
        "simulated_annotation.csv": cohort.annotation.to_csv(index=False),
        "simulated_planted_cpgs.txt": "\n".join(cohort.planted) + "\n",
    }
    for name, text in texts.items():
        stage.output(f"{layout.RAW}/{name}").write_text(text, encoding="utf-8")
    config = stage.study.path(_CONFIG_FILE)
    is_users_own = config.exists() and config.read_bytes() != _CONFIG.encode()
    if is_users_own:
        stage.keeps(_CONFIG_FILE)
    else:
        stage.output(_CONFIG_FILE).write_bytes(_CONFIG.encode())
    return DemoFiles(
        planted_term=PLANTED_TERM, mishaps=cohort.mishaps, own_config=str(config) if is_users_own else None
    )


def run_demo(study: Study, seed: int) -> Result:
    if study.has(layout.STORE) and not Store(study.path(layout.STORE)).simulated:
        raise UsageError(f"{study.root} holds real data, which the demo would replace. Give --study another folder.")
    with study.writing(create=True):
        with begin_stage(
            study, "demo", f"solar demo --seed {seed}", {"seed": seed}, create=True, is_routine=True
        ) as stage:
            study.feedback.show(stage.commit(_write_files(stage, seed)))
        whole = study.feedback
        study.feedback = Brief(whole)
        try:
            run_pipeline(study, ConfigFile(study.path(_CONFIG_FILE)))
        finally:
            study.feedback = whole
        report = study.record("report")
        assert report
        return DemoFindings(answers=report.result(ReportResult).answers)
