"""A fit that is ready to be solved, and what its saved model says about it whatever the method."""

from dataclasses import dataclass

from solar_cli.arrays import Names
from solar_cli.science.engine.compute import Compute
from solar_cli.science.engine.problem import Problem
from solar_cli.science.samples.cohort import Cohort
from solar_cli.stages.fit.findings import FitResult
from solar_cli.stages.fit.model_file import About
from solar_cli.stages.fit.settings import FitSettings
from solar_cli.study.store import Store


@dataclass(frozen=True)
class FitTask:
    store: Store
    cohort: Cohort
    problem: Problem
    settings: FitSettings
    compute: Compute
    opening: FitResult
    """The part of the result that is known before solving."""

    def cpg_names(self) -> Names:
        gram, names = self.problem.gram, self.store.cpgs
        return names if gram.n_cpgs == len(names) else names[gram.cpgs]

    def sample_names(self) -> list[str]:
        return [self.store.samples[row] for row in self.cohort.rows]

    def about(self, shrinkage: float) -> About:
        outcome = self.cohort.outcome
        return About(
            outcome=outcome.name,
            outcome_label=outcome.label,
            outcome_mean=float(outcome.values.mean()),
            clock=outcome.clock,
            method=self.settings.method,
            shrinkage=shrinkage,
            covariates=[covariate.coding() for covariate in self.cohort.covariates],
            simulated=self.store.simulated,
            levels=outcome.levels,
        )
