"""A saved fit's problem, ready to be fitted again in folds or resamples."""

from dataclasses import dataclass

from solar_cli.arrays import Ints
from solar_cli.engine.compute import Compute
from solar_cli.engine.problem import Problem
from solar_cli.methods.parameters import Parameters
from solar_cli.study import layout
from solar_cli.study.preparation import prepare_problem
from solar_cli.study.sample_data import SampleData
from solar_cli.study.saved_fit import SavedFit
from solar_cli.study.stage import Stage
from solar_cli.study.staleness import open_store


@dataclass(frozen=True)
class Refit:
    problem: Problem
    groups: Ints
    ungrouped: str | None
    """A column of repeated subjects, when no group was asked for."""


def prepare_refit(
    stage: Stage, fit: SavedFit, group: str | None, parameters: Parameters, *, copies: int, whole_spectrum: bool
) -> Refit:
    study = stage.study
    data = SampleData(study, open_store(study))
    cohort = fit.cohort().grouped_by(data.groups(group))
    stage.uses(fit.file(layout.MODEL), *data.used)
    problem = prepare_problem(
        study, data.store, cohort, fit.model.rows, parameters, Compute(), copies=copies, whole_spectrum=whole_spectrum
    )
    return Refit(problem, cohort.groups(), None if group else data.subject_column())
