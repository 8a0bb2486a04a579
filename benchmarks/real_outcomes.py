"""Whether the tests hold on real outcomes:  python -m benchmarks.real_outcomes skew|subjects|age|sex|clocks

Each cell is the share of random outcomes that give any hit, and the share of planted effects that are found.
All but `age` need SOLAR_REFERENCE_DATA.
"""

import os
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.designs import Trial
from benchmarks.ewas import ours, with_gaps
from benchmarks.measuring import markdown
from benchmarks.real import real_cohort
from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.feedback import Feedback
from solar_cli.science.association.design import Design
from solar_cli.science.association.ewas import Answer, run_ewas
from solar_cli.science.association.exposure import effect_on, effect_within_subjects
from solar_cli.science.association.questions import Question
from solar_cli.science.association.significance import FDR_LEVEL, false_discovery_rates
from solar_cli.science.association.slopes import Slopes
from solar_cli.science.engine.blocks import ArraySource
from solar_cli.science.engine.compute import Compute

Random = np.random.Generator
Draw = Callable[[Random, int], Floats]

NULL_RUNS, POWER_RUNS, CLOCK_RUNS = 200, 20, 2000
MOST_WITH_A_HIT = 0.08
_PLANTED, _PLANTED_Z = 50, 4.5
_YEARS = np.array([3, 9, 48, 72]) / 12


def cases(share: float) -> Draw:
    return lambda random, n: 1.0 * (random.permutation(n) < round(share * n))


OUTCOMES: dict[str, Draw] = {
    "normal": lambda random, n: random.normal(size=n),
    "log-normal": lambda random, n: random.lognormal(size=n),
    "like pack-years": lambda random, n: random.gamma(1.5, 15, n) * (random.random(n) < 0.4),
    **{f"{count} % cases": cases(count / 100) for count in (16, 10, 5)},
}


def _reference() -> Path:
    return Path(os.environ["SOLAR_REFERENCE_DATA"])


def _hits(answer: Answer) -> tuple[Bools, Bools]:
    """By the t test alone, and confirmed."""
    return false_discovery_rates(answer.p_value_t) < FDR_LEVEL, answer.beyond_factors.fdr < FDR_LEVEL


def null_rates(make: Callable[[Random], Trial], runs: int = NULL_RUNS) -> Floats:
    answers = (ours(make(np.random.default_rng([1, run]))) for run in range(runs))
    return np.asarray(np.mean([[hits.any() for hits in _hits(answer)] for answer in answers], axis=0))


def powers(make: Callable[[Random], Trial]) -> Floats:
    """Each planted effect has an expected z of 4.5 against its CpG's whole SD."""
    found = []
    for run in range(POWER_RUNS):
        trial = make(random := np.random.default_rng([2, run]))
        values, design = trial.values.copy(), Design.of(trial.outcome, _covariates(trial))
        is_planted = random.permutation(values.shape[1]) < _PLANTED
        values[:, is_planted] += np.outer(design.direction, _PLANTED_Z * np.nanstd(values[:, is_planted], axis=0))
        answer = ours(replace(trial, values=values))
        found.append([hits[is_planted[answer.rows]].mean() for hits in _hits(answer)])
    return np.asarray(np.mean(found, axis=0))


def _covariates(trial: Trial) -> Floats:
    return np.empty((len(trial.outcome), 0)) if trial.covariates is None else trial.covariates


def random_outcomes(values: Floats, draw: Draw, groups: Ints | None = None) -> Callable[[Random], Trial]:
    subject, values = np.arange(len(values)) if groups is None else groups, np.asfortranarray(values, np.float32)
    return lambda random: Trial(values, draw(random, subject.max() + 1)[subject], np.zeros(0, bool), groups=groups)


def _row(label: str, make: Callable[[Random], Trial]) -> list[str]:
    row = [
        label,
        *(f"{100 * rate:.1f} / {100 * power:.0f}" for rate, power in zip(null_rates(make), powers(make), strict=True)),
    ]
    print(row, file=sys.stderr, flush=True)
    return row


def _show(rows: list[list[str]]) -> None:
    print(markdown(("null rate / power, %", "t test", "confirmed"), rows))


