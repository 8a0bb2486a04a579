"""cohort.json: the samples, outcome, covariates and groups that an analysis used.

It is no part of model.h5, because a model is meant to be passed on, and people's traits are not.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from solar_cli.errors import SolarError
from solar_cli.science.samples.cohort import Cohort, Outcome
from solar_cli.science.samples.covariates import Covariate
from solar_cli.study import layout
from solar_cli.study.provenance import as_plain


@dataclass(frozen=True)
class _Stored:
    format_version: int
    cohort: Cohort


def write_cohort(path: Path, cohort: Cohort) -> None:
    path.write_text(json.dumps(as_plain(_Stored(layout.FORMAT_VERSION, cohort))), encoding="utf-8")


def _covariate(stored: dict[str, Any]) -> Covariate:
    levels = None if stored["levels"] is None else tuple(stored["levels"])
    values = np.array(stored["values"], float)
    return Covariate(stored["name"], values, levels, stored["is_cell_fraction"], stored["is_spline"])


def _outcome(stored: dict[str, Any]) -> Outcome:
    levels = stored["levels"] and tuple(stored["levels"])
    return Outcome(stored["name"], stored["label"], np.array(stored["values"], float), stored["clock"], levels)


def read_cohort(path: Path) -> Cohort:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        layout.check_format(content.get("format_version"), path)
        stored = content["cohort"]
        return Cohort(
            rows=np.array(stored["rows"]),
            outcome=_outcome(stored["outcome"]),
            covariates=list(map(_covariate, stored["covariates"])),
            subjects=stored["subjects"] and _covariate(stored["subjects"]),
            by=stored.get("by") and _covariate(stored["by"]),
        )
    except (json.JSONDecodeError, UnicodeDecodeError, AttributeError, KeyError, TypeError):
        raise SolarError(f"{path} is damaged. Run the stage that wrote it again.") from None
