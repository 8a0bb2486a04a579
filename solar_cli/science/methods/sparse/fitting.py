"""The sparse fit.

1. Each CpG gets a z-score for the outcome, beyond hidden factors, and empirical Bayes shrinks most to nothing.
2. The shrunk effects weigh the CpGs, less what they carry of the hidden factors. That is the sparse score.
   A second one fits its heaviest CpGs together.
3. Two ridge regressions catch what is spread over the array: one on all CpGs standardised, and one on the most variable
   CpGs as they are.
4. All this is done in five inner folds too, and their held-out predictions say how to mix the four.
"""

from collections.abc import Sequence

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.errors import SolarError
from solar_cli.feedback import Feedback
from solar_cli.science.association.hidden_factors import share_of_outcome
from solar_cli.science.engine.compute import Compute
from solar_cli.science.engine.problem import Problem, has_variation
from solar_cli.science.engine.sample_map import SampleMap
from solar_cli.science.methods.interface import Score, SelectingMethod
from solar_cli.science.methods.parameters import Parameters
from solar_cli.science.methods.selection import Selection, TooFewCases, prediction_limits
from solar_cli.science.methods.sparse.mixing import IS_SPARSE, mixing_shares, trusted_share
from solar_cli.science.methods.sparse.scores import four_scores
from solar_cli.science.methods.sparse.short_score import shortened
from solar_cli.science.samples.folds import k_folds

_FOLDS = 5
_FEWEST_DEGREES = 4
_MOST_DRAWS = 20  # of folds, until none holds all the cases of a rare outcome


class _InnerFolds:
    """Held-out values come as one array for each fold."""

    def __init__(self, problem: Problem, rows: Ints, groups: Ints, seed: int) -> None:
        self._groups = groups
        numbered = np.unique(groups[rows], return_inverse=True)[1]
        if numbered.max() < _FOLDS - 1:
            raise SolarError(f"The sparse fit needs {_FOLDS} subjects to learn from, and has {numbered.max() + 1}.")
        random = np.random.default_rng(seed)
        for _ in range(_MOST_DRAWS):
            self.tests = [rows[test] for test in k_folds(numbered, _FOLDS, random)]
            self.maps = [SampleMap(problem.covariates, np.setdiff1d(rows, test)) for test in self.tests]
            if min(one.freedom for one in self.maps) < _FEWEST_DEGREES:
                raise SolarError("Too few samples for the sparse fit's inner folds. Add some, or use fewer covariates.")
            if all(has_variation(problem.outcome, one) for one in self.maps):
                break
        else:
            raise TooFewCases(
                "The sparse fit's inner folds need two subjects or more whose outcome is not the usual one."
            )
        self.observed = self.held_out([problem.outcome] * _FOLDS)
        self._limits = [prediction_limits(one.apply(problem.outcome)) for one in self.maps]

    def predicted(self, values: Sequence[Floats]) -> list[Floats]:
        return [np.clip(own, *limits) for own, limits in zip(self.held_out(values), self._limits, strict=True)]

    def held_out(self, values: Sequence[Floats]) -> list[Floats]:
        return [one.held_out(own, test) for one, own, test in zip(self.maps, values, self.tests, strict=True)]

    def pooled(self, predictions: list[Floats], without: int | None) -> tuple[Floats, Floats, int]:
        """Predictions, outcomes and the number of subjects. A fold's shares are learnt from the other folds.

        Their models did see it, so only an outer fold is strictly held out.
        """
        folds = [fold for fold in range(_FOLDS) if fold != without]
        subjects = np.unique(np.concatenate([self._groups[self.tests[fold]] for fold in folds]))
        predicted, observed = (np.concatenate([one[fold] for fold in folds]) for one in (predictions, self.observed))
        return predicted, observed, len(subjects)


class Sparse(SelectingMethod):
    title = "Sparse"
    score = Score("sparse_score", "Sparse score", "the size of their weight times their standard deviation")

    def select(
        self,
        problem: Problem,
        samples: SampleMap,
        groups: Ints,
        parameters: Parameters,
        compute: Compute,
        feedback: Feedback,
    ) -> Selection:
        inner = _InnerFolds(problem, samples.rows, groups, parameters.seed)
        maps, left_out = [*inner.maps, samples], [*range(_FOLDS), None]  # the whole training set comes last
        scores = four_scores(problem, maps, compute, feedback)

        unmixed = inner.predicted(list(scores.values[:_FOLDS]))
        shares = [mixing_shares(*inner.pooled(unmixed, fold)) for fold in left_out]
        values = [own @ mix for own, mix in zip(scores.values, shares, strict=True)]
        shorts = [
            shortened(
                problem, own, scores.mixed(place, shares[place]), scores.sds, values[place], parameters.score_size
            )
            for place, own in enumerate(maps)
        ]
        untrimmed = inner.predicted([one.values for one in shorts[:_FOLDS]])
        trust = [trusted_share(*inner.pooled(untrimmed, fold)[:2]) for fold in left_out]
        shorts = [one.times(share) for one, share in zip(shorts, trust, strict=True)]

        whole, short = inner.predicted(values[:_FOLDS]), inner.held_out([one.values for one in shorts[:_FOLDS]])
        return Selection(
            means=scores.means,
            sds=scores.sds,
            coefficients=scores.mixed(-1, shares[-1]),
            probabilities=scores.probabilities,
            short_places=shorts[-1].places,
            short_coefficients=shorts[-1].coefficients,
            values=np.column_stack([values[-1], shorts[-1].values]),
            inner_tests=inner.tests,
            inner_observed=inner.observed,
            inner_predicted=list(map(np.column_stack, zip(whole, short, strict=True))),
            sparse_share=float(shares[-1] @ IS_SPARSE),
            n_hidden_factors=scores.whole.n_factors,
            outcome_r2_on_factors=share_of_outcome(scores.whole.link),
        )

    def description(self, parameters: Parameters) -> str:
        return (
            "a mixture of two sparse scores and two ridge regressions, with shares learnt in five inner folds (the "
            "first sparse score weighs each CpG by its effect beyond hidden factors, after Wang et al. 2017, shrunk by "
            "empirical Bayes, after Stephens 2017; the second fits its heaviest CpGs together)"
        )


METHOD = Sparse()