def skew() -> None:
    blood = real_cohort(_reference(), "GSE42861")[0].to_numpy()
    tumours = pd.read_csv(_reference() / "regions/breast_chr1/betas.csv.gz", index_col=0).to_numpy().T
    rows = []
    for name, whole in (("GSE42861", blood), ("breast tumours", tumours)):
        for label, draw in OUTCOMES.items():
            complete, holed = (
                _row(f"{name}, {label}", random_outcomes(one, draw)) for one in (whole, with_gaps(whole, 0.02))
            )
            rows.append([*complete, holed[-1]])

    def unequal(random: Random) -> Trial:
        trial = random_outcomes(blood, cases(0.2))(random)
        doubled = np.outer(trial.outcome, random.random(blood.shape[1]) < 0.05)
        return replace(trial, values=trial.values + doubled * (trial.values - np.nanmean(trial.values, axis=0)))

    rows.append([*_row("GSE42861, 20 % cases, with twice the SD at 5 % of CpGs", unequal), ""])
    print(markdown(("null rate / power, %", "t test", "confirmed", "with 2 % missing"), rows))


def subjects() -> None:
    betas, samples = real_cohort(_reference(), "GSE74193")
    repeated = samples["BrNum"].duplicated(keep=False).to_numpy()
    donors, brain = pd.factorize(samples["BrNum"][repeated])[0], betas.to_numpy()[repeated, ::2]
    random, child = np.random.default_rng(0), np.arange(360) // 3
    children = random.standard_t(3, (120, 3000))[child] + random.standard_t(3, (360, 3000))
    designs = {
        "120 simulated children with long tails, 12 exposed": random_outcomes(children, cases(0.1), child),
        "the same, with 2 % missing": random_outcomes(with_gaps(children, 0.02), cases(0.1), child),
        "GSE74193's repeated donors, 10 % exposed": random_outcomes(brain, cases(0.1), donors),
        "the same, log-normal": random_outcomes(brain, OUTCOMES["log-normal"], donors),
        "the same, log-normal for each sample": lambda own: replace(
            random_outcomes(brain, OUTCOMES["log-normal"])(own), groups=donors
        ),
    }
    _show([_row(label, make) for label, make in designs.items()])


def sex() -> None:
    betas, samples = real_cohort(_reference(), "GSE42861")
    is_male = (samples["gender"] == 1).to_numpy(int)

    def crossed(draw: Draw) -> Callable[[Random], Trial]:
        def make(random: Random) -> Trial:
            outcome = draw(random, len(is_male))
            covariates = np.column_stack([outcome, is_male])
            return Trial(betas.to_numpy(), outcome * is_male, np.zeros(0, bool), covariates, strata=is_male)

        return make

    kinds = {"normal": OUTCOMES["normal"], "log-normal": OUTCOMES["log-normal"], "half cases": cases(0.5)}
    _show([_row(f"GSE42861 by sex, {label}", crossed(draw)) for label, draw in kinds.items()])


def visits(random: Random, n_children: int) -> tuple[Ints, Floats]:
    """Each sample's child and age. Every child comes twice or more."""
    comes = random.random((n_children, len(_YEARS))) < 0.75
    comes[comes.sum(axis=1) < 2] = True, False, True, False
    child, visit = np.nonzero(comes)
    return child, _YEARS[visit]


