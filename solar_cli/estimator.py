"""SOLAR as a scikit-learn estimator."""

import warnings
from functools import partial
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, RegressorMixin, TransformerMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from solar_cli.arrays import Floats, Ints
from solar_cli.errors import SolarError
from solar_cli.feedback import Feedback, no_progress
from solar_cli.phrases import shrinkage_warning
from solar_cli.science.engine.blocks import ArraySource, View
from solar_cli.science.engine.compute import Compute
from solar_cli.science.engine.gram import compute_gram
from solar_cli.science.engine.problem import Problem
from solar_cli.science.engine.sample_map import SampleMap
from solar_cli.science.methods.interface import FactorMethod, SelectingMethod, find_factor_method, find_method
from solar_cli.science.methods.parameters import Parameters
from solar_cli.science.methods.prediction import project_samples
from solar_cli.science.methods.ranking import relative, relative_importance
from solar_cli.science.samples.covariates import Covariate
from solar_cli.settings import BadSetting
from solar_cli.stages.fit.settings import ModelSettings

_ARRAYS: dict[str, Any] = {"dtype": [np.float64, np.float32], "ensure_all_finite": "allow-nan"}
_OF_ONE_KIND_OF_METHOD = (
    *("rank_", "objective_", "scores_", "strengths_", "loadings_", "ris_"),
    *("probabilities_", "short_coef_", "short_intercept_"),
)


def _for_every_cpg(problem: Problem, found: Floats) -> Floats:
    """A CpG with no value weighs nothing."""
    whole = np.zeros((problem.source.n_cpgs, *found.shape[1:]), found.dtype)
    whole[problem.gram.cpgs] = found
    return whole


def _numbered(groups: ArrayLike | None, n_samples: int) -> Ints:
    if groups is None:
        return np.arange(n_samples)
    if np.shape(groups) != (n_samples,):
        raise SolarError(f"groups needs one label for each of the {n_samples} samples.")
    labels = ["" if pd.isna(label) else str(label) for label in np.asarray(groups, object)]
    return Covariate.from_labels("groups", labels).groups()


