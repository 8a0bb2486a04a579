"""Whether regions hold their error rate, and what they find:  python -m benchmarks.regions

It needs SOLAR_REFERENCE_DATA.
"""

import os
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.ewas import with_gaps
from benchmarks.measuring import markdown
from benchmarks.real import real_cohort
from benchmarks.real_outcomes import NULL_RUNS, OUTCOMES, Draw
from solar_cli.arrays import Floats, Ints
from solar_cli.feedback import Feedback
from solar_cli.science.association.ewas import Answer, run_ewas
from solar_cli.science.association.questions import Question
from solar_cli.science.association.significance import FDR_LEVEL
from solar_cli.science.engine.blocks import ArraySource
from solar_cli.science.engine.compute import Compute
from solar_cli.science.regions.clusters import Clusters
from solar_cli.science.regions.windows import CpgTests, Regions, find_regions

_WEAK_CPGS, _WEAK_Z, _POWER_RUNS = 10, 2, 100


@dataclass(frozen=True)
class Mapped:
    values: Floats
    """Samples × CpGs."""
    chromosomes: Ints
    positions: Floats
    groups: Ints | None = None

    def analysed(self, outcome: Floats) -> tuple[Answer, Clusters, Regions]:
        (n, p), source = self.values.shape, ArraySource(np.asfortranarray(self.values, np.float32))
        question = Question(
            samples=np.arange(n), cpgs=np.arange(p), outcome=outcome, covariates=np.empty((n, 0)), groups=self.groups
        )
        answer = run_ewas(source, question, Compute(), Feedback())
        question = replace(question, cpgs=answer.rows, covariates=answer.factors.scores)
        clusters = Clusters.of(self.chromosomes[answer.rows], self.positions[answer.rows])
        tests = CpgTests(answer.beyond_factors.effect, answer.beyond_factors.p_value, answer.icc)
        return answer, clusters, find_regions(source, question, tests, clusters, deflate=True)

    def null_rate(self, draw: Draw, runs: int = NULL_RUNS) -> float:
        subjects = np.arange(len(self.values)) if self.groups is None else self.groups
        outcomes = (draw(np.random.default_rng([3, run]), subjects.max() + 1)[subjects] for run in range(runs))
        return float(np.mean([self.analysed(outcome)[2].fdr.min() < FDR_LEVEL for outcome in outcomes]))

    def power(self, runs: int = _POWER_RUNS) -> Floats:
        """Of regions and of single CpGs, for ten neighbours that each have an expected z of 2 beyond the factors."""
        found = []
        for run in range(runs):
            random = np.random.default_rng([4, run])
            answer, clusters, _ = self.analysed(outcome := random.normal(size=len(self.values)))
            number = random.choice(np.flatnonzero(clusters.sizes >= _WEAK_CPGS))
            places = clusters.members[clusters.edges[number] :][:_WEAK_CPGS]
            values = self.values.copy()
            values[:, answer.rows[places]] += np.outer(
                outcome - outcome.mean(), _WEAK_Z * answer.beyond_factors.se[places]
            )
            answer, _, regions = replace(self, values=values).analysed(outcome)
            found.append([regions.fdr[number] < FDR_LEVEL, answer.beyond_factors.fdr[places].min() < FDR_LEVEL])
        return np.asarray(np.mean(found, axis=0))


def mapped(betas: pd.DataFrame, places: pd.DataFrame, groups: Ints | None = None) -> Mapped:
    chromosomes, positions = (places.reindex(betas.columns).iloc[:, column] for column in (0, 1))
    return Mapped(betas.to_numpy(), pd.factorize(chromosomes)[0], positions.to_numpy(float), groups)


def real_regions(reference: Path, name: str) -> Mapped:
    betas, places = (
        pd.read_csv(reference / f"regions/{name}/{one}.csv.gz", index_col=0) for one in ("betas", "positions")
    )
    return mapped(betas.T, places)


def main(reference: Path) -> None:
    betas, samples = real_cohort(reference, "GSE74193")
    places = pd.read_csv(reference / "annotation/450k.csv.gz", index_col=0, dtype={"CHR": str})[["CHR", "MAPINFO"]]
    cohorts = {
        "300 breast tumours": real_regions(reference, "breast_chr1"),
        "20 brains": real_regions(reference, "brain_chr22"),
        "GSE74193 by donor": mapped(betas, places, pd.factorize(samples["BrNum"])[0]),
    }
    rows = []
    for name, whole in cohorts.items():
        holed = replace(whole, values=with_gaps(whole.values, 0.02))
        rates = [one.null_rate(OUTCOMES[kind]) for one in (whole, holed) for kind in ("normal", "log-normal")]
        powers = [f"{power:.0%}" for power in whole.power()] if whole.groups is None else ["", ""]
        rows.append([name, *(f"{rate:.1%}" for rate in rates), *powers])
        print(rows[-1], file=sys.stderr, flush=True)
    header = ("cohort", "normal", "log-normal", "normal, gaps", "log-normal, gaps", "power: regions", "single CpGs")
    print(markdown(header, rows))


if __name__ == "__main__":
    main(Path(os.environ["SOLAR_REFERENCE_DATA"]))
