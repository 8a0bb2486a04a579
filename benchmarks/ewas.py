"""Whether the EWAS can be believed:  python -m benchmarks.ewas noise|limits|signal|gaps

noise: how often random outcomes give a hit. limits: the same, in designs that strain a t test.
signal: what is found of planted CpGs, beside limma and sva.
gaps: missing values, against limma and lmerTest. All need SOLAR_REFERENCE_DATA, and the last two need R.
"""

import os
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.designs import DESIGNS, Trial, children, planted_in_real
from benchmarks.measuring import markdown
from benchmarks.r_peers import run_r
from benchmarks.real import real_cohort
from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.feedback import Feedback
from solar_cli.science.association.ewas import Answer, run_ewas
from solar_cli.science.association.questions import Question
from solar_cli.science.association.significance import FDR_LEVEL, false_discovery_rates
from solar_cli.science.engine.blocks import ArraySource
from solar_cli.science.engine.compute import Compute

SEEDS = range(10, 15)
N_RANDOM_OUTCOMES = 200
MOST_WITH_A_HIT = 0.12


def ours(trial: Trial, n_factors: int | None = None) -> Answer:
    n, p = trial.values.shape
    question = Question(
        samples=np.arange(n),
        cpgs=np.arange(p),
        outcome=trial.outcome,
        covariates=np.empty((n, 0)) if trial.covariates is None else trial.covariates,
        groups=trial.groups,
        strata=trial.strata,
        n_factors=n_factors,
    )
    return run_ewas(ArraySource(np.asfortranarray(trial.values, np.float32)), question, Compute(), Feedback())


def with_gaps(values: Floats, share: float) -> Floats:
    return np.where(np.random.default_rng(0).random(values.shape) < share, np.nan, values)


def share_with_a_hit(values: Floats, groups: Ints | None, *, is_binary: bool, count: int) -> tuple[float, float]:
    """Under the plain test, and beyond the factors. An outcome is constant within a subject."""
    subject = np.arange(len(values)) if groups is None else groups
    values, nothing, found = np.asfortranarray(values, np.float32), np.zeros(values.shape[1], bool), []
    for seed in range(count):
        draws = np.random.default_rng([is_binary, seed]).standard_normal(subject.max() + 1)
        outcome = 1.0 * (draws > np.median(draws)) if is_binary else draws
        answer = ours(Trial(values, outcome[subject], nothing, groups=groups))
        found.append([answer.plain.n_hits > 0, answer.beyond_factors.n_hits > 0])
    plain, beyond = np.mean(found, axis=0)
    return float(plain), float(beyond)


def noise(reference: Path) -> None:
    rows, worst = [], 0.0
    for name, subject, missing in (
        *(("GSE42861", None, 0), ("GSE75196", None, 0), ("GSE55763", "subject", 0)),
        *(("GSE55763", "subject", 0.05), ("GSE74193", "BrNum", 0)),
    ):
        betas, samples = real_cohort(reference, name)
        values, groups = with_gaps(betas.to_numpy(), missing), pd.factorize(samples[subject])[0] if subject else None
        rates = [share_with_a_hit(values, groups, is_binary=kind, count=N_RANDOM_OUTCOMES) for kind in (False, True)]
        label = name + (" by subject" if subject else "") + (f", {missing:.0%} of values removed" if missing else "")
        rows.append([label, *(f"{rate:.1%}" for pair in rates for rate in pair)])
        worst = max(worst, *rates[0], *rates[1])
        print(rows[-1], file=sys.stderr, flush=True)
    print(markdown(("cohort", "continuous, plain", "with factors", "binary, plain", "with factors"), rows))
    sys.exit(worst > MOST_WITH_A_HIT)