class SolarRegressor(ClassNamePrefixFeaturesOutMixin, TransformerMixin, RegressorMixin, BaseEstimator):
    """Supervised low-rank regression (Das et al. 2026). X is samples × CpGs, and NaN takes its CpG's mean.

    The parameters mean what the flags of ``solar fit`` mean. ``outcome_weight`` is ``--alpha``, a name that
    scikit-learn keeps for penalties, and ``random_state`` seeds the annealer and the inner folds.

    Attributes
    ----------
    rank_ : the number of factors
    scores_ : H, samples × factors
    loadings_ : V, CpGs × factors
    strengths_, effects_ : d and β
    objective_ : the penalised objective J
    ris_ : each CpG's relative importance score
    feature_importances_ : what ranks the CpGs: ``ris_``, or the method's own score
    coef_, intercept_ : the prediction as a linear function of X
    mean_ : each CpG's training mean
    probabilities_ : with ``method="sparse"``, which has no factors, each CpG's probability of an effect
    short_coef_, short_intercept_ : its short score, of ``score_size`` CpGs
    """

    score_size = Parameters.score_size  # for an estimator that was pickled before it had one

    def __init__(
        self,
        *,
        rank: int | None = None,
        max_rank: int = 15,
        c_kappa: float = 1.0,
        rank_rule: Literal["bic", "edge"] = "bic",
        solver: Literal["exact", "anneal"] = "exact",
        method: str = "solar",
        outcome_weight: float = 0.5,
        standardize: bool = False,
        score_size: int = Parameters.score_size,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.rank = rank
        self.max_rank = max_rank
        self.c_kappa = c_kappa
        self.rank_rule = rank_rule
        self.solver = solver
        self.method = method
        self.outcome_weight = outcome_weight
        self.standardize = standardize
        self.score_size = score_size
        self.random_state = random_state

    def _parameters(self) -> Parameters:
        parameters = self.get_params()
        state = parameters.pop("random_state")
        seed = state if isinstance(state, int) else int(check_random_state(state).randint(2**31))
        try:
            return ModelSettings(alpha=parameters.pop("outcome_weight"), seed=seed, **parameters).parameters()
        except BadSetting as error:  # by the parameter's name, and not the flag's
            name = {"alpha": "outcome_weight", "seed": "random_state"}.get(error.name, error.name)
            raise SolarError(f"{name} {error.problem}") from None

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """``groups`` names each sample's subject, for the inner folds of the sparse method."""
        parameters = self._parameters()
        method = find_method(parameters.method)
        values, target = validate_data(self, X, y, y_numeric=True, ensure_min_samples=3, **_ARRAYS)
        outcome = np.asarray(target, float)
        if np.ptp(outcome) == 0:
            raise SolarError("y is constant, so there is nothing to fit.")
        source, compute = ArraySource(values), Compute()
        gram = compute_gram(source, View.whole(source, standardize=parameters.standardize), compute)
        problem = Problem(source, gram, outcome, np.empty((len(outcome), 0)))
        for name in _OF_ONE_KIND_OF_METHOD:
            self.__dict__.pop(name, None)
        self._outcome_mean = float(outcome.mean())
        if isinstance(method, SelectingMethod):
            self._select(problem, method, _numbered(groups, len(outcome)), parameters, compute)
        else:
            self._find_factors(problem, find_factor_method(parameters.method), parameters, compute)
        self._n_features_out = len(self.effects_)
        self.coef_ = self._projection @ self.effects_
        self.intercept_ = self._outcome_mean - float(self.mean_ @ self.coef_)
        return self

    def _find_factors(self, problem: Problem, method: FactorMethod, parameters: Parameters, compute: Compute) -> None:
        samples, for_every_cpg = SampleMap(problem.covariates), partial(_for_every_cpg, problem)
        solution = method.solve(samples.kernel(problem.gram), samples.apply(problem.outcome), parameters)
        weights = method.weigh(problem, samples, solution, compute, no_progress)
        if warning := shrinkage_warning(method.shrinkage(solution.choice.objective.tau2)):
            warnings.warn(warning, stacklevel=3)
        if self.rank and solution.rank < self.rank:
            warnings.warn(f"The data allow rank {solution.rank}, not {self.rank}.", stacklevel=3)

        self.rank_, self.objective_ = solution.rank, solution.value
        self.scores_, self.strengths_, self.effects_ = solution.scores, solution.strengths, solution.effects
        self.mean_, self.loadings_ = for_every_cpg(weights.means), for_every_cpg(weights.loadings)
        self.ris_ = relative_importance(self.loadings_, self.strengths_, self.effects_)
        own = weights.own_scores
        self.feature_importances_ = self.ris_ if own is None else relative(for_every_cpg(own))
        self._projection = for_every_cpg(weights.projection)

    def _select(
        self, problem: Problem, method: SelectingMethod, groups: Ints, parameters: Parameters, compute: Compute
    ) -> None:
        found = method.select(problem, SampleMap(problem.covariates), groups, parameters, compute, Feedback())
        for_every_cpg = partial(_for_every_cpg, problem)
        self.mean_, self.probabilities_ = for_every_cpg(found.means), for_every_cpg(found.probabilities)
        self.feature_importances_ = relative(for_every_cpg(found.importance))
        self._projection, self.effects_ = for_every_cpg(found.coefficients)[:, None], np.ones(1)
        self.short_coef_ = np.zeros(problem.source.n_cpgs)
        self.short_coef_[problem.gram.cpgs[found.short_places]] = found.short_coefficients
        self.short_intercept_ = found.short_intercept(self._outcome_mean)

    def _scores(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        source = ArraySource(validate_data(self, X, reset=False, **_ARRAYS))
        return project_samples(source, np.arange(source.n_cpgs), self.mean_, self._projection)[0]

    def transform(self, X: ArrayLike) -> Floats:
        """Factor scores, from X alone. For the training samples they are close to ``scores_``, which also saw y."""
        return self._scores(X)

    def predict(self, X: ArrayLike) -> Floats:
        return self._scores(X) @ self.effects_ + self._outcome_mean

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        # The paper's fit follows the variance of X, and scikit-learn's test data put y on one feature among equals.
        tags.regressor_tags.poor_score = self.method == "solar"
        return tags
