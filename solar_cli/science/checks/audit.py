"""The audit: what else does the outcome go with, and what else do the factors and the top CpGs follow?"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import fdtrc

from solar_cli.arrays import Bools, Floats
from solar_cli.science.methods.ranking import top_rows
from solar_cli.science.samples.cohort import Cohort
from solar_cli.science.samples.columns import is_subject_title, is_technical
from solar_cli.science.samples.covariates import Covariate

MOSTLY = 0.5
_CONFOUNDED = 0.25  # as with a correlation of 0.5: enough for a strong factor to pass for the outcome
DETERMINES = 0.999
_MOST_VISITS = 4  # a column that only looks like subjects, and has larger groups, may as well be a batch
_SURE = 1e-3  # a low p-value, since many covariates are tried on many factors
_AS_WELL_AS_THE_OUTCOME = 0.02
_NEAR_EQUAL = 0.05
_FEWEST_SPARE_SAMPLES = 3
_TOP_SIZES = (1000, 200, 50)


@dataclass(frozen=True)
class Explained:
    """How much of each of some columns one covariate explains."""

    r2: Floats
    """Adjusted, so that a column of many levels is not flattered."""
    p_values: Floats
    n_samples: int
    freedom: int

    def exceeds(self, share: float, column: int = 0) -> bool:
        return bool(self.r2[column] > share and self.p_values[column] < _SURE)


def explain(columns: Floats, covariate: Covariate) -> Explained | None:
    """A regression or a one-way ANOVA for each column. ``None`` for a covariate that cannot be tested."""
    known = covariate.known
    n, distinct = int(known.sum()), covariate.distinct()
    freedom = 1 if covariate.levels is None else distinct - 1
    spare = n - freedom - 1
    if distinct < 2 or spare < max(_FEWEST_SPARE_SAMPLES, 0.1 * n):
        return None
    centred = columns[known] - columns[known].mean(axis=0)
    if covariate.levels is None:
        values = covariate.values[known] - covariate.values[known].mean()
        explained = (values @ centred) ** 2 / (values @ values)
    else:
        groups = covariate.of(np.flatnonzero(known)).groups()
        sums = np.zeros((distinct, centred.shape[1]))
        np.add.at(sums, groups, centred)
        explained = (sums**2 / np.bincount(groups)[:, None]).sum(axis=0)
    share = np.clip(explained / np.maximum((centred**2).sum(axis=0), np.finfo(float).tiny), 0, 1 - 1e-16)
    p_values = fdtrc(freedom, spare, share / freedom / ((1 - share) / spare))
    return Explained(1 - (1 - share) * (n - 1) / spare, p_values, n, freedom)


@dataclass(frozen=True, kw_only=True)
class Link:
    """A covariate that explains much of something."""

    covariate: str
    r2: float
    term: str = ""
    """How to name it in a list of covariates."""


@dataclass(frozen=True, kw_only=True)
class Followed(Link):
    factor: int
    """From 1."""


@dataclass(frozen=True, kw_only=True)
class Audit:
    COLUMNS: ClassVar = ("factor", "covariate", "r2", "p_value", "n_samples", "df")

    n_factors: int
    of_factors: dict[str, Explained]
    """By covariate."""
    confounders: list[Link]
    """The strongest first."""
    aliases: list[str]
    """Columns that determine the outcome, and so are most likely the outcome under another name."""
    followed: list[Followed]

    def rows(self) -> Iterator[tuple[object, ...]]:
        for factor in range(self.n_factors):
            for name, one in self.of_factors.items():
                yield factor + 1, name, float(one.r2[factor]), float(one.p_values[factor]), one.n_samples, one.freedom

    def strong_covariates(self) -> list[str]:
        return [name for name, explained in self.of_factors.items() if explained.r2.max(initial=0) > MOSTLY]


def audit_factors(scores: Floats, cohort: Cohort, known: Sequence[Covariate], *, subject: str | None) -> Audit:
    """``known`` has all samples, and ``scores`` the cohort's."""
    outcome = cohort.outcome
    # What the analysis adjusts for cannot confound it, so confounders are sought in what that leaves.
    outcomes = np.column_stack([outcome.values, cohort.adjusted_outcome()])
    of_factors, rivals, aliases, confounders = {}, [], [], []
    for covariate in (one.of(cohort.rows) for one in known):
        of_scores, of_outcomes = explain(scores, covariate), explain(outcomes, covariate)
        if of_scores is None or of_outcomes is None:
            continue
        name = covariate.name
        of_factors[name] = of_scores
        # Every lasting trait follows the subject, and a factor is meant to follow the outcome.
        has_small_groups = of_scores.n_samples <= _MOST_VISITS * covariate.distinct()
        if name == outcome.name or is_subject_title(name) or (name == subject and has_small_groups):
            continue
        # A plate that determines the outcome is the worst of designs, and no other name for it.
        if of_outcomes.r2[0] >= DETERMINES and not is_technical(name):
            aliases.append(name)
            continue
        rivals.append(covariate)
        if of_outcomes.exceeds(_CONFOUNDED, column=1):
            confounders.append(Link(covariate=name, r2=float(of_outcomes.r2[1]), term=covariate.term))

    by_outcome = [np.corrcoef(values, outcome.values)[0, 1] ** 2 for values in scores.T]
    followed = (_followed(factor, share, rivals, of_factors) for factor, share in enumerate(by_outcome))
    return Audit(
        n_factors=scores.shape[1],
        of_factors=of_factors,
        confounders=sorted(confounders, key=lambda link: -link.r2),
        aliases=aliases,
        followed=[one for one in followed if one],
    )


def _followed(
    factor: int, by_outcome: float, rivals: Sequence[Covariate], of_factors: dict[str, Explained]
) -> Followed | None:
    """The covariate that explains most of a factor, and about as much as the outcome does or more."""
    least = max(MOSTLY, by_outcome - _AS_WELL_AS_THE_OUTCOME)
    shares = {one.name: float(of_factors[one.name].r2[factor]) for one in rivals}
    strong = [one for one in rivals if of_factors[one.name].exceeds(least, factor)]
    if not strong:
        return None
    best = max(shares[one.name] for one in strong)
    near_best = [one for one in strong if shares[one.name] > best - _NEAR_EQUAL]
    # Of near-equal explanations, the simplest: a slide that holds one age also "explains" age.
    simplest = min(near_best, key=lambda one: (of_factors[one.name].freedom, -shares[one.name]))
    return Followed(factor=factor + 1, covariate=simplest.name, r2=shares[simplest.name], term=simplest.term)


@dataclass(frozen=True, kw_only=True)
class SexLinkedTop:
    count: int
    top: int
    share_of_all: float


def sex_linked_top(is_linked: Bools, importance: Floats) -> SexLinkedTop:
    """The longest top list that lies mostly on X or Y; failing that, the longest one."""
    top = is_linked[top_rows(importance, _TOP_SIZES[0])]
    size = next((size for size in _TOP_SIZES if top[:size].mean() > MOSTLY), len(top))
    return SexLinkedTop(count=int(top[:size].sum()), top=min(size, len(top)), share_of_all=float(is_linked.mean()))