def limits(_reference: Path) -> None:
    random, rows = np.random.default_rng(0), []

    def measure(label: str, values: Floats, groups: Ints | None, draw: Callable[[], Floats]) -> None:
        answers = (ours(Trial(values, draw(), np.zeros(0, bool), groups=groups)) for _ in range(N_RANDOM_OUTCOMES))
        rates = np.mean([[one.plain.n_hits > 0, one.beyond_factors.n_hits > 0] for one in answers], axis=0)
        rows.append([label, *(f"{rate:.1%}" for rate in rates)])

    def measure_subjects(label: str, groups: Ints) -> None:
        n, icc = groups.max() + 1, random.uniform(0, 0.95, 2000)
        values = np.sqrt(icc) * random.normal(size=(n, len(icc)))[groups]
        values += np.sqrt(1 - icc) * random.normal(size=values.shape)
        measure(f"simulated: {label}, outcome between them", values, groups, lambda: random.normal(size=n)[groups])
        measure(f"simulated: {label}, outcome within them", values, groups, lambda: random.normal(size=len(groups)))

    measure_subjects("8 subjects × 4", np.arange(32) // 4)
    measure_subjects("60 subjects, 3 of them twice", np.arange(63) % 60)
    print(markdown(("design", "plain", "with factors"), rows))


def trials(reference: Path) -> Iterator[tuple[str, Callable[[int], Trial]]]:
    for label, design in DESIGNS.items():
        yield label, partial(lambda make, seed: Trial(*make(seed)), design)
    yield "repeated children", children
    betas, samples = real_cohort(reference, "GSE74193")
    adults = samples[samples["Age"] >= 18].drop_duplicates("BrNum")
    yield (
        "planted in GSE74193's adults",
        partial(planted_in_real, betas.loc[adults.index].to_numpy(), adults["NeuN_pos"].to_numpy()),
    )


def found_and_false(p_values: Floats, is_planted: Bools) -> tuple[float, float]:
    is_hit = false_discovery_rates(p_values) < FDR_LEVEL
    return float(is_hit[is_planted].mean()), float((is_hit & ~is_planted).sum() / max(is_hit.sum(), 1))


def signal(reference: Path) -> None:
    """sva takes over a minute for one data set, so the peers get the first seed alone."""
    rows = []
    for label, make in trials(reference):
        own = []
        for trial in map(make, SEEDS):
            answer = ours(trial)
            own.append(found_and_false(answer.beyond_factors.p_value, trial.is_planted[answer.rows]))
        first = make(SEEDS[0])
        peers = run_r("factors", first)[0]
        theirs = [found_and_false(peers[name].to_numpy(), first.is_planted) for name in peers]
        figures = [np.mean(own, axis=0), own[0], *theirs]
        rows.append([label, *(f"{found:.2f} / {false:.2f}" for found, false in figures)])
        print(rows[-1], file=sys.stderr, flush=True)
    print(markdown(("found / false", "solar, five seeds", "solar", "limma", "limma with PCs", "limma with sva"), rows))


def gaps(reference: Path) -> None:
    betas, samples = real_cohort(reference, "GSE42861")
    known, rows = samples["current_smoker"].notna(), []
    for share in (0.01, 0.05, 0.4):
        outcome, covariates = samples["current_smoker"][known].to_numpy(), samples[["age", "gender"]][known].to_numpy()
        trial = Trial(with_gaps(betas[known].to_numpy(), share), outcome, np.zeros(0, bool), covariates)
        own, theirs = ours(trial, 0).plain, run_r("limma", trial)[0]
        differences = (
            np.abs(own.effect - theirs["effect"]).max(),
            np.abs(np.log10(own.p_value / theirs["p_value"])).max(),
        )
        rows.append([f"{share:.0%}", *(f"{value:.1e}" for value in differences)])
    print(markdown(("GSE42861 against limma, missing", "effect, largest difference", "log10 p"), rows))

    rows = []
    for name, column, subject in (("GSE74193", "NeuN_pos", "BrNum"), ("GSE55763", "age", "subject")):
        betas, samples = real_cohort(reference, name)
        values = betas.dropna(axis=1).to_numpy()[:, :200]
        whole = Trial(values, samples[column].to_numpy(), np.zeros(0, bool), groups=pd.factorize(samples[subject])[0])
        for share in (0, 0.05, 0.3):
            trial = replace(whole, values=with_gaps(values, share))
            own, theirs = ours(trial, 0).plain, run_r("lmer", trial)[0]
            each = (own.effect - theirs["effect"]) / theirs["se"], own.se / theirs["se"] - 1
            figures = (f"{np.median(np.abs(one)):.4f} / {np.abs(one).max():.4f}" for one in each)
            rows.append([f"{name}, {column}, {share:.0%}", *figures])
    print(markdown(("against lmerTest, missing", "effect in SEs, median / largest difference", "SE, relative"), rows))


if __name__ == "__main__":
    {task.__name__: task for task in (noise, limits, signal, gaps)}[sys.argv[1]](
        Path(os.environ["SOLAR_REFERENCE_DATA"])
    )
