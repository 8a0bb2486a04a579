"""model.h5: all that ranking and prediction need, with no other file."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from solar_cli.arrays import Floats, Ints, Names
from solar_cli.model.ranking import relative, relative_importance
from solar_cli.study import hdf5
from solar_cli.study.provenance import as_plain

_DATASETS = {
    "scores": "H",
    "loadings": "V",
    "strengths": "d",
    "effects": "beta",
    "means": "means",
    "projection": "projection",
    "rows": "rows",
    "covariate_means": "covariate_means",
    "covariate_effects": "covariate_effects",
}


@dataclass(frozen=True)
class SavedModel:
    cpgs: Names
    samples: list[str]
    rows: Ints
    """Each CpG's row in the store that was fitted."""
    scores: Floats
    loadings: Floats
    strengths: Floats
    effects: Floats
    means: Floats
    projection: Floats
    guided_scores: Floats | None
    covariate_means: Floats
    covariate_effects: Floats
    """Design columns × factors: what the covariates add to a sample's scores."""
    about: dict[str, Any]
    """outcome, outcome_mean, clock, method, shrinkage, covariates (how the design is coded) and simulated."""

    def ris(self) -> Floats:
        return relative_importance(self.loadings, self.strengths, self.effects)

    def importance(self) -> Floats:
        """What decides the order of the CpGs, from 0 to 1."""
        return self.ris() if self.guided_scores is None else relative(self.guided_scores)


def write_model(path: Path, model: SavedModel) -> None:
    with hdf5.created(path) as file:
        file.attrs["about"] = json.dumps(as_plain(model.about))
        hdf5.write_names(file, "cpgs", model.cpgs)
        hdf5.write_names(file, "samples", hdf5.encoded(model.samples))
        for field, name in _DATASETS.items():
            file[name] = getattr(model, field)
        if model.guided_scores is not None:
            file["guided_scores"] = model.guided_scores


def read_model(path: Path) -> SavedModel:
    with hdf5.opened(path, "It should be the model.h5 that `solar fit` wrote.") as file:
        return SavedModel(
            cpgs=hdf5.read_names(file, "cpgs"),
            samples=hdf5.decoded(hdf5.read_names(file, "samples")),
            guided_scores=file["guided_scores"][()] if "guided_scores" in file else None,
            about=json.loads(file.attrs["about"]),
            **{field: file[name][()] for field, name in _DATASETS.items()},
        )
