"""solar demo."""

from pathlib import Path

import pyarrow as pa
from pyarrow import csv

from solar_cli.config import read_pipeline
from solar_cli.errors import UsageError
from solar_cli.simulation.cohort import PLANTED_TERM, demo_cohort
from solar_cli.stages.pipeline import run_pipeline
from solar_cli.study import layout
from solar_cli.study.atomic import replacing
from solar_cli.study.folder import Study
from solar_cli.study.store import Store

_CONFIG = """# The demo, on simulated data. Edit it and run it again with `solar run`.
study = ".."

[import]
files = ["simulated_betas.csv.gz"]
samples = "simulated_samples.csv"
annotation = "simulated_annotation.csv"
simulated = true

[clocks]
cells = "blood"

[[fit]]
outcome = "phenoage"

[[fit]]
outcome = "horvath"
method = "guided"
adjust = ["age", "sex", "slide", "cells"]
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


def write_demo_files(folder: Path, seed: int) -> Path:
    cohort = demo_cohort(seed)
    betas = cohort.betas.round(4).rename_axis(index="ID_REF", columns=None).reset_index()
    with replacing(folder / "simulated_betas.csv.gz") as path:
        from isal import igzip

        with (
            path.open("wb") as file,
            igzip.IGzipFile("", "wb", 1, file, mtime=0) as packed,
        ):  # the same bytes every time
            csv.write_csv(pa.Table.from_pandas(betas, preserve_index=False), packed)
    texts = {
        "simulated_samples.csv": cohort.samples.to_csv(index=False),
        "simulated_annotation.csv": cohort.annotation.to_csv(index=False),
        "simulated_planted_cpgs.txt": "\n".join(cohort.planted) + "\n",
        "demo.toml": _CONFIG,
    }
    for name, text in texts.items():
        with replacing(folder / name) as path:
            path.write_text(text, encoding="utf-8")
    return folder / "demo.toml"


def run_demo(study: Study, seed: int) -> None:
    if study.has(layout.STORE) and not Store(study.path(layout.STORE)).simulated:
        raise UsageError(f"{study.root} holds real data, which the demo would replace. Give --study another folder.")
    with study.writing(create=True):
        study.feedback.say(
            "A simulated cohort: children at 3, 9, 48 and 72 months, with sex, slide and cell-mix effects. "
            f"One planted programme, rich in circadian genes ({PLANTED_TERM}), drives the Horvath residual."
        )
        run_pipeline(study, read_pipeline(write_demo_files(study.path(layout.RAW), seed)))
