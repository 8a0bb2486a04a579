"""Every CpG against one outcome, under two tests: beyond the covariates, and beyond hidden factors as well."""

from dataclasses import dataclass, replace

import numpy as np

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.errors import SolarError
from solar_cli.feedback import Feedback
from solar_cli.science.association.confirmation import (
    FEWEST_TO_CONFIRM,
    LEAST_FREEDOM_TO_CONFIRM,
    OnRanks,
    OnRanksBySubject,
)
from solar_cli.science.association.design import Design
from solar_cli.science.association.estimates import Estimates
from solar_cli.science.association.hidden_factors import HiddenFactors, Whitening, find_factors
from solar_cli.science.association.least_squares import LeastSquares
from solar_cli.science.association.mixed_model import MixedModel
from solar_cli.science.association.moderation import moderated
from solar_cli.science.association.questions import Question
from solar_cli.science.association.significance import Tested, significance, two_sided
from solar_cli.science.association.slopes import SlopeSource
from solar_cli.science.association.sources import MValues, Scaled
from solar_cli.science.engine.blocks import ArraySource, Block, CpgSource, View, read_blocks
from solar_cli.science.engine.compute import Compute, InLargeBlocks, Summarise

FACTORS_TAKE_THE_OUTCOME = 0.5
_HIGHEST_WHITENED_ICC = 0.99
_HARDLY_ANY = 0.1


@dataclass(frozen=True, kw_only=True)
class Answer:
    rows: Ints
    """Of the CpGs that were tested, which all the arrays here follow."""
    mean_beta: Floats
    n_samples: Ints
    icc: Floats | None
    plain: Tested
    beyond_factors: Tested
    """Confirmed, if the samples are enough."""
    p_value_t: Floats
    """Beyond the factors, before that."""
    confirmed_plain: Tested | None
    """Only if the factors take the outcome: an inflated test has too many candidates to confirm for nothing."""
    n_fallen: int | None
    """Hits of the leading test that were not confirmed. ``None`` with too few samples to try."""
    smallest_on_ranks: float
    factors: HiddenFactors
    untested: dict[str, Ints]
    """Rows by reason."""

    @property
    def leading_test(self) -> Tested:
        """Factors that are mostly the outcome leave nothing of it to order the CpGs by."""
        return self.confirmed_plain or self.beyond_factors


def as_tested(betas: CpgSource, question: Question) -> tuple[CpgSource, View]:
    """The values that are regressed on the outcome."""
    source: CpgSource = MValues(betas) if question.on_m_values else betas
    samples = question.samples
    if question.slopes:
        source = SlopeSource(source, samples, question.slopes)
        samples = np.arange(source.n_samples)
    return source, View(question.cpgs, samples, np.ones(len(samples), bool))


class _Model:
    """The outcome beside one set of covariates."""

    def __init__(self, question: Question, covariates: Floats) -> None:
        self._question = question
        self._design = Design.of(question.outcome / question.outcome.std(), covariates)  # float32 then suits any unit
        groups = question.groups
        self.estimator = LeastSquares(self._design) if groups is None else MixedModel(self._design, groups)

    def second_test(self) -> Summarise | None:
        if self._design.n_samples < FEWEST_TO_CONFIRM or self._design.freedom < LEAST_FREEDOM_TO_CONFIRM:
            return None
        if isinstance(self.estimator, MixedModel):
            return OnRanksBySubject(self._design, self.estimator, self._question.strata)
        return OnRanks(self._design, self._question.strata)

    def smallest_on_ranks(self) -> float:
        """The second test's p-value for a CpG that follows the outcome with hardly any noise."""
        if (second_test := self.second_test()) is None:
            return 0
        direction = self._design.direction
        ideal = direction + _HARDLY_ANY * direction.std() * np.random.default_rng(0).normal(size=len(direction))
        source = ArraySource(ideal[:, None].astype(np.float32))
        return float(two_sided(*second_test(next(read_blocks(source, View.whole(source)))).T)[0])


