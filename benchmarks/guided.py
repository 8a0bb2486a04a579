"""The guided fit against PLS and PCR, wins and losses alike:  python -m benchmarks.guided

Real cohorts are included when SOLAR_REFERENCE_DATA names the folder of reference data.
"""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.designs import DESIGNS
from benchmarks.measuring import markdown
from benchmarks.real import real_cohort
from solar_cli import SolarRegressor
from solar_cli.arrays import Floats, Ints
from solar_cli.science.checks import validation
from solar_cli.science.engine.blocks import ArraySource, View
from solar_cli.science.engine.compute import Compute
from solar_cli.science.engine.gram import compute_gram
from solar_cli.science.engine.problem import Problem
from solar_cli.science.methods.parameters import Parameters
from solar_cli.science.samples import folds

SEEDS = range(10, 15)
HEADER = ("data", "PCR", "PLS", "guided", "PLS, standardised", "guided, standardised")


def held_out_r2(values: Floats, outcome: Floats, groups: Ints, seed: int) -> list[tuple[float, float]]:
    """Correlation and R² in the order of HEADER, at rank 5 in five folds."""
    source, compute, figures = ArraySource(values), Compute(), []
    tests = folds.k_folds(groups, 5, np.random.default_rng(seed))
    for standardize, methods in ((False, ("pcr", "pls", "guided")), (True, ("pls", "guided"))):
        gram = compute_gram(source, View.whole(source, standardize=standardize), compute)
        problem = Problem(source, gram, outcome, np.empty((len(outcome), 0)))
        result = validation.held_out(problem, outcome[None], tests, Parameters(rank=5), refill=compute, methods=methods)
        figures += [(own.correlation or 0, own.r2 or 0) for own in map(result.accuracy, methods)]
    return figures


def real_outcomes(reference: Path) -> Iterator[tuple[str, Floats, Floats, Ints]]:
    clocks = pd.read_csv(reference / "reference/clocks_GSE55763.csv", index_col=0)
    for cohort, subject in (("GSE74193", "BrNum"), ("GSE55763", "subject")):
        betas, samples = real_cohort(reference, cohort)
        groups = pd.factorize(samples[subject])[0]
        if cohort == "GSE74193":
            shuffled = np.random.default_rng(0).permutation(samples["Age"].to_numpy())
            outcomes = {"age": samples["Age"], "diagnosis": samples["Dx"] != "Control", "age, shuffled": shuffled}
        else:
            outcomes = {
                f"{name} residual": clocks.loc[betas.index, f"{name.lower()}_residual"]
                for name in ("Horvath", "Hannum", "PhenoAge")
            }
        for name, outcome in outcomes.items():
            yield f"{cohort}, {name}", betas.to_numpy(), np.asarray(outcome, float), groups


def row(label: str, runs: list[list[tuple[float, float]]]) -> list[str]:
    return [label, *(f"{r:.3f} / {r2:.3f}" for r, r2 in np.mean(runs, axis=0))]


def main() -> None:
    accuracy, recovery = [], []
    for label, design in DESIGNS.items():
        runs, found = [], []
        for seed in SEEDS:
            values, outcome, truth = design(seed)
            runs.append(held_out_r2(values, outcome, np.arange(len(outcome)), seed))
            guided = partial(SolarRegressor, rank=5, method="guided")
            models = SolarRegressor(rank=5), guided(), guided(standardize=True)
            scores = [model.fit(values, outcome).feature_importances_ for model in models]
            found.append([truth[np.argsort(-own)[: truth.sum()]].mean() for own in scores])
        accuracy.append(row(f"simulated: {label}", runs))
        recovery.append([f"simulated: {label}", *(f"{share:.2f}" for share in np.mean(found, axis=0))])
    if reference := os.environ.get("SOLAR_REFERENCE_DATA"):
        for label, values, outcome, groups in real_outcomes(Path(reference)):
            accuracy.append(row(label, [held_out_r2(values, outcome, groups, seed) for seed in SEEDS]))
    print(f"Held-out r / R², mean of {len(SEEDS)} seeds:\n\n{markdown(HEADER, accuracy)}")
    print("Planted CpGs found in a top list of their number:\n")
    print(markdown(("data", "RIS", "guided", "guided, standardised"), recovery))


if __name__ == "__main__":
    main()
