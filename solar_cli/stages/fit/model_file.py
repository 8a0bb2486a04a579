"""model.h5: all that ranking and prediction need, with no other file."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from solar_cli.arrays import Floats, Ints, Names
from solar_cli.science.methods.interface import find_method
from solar_cli.science.methods.ranking import relative, relative_importance
from solar_cli.science.methods.registry import DEFAULT_METHOD
from solar_cli.science.samples.covariates import Coding
from solar_cli.study import hdf5, layout
from solar_cli.study.provenance import as_plain, as_typed

_SCALE_MENDED_IN = 4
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


@dataclass(frozen=True, kw_only=True)
class About:
    outcome: str
    outcome_label: str
    outcome_mean: float
    clock: str | None
    """The clock whose residual is the outcome. Without one, the outcome is a column, whatever its name."""
    method: str
    shrinkage: float
    covariates: list[Coding]
    simulated: bool
    levels: tuple[str, str] | None = None
    """What 0 and 1 stand for, if the outcome's column holds words."""
    score_size: int | None = None
    """Of a short score. It stands here so that another size makes another model, whose validation is stale."""
    limits: tuple[float, float] | None = None
    """Of a prediction, about the outcome's mean."""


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
    own_scores: Floats | None
    """For a method that does not rank by the relative importance score."""
    covariate_means: Floats
    covariate_effects: Floats
    """Design columns × factors: what the covariates add to a sample's scores."""
    about: About
    probabilities: Floats | None = None
    """Of an effect, for a method that selects CpGs."""

    format_version: int = layout.FORMAT_VERSION

    def is_out_of_scale(self) -> bool:
        """Whether it is of the paper's method under --standardize, from before that was mended."""
        if self.format_version >= _SCALE_MENDED_IN or self.about.method != DEFAULT_METHOD:
            return False
        # Only standardising gives each CpG another ratio of these two.
        return not np.allclose(self.projection * self.strengths, self.loadings, rtol=1e-3, atol=1e-6)

    def ris(self) -> Floats:
        return relative_importance(self.loadings, self.strengths, self.effects)

    def importance(self) -> Floats:
        """What decides the order of the CpGs, from 0 to 1."""
        return self.ris() if self.own_scores is None else relative(self.own_scores)


def _own_scores_name(about: About) -> str:
    return f"{find_method(about.method).score.column}s"


def write_model(path: Path, model: SavedModel) -> None:
    with hdf5.created(path) as file:
        file.attrs["about"] = json.dumps(as_plain(model.about))
        hdf5.write_names(file, "cpgs", model.cpgs)
        hdf5.write_names(file, "samples", hdf5.encoded(model.samples))
        for field, name in _DATASETS.items():
            file[name] = getattr(model, field)
        if model.own_scores is not None:
            file[_own_scores_name(model.about)] = model.own_scores
        if model.probabilities is not None:
            file["probabilities"] = model.probabilities


def read_model(path: Path) -> SavedModel:
    with hdf5.opened(path, "It should be the model.h5 that `solar fit` wrote.") as file:
        about = as_typed(About, json.loads(file.attrs["about"]), path)
        own_scores = file.get(_own_scores_name(about))
        return SavedModel(
            cpgs=hdf5.read_names(file, "cpgs"),
            samples=hdf5.decoded(hdf5.read_names(file, "samples")),
            own_scores=None if own_scores is None else own_scores[()],
            probabilities=file["probabilities"][()] if "probabilities" in file else None,
            about=about,
            format_version=int(file.attrs["format_version"]),
            **{field: file[name][()] for field, name in _DATASETS.items()},
        )
