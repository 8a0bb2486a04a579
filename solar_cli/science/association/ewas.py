"""Every CpG against one outcome, under two tests: beyond the covariates, and beyond hidden factors as well."""

from dataclasses import dataclass, replace

import numpy as np

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.errors import SolarError
from solar_cli.feedback import Feedback
from solar_cli.science.association.design import Design
from solar_cli.science.association.estimates import Estimates
from solar_cli.science.association.hidden_factors import HiddenFactors, Whitening, find_factors
from solar_cli.science.association.least_squares import LeastSquares
from solar_cli.science.association.mixed_model import MixedModel
from solar_cli.science.association.moderation import moderated
from solar_cli.science.association.significance import Tested, significance
from solar_cli.science.association.sources import MValues, Scaled
from solar_cli.science.engine.blocks import Block, CpgSource, View
from solar_cli.science.engine.compute import Compute, InLargeBlocks

FACTORS_TAKE_THE_OUTCOME = 0.5
_HIGHEST_WHITENED_ICC = 0.99


@dataclass(frozen=True, kw_only=True)
class Question:
    samples: Ints
    """Among the source's. The outcome, the covariates and the groups have these alone."""
    cpgs: Ints
    outcome: Floats
    covariates: Floats
    groups: Ints | None = None
    n_factors: int | None = None
    """``None`` lets the data decide."""
    on_m_values: bool = False


@dataclass(frozen=True, kw_only=True)
class Answer:
    rows: Ints
    """Of the CpGs that were tested, which all the arrays here follow."""
    mean_beta: Floats
    n_samples: Ints
    icc: Floats | None
    plain: Tested
    beyond_factors: Tested
    factors: HiddenFactors
    untested: dict[str, Ints]
    """Rows by reason."""

    @property
    def leading_test(self) -> Tested:
        """Factors that are mostly the outcome leave nothing of it to order the CpGs by."""
        return self.plain if self.factors.outcome_r2 > FACTORS_TAKE_THE_OUTCOME else self.beyond_factors


def run_ewas(betas: CpgSource, question: Question, compute: Compute, feedback: Feedback) -> Answer:
    source: CpgSource = MValues(betas) if question.on_m_values else betas
    view = View(question.cpgs, question.samples, np.ones(len(question.samples), bool))

    def estimate(view: View, covariates: Floats, label: str) -> Estimates:
        design = Design.of(question.outcome / question.outcome.std(), covariates)  # float32 then suits any unit
        model = LeastSquares(design) if question.groups is None else MixedModel(design, question.groups)
        with feedback.progress(label, len(view.cpgs)) as advance:
            return Estimates.from_table(compute.scan(source, view, InLargeBlocks(model), advance))

    plain, untested = estimate(view, question.covariates, "Plain test"), _Untested()
    is_testable = untested.sift(view.cpgs, plain)
    plain, view = plain.of(is_testable), replace(view, cpgs=view.cpgs[is_testable])

    factors = _hidden_factors(source, view, plain, question, compute, feedback)
    adjusted = plain
    if factors.scores.size:
        adjusted = estimate(view, np.hstack([question.covariates, factors.scores]), "Test beyond the factors")
        is_testable = untested.sift(view.cpgs, adjusted)
        plain, adjusted, view = (
            plain.of(is_testable),
            adjusted.of(is_testable),
            replace(view, cpgs=view.cpgs[is_testable]),
        )

    plain_test = _tested(plain, question, deflate=False)
    return Answer(
        rows=view.cpgs,
        mean_beta=compute.scan(betas, view, _means) if question.on_m_values else plain.mean,
        n_samples=plain.n_samples.astype(np.int32),
        icc=None if question.groups is None else plain.icc,
        plain=plain_test,
        beyond_factors=plain_test if question.n_factors == 0 else _tested(adjusted, question, deflate=True),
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