def run_ewas(betas: CpgSource, question: Question, compute: Compute, feedback: Feedback) -> Answer:
    source, view = as_tested(betas, question)

    def estimate(model: _Model, label: str) -> Estimates:
        with feedback.progress(label, len(view.cpgs)) as advance:
            return Estimates.from_table(compute.scan(source, view, InLargeBlocks(model.estimator), advance))

    def confirmed(test: Tested, second_test: Summarise | None, *, deflate: bool) -> Tested:
        rows = test.candidates()
        if second_test is None or len(rows) == 0:
            return test
        with feedback.progress("Confirming", len(rows)) as advance:
            statistics, freedom = compute.scan(source, replace(view, cpgs=view.cpgs[rows]), second_test, advance).T
        inflation = max(test.inflation, 1) if deflate else 1
        return test.no_smaller_than(rows, two_sided(statistics / np.sqrt(inflation), freedom))

    plain_model, untested = _Model(question, question.covariates), _Untested()
    plain = estimate(plain_model, "Plain test")
    is_testable = untested.sift(view.cpgs, plain)
    plain, view = plain.of(is_testable), replace(view, cpgs=view.cpgs[is_testable])

    factors = _hidden_factors(source, view, plain, question, compute, feedback)
    model, adjusted = plain_model, plain
    if factors.scores.size:
        model = _Model(question, np.hstack([question.covariates, factors.scores]))
        adjusted = estimate(model, "Test beyond the factors")
        is_testable = untested.sift(view.cpgs, adjusted)
        plain, adjusted = plain.of(is_testable), adjusted.of(is_testable)
        view = replace(view, cpgs=view.cpgs[is_testable])

    plain_test, deflate, second_test = (
        _tested(plain, question, deflate=False),
        question.n_factors != 0,
        model.second_test(),
    )
    t_test = _tested(adjusted, question, deflate=True) if deflate else plain_test
    beyond_factors, confirmed_plain = confirmed(t_test, second_test, deflate=deflate), None
    n_fallen = t_test.n_hits - beyond_factors.n_hits
    if factors.outcome_r2 > FACTORS_TAKE_THE_OUTCOME:
        confirmed_plain = confirmed(plain_test, plain_model.second_test(), deflate=False)
        n_fallen = plain_test.n_hits - confirmed_plain.n_hits
    of_betas = View(view.cpgs, question.samples, np.ones(len(question.samples), bool))
    return Answer(
        rows=view.cpgs,
        mean_beta=plain.mean if source is betas else compute.scan(betas, of_betas, _means),
        n_samples=plain.n_samples.astype(np.int32),
        icc=None if question.groups is None else plain.icc,
        plain=plain_test,
        beyond_factors=beyond_factors,
        p_value_t=t_test.p_value,
        confirmed_plain=confirmed_plain,
        n_fallen=n_fallen if second_test else None,
        smallest_on_ranks=model.smallest_on_ranks() if n_fallen else 0,
        factors=factors,
        untested=untested.rows,
    )


def _means(block: Block) -> Floats:
    return block.means


class _Untested:
    def __init__(self) -> None:
        self.rows: dict[str, Ints] = {}

    def sift(self, rows: Ints, estimates: Estimates) -> Bools:
        """Which rows can be tested. Each other one is noted under the first reason that holds."""
        has_several_values = estimates.n_samples > 1
        reasons = {
            "constant": has_several_values & estimates.is_constant(),
            "too few values": ~(has_several_values & estimates.has_enough_values()),
            "fitted exactly, with no noise to test against": estimates.is_exact(),
        }
        is_testable = np.ones(len(rows), bool)
        for reason, holds in reasons.items():
            if (found := rows[holds & is_testable]).size:
                self.rows[reason] = np.union1d(self.rows.get(reason, found), found)
            is_testable &= ~holds
        if not is_testable.any():
            raise SolarError(
                f"No CpG can be tested ({'; '.join(self.rows)}). Check the values, or use fewer covariates."
            )
        return is_testable


def _hidden_factors(
    source: CpgSource, view: View, plain: Estimates, question: Question, compute: Compute, feedback: Feedback
) -> HiddenFactors:
    scales = np.zeros(source.n_cpgs)
    scales[view.cpgs] = 1 / np.sqrt(plain.unexplained)
    groups = np.arange(len(view.samples)) if question.groups is None else question.groups
    whitening = Whitening(groups, min(float(plain.icc.mean()), _HIGHEST_WHITENED_ICC))
    with feedback.progress("Hidden factors", len(view.cpgs)) as advance:
        return find_factors(
            Scaled(source, scales),
            view,
            question.outcome,
            question.covariates,
            whitening,
            compute,
            advance,
            count=question.n_factors,
        )


def _tested(estimates: Estimates, question: Question, *, deflate: bool) -> Tested:
    variance, freedom = estimates.variance.astype(float), estimates.freedom.astype(float)
    if question.groups is None:  # a mixed model has two variances, and limma's prior is for one
        variance, freedom = moderated(variance, freedom)
    effect, se, sd = estimates.effect.astype(float), np.sqrt(variance * estimates.leverage), question.outcome.std()
    return significance(effect / sd, se / sd, freedom, deflate=deflate)