def own_slopes(
    seed: int, n_children: int, *, planted: int = 0, share: float = 0.4, drop_out: bool = False, p: int = 2000
) -> tuple[Answer, Floats]:
    """Simulated children with slopes of their own: our answer, and the p-values of a model that knows the variances.

    The first ``planted`` CpGs have an effect.
    """
    random = np.random.default_rng([n_children, seed])
    child, years = visits(random, n_children)
    exposed = cases(share)(random, n_children)
    if drop_out:  # the unexposed miss their last visit, if they have two others
        stays = (exposed[child] == 1) | (years < _YEARS[-1]) | (np.bincount(child)[child] < 3)
        child, years = child[stays], years[stays]
    slopes = Slopes(years, child)
    slope_sds = random.uniform(0, 0.5, p)
    values = random.normal(size=(n_children, p))[child] + random.normal(size=(len(child), p))
    values += (random.normal(size=(n_children, p)) * slope_sds)[child] * years[:, None]
    values += np.outer(np.log(years), random.normal(size=p) * (random.random(p) < 0.3))

    outcome, covariates = (
        slopes.of_lasting(exposed[child]),
        slopes.covariates(np.empty((len(child), 0)), np.eye(4)[np.searchsorted(_YEARS, years)]),
    )
    sds = np.sqrt(1 + np.outer(slope_sds**2, slopes.roots**2))
    known = [Design.spanning(outcome / own, covariates / own[:, None]) for own in sds[: max(planted, 1)]]
    values[:, :planted] += np.outer(exposed[child] * years, [_PLANTED_Z / one.length for one in known[:planted]])
    scaled = slopes.of(values.T) / sds
    z_scores = [one.direction @ row for one, row in zip(known[:planted], scaled, strict=False)]
    p_values = np.append(2 * stats.norm.sf(np.abs(z_scores)), random.random(p - planted))

    question = Question(
        samples=np.arange(len(child)), cpgs=np.arange(p), outcome=outcome, covariates=covariates, slopes=slopes
    )
    return run_ewas(ArraySource(values.astype(np.float32)), question, Compute(), Feedback()), p_values


def age() -> None:
    rows = []
    for n_children, (share, drop_out) in product((40, 351), ((0.4, False), (0.15, False), (0.4, True))):
        make = partial(own_slopes, n_children=n_children, share=share, drop_out=drop_out)
        rate = np.mean([make(seed)[0].beyond_factors.n_hits > 0 for seed in range(NULL_RUNS)])
        runs = [make(seed, planted=_PLANTED) for seed in range(POWER_RUNS)]
        label = f"{n_children}, {share:.0%} exposed" + (", the others drop out" if drop_out else "")
        fdrs = [(answer.beyond_factors.fdr, false_discovery_rates(best)) for answer, best in runs]
        power, best = (np.array(fdrs)[:, :, :_PLANTED] < FDR_LEVEL).mean(axis=(0, 2))
        rows.append([label, f"{rate:.1%}", f"{power:.0%}", f"{best:.0%}", f"{power / best:.2f}"])
    print(markdown(("children", "null rate", "power", "with known variances", "ratio"), rows))


def clocks() -> None:
    """GUSTO's Horvath values, linked into simulated children whose near visits agree more than far ones."""
    gusto = pd.read_csv(_reference() / "gusto/samples.csv")
    by_age = [np.sort(own.to_numpy()) for _, own in gusto.groupby("Age_months")["DNAmAge_Horvath"]]
    correlations, rows = 0.7 ** np.abs(np.subtract.outer(np.arange(4), np.arange(4))), []
    for n_children in (40, 150):
        rejected = []
        for run in range(CLOCK_RUNS):
            child, years = visits(random := np.random.default_rng([n_children, run]), n_children)
            visit = np.searchsorted(_YEARS, years)
            shares = stats.norm.cdf(random.multivariate_normal(np.zeros(4), correlations, n_children))
            values = np.column_stack([np.quantile(own, share) for own, share in zip(by_age, shares.T, strict=True)])
            values, exposed, ages = values[child, visit], cases(0.4)(random, n_children)[child], np.eye(4)[visit]
            crossed = Design.of(exposed * years, np.column_stack([ages, exposed]))
            growing = Design.of(random.exponential(size=n_children)[child] * years, ages)
            effects = (
                effect_on(values, crossed, child),
                effect_within_subjects(values, crossed, child),
                effect_on(values, growing, child),
                effect_on(values, growing, child, varies_within=True),
            )
            rejected.append([one.p_value < 0.05 for one in effects])
        rows.append([str(n_children), *(f"{rate:.1%}" for rate in np.mean(rejected, axis=0))])
    header = ("children", "by age, random intercept", "robust", "an exposure that grows, random intercept", "robust")
    print(markdown(header, rows))


if __name__ == "__main__":
    {task.__name__: task for task in (skew, subjects, age, sex, clocks)}[sys.argv[1]]()
