"""One training set's view of the CpGs: its hidden factors, and each CpG's effect beyond them, as in the EWAS."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.science.association.design import Design
from solar_cli.science.association.estimates import LEAST_RESIDUAL_SHARE, SUBTRACTION_ERROR, squared_lengths
from solar_cli.science.association.hidden_factors import components_above_noise, robust_link
from solar_cli.science.engine.blocks import Block
from solar_cli.science.engine.problem import Problem
from solar_cli.science.engine.sample_map import SampleMap
from solar_cli.science.methods.ridge import ridge_weights

_CONSTANT_BELOW_SD = 1e-5  # of a CpG's mean; what varies less is rounding error


@dataclass(frozen=True)
class Training:
    samples: SampleMap
    design: Design
    components: Floats
    """U: the principal components of what the outcome and the covariates leave."""
    variances: Floats
    link: Floats
    """a: how the true factors go with the outcome."""
    ridge: Floats
    """The dense score is G times this."""

    @classmethod
    def of(cls, problem: Problem, samples: SampleMap) -> "Training":
        """With no link yet, which takes a look at the CpGs."""
        kernel = samples.kernel(problem.gram)
        design = Design.of(problem.outcome[samples.rows], problem.covariates[samples.rows])
        variances, components = components_above_noise(kernel.matrix.copy(), design, kernel.n_cpgs)
        ridge = samples.back(ridge_weights(kernel, samples.apply(problem.outcome))[:, None])[:, 0]
        return cls(samples, design, components, variances, np.zeros(len(variances)), ridge)

    @property
    def n_factors(self) -> int:
        return len(self.link)

    @property
    def freedom(self) -> int:
        return max(self.design.freedom - self.n_factors, 1)

    @cached_property
    def directions(self) -> Floats:
        """Orthonormal: the outcome's, the components, and the covariates'."""
        return np.column_stack([self.design.direction, self.components, self.design.basis])

    def linked(self, found: "Products") -> tuple["Training", Floats]:
        """With its link, and without factors whose link cannot be measured; and the CpGs' scaled loadings."""
        is_used = found.inverse_noise > 0
        loadings, slopes = found.loadings * found.inverse_noise[:, None], found.slopes * found.inverse_noise
        if self.n_factors == 0 or not is_used.any():
            return self, loadings
        link = robust_link(loadings[is_used], slopes[is_used])
        kept = link.measurable_directions(self.variances)
        if kept.shape[1] == self.n_factors:
            return replace(self, link=link.coefficients), loadings
        fewer = replace(
            self, components=self.components @ kept, variances=self.variances @ kept**2, link=np.zeros(kept.shape[1])
        )
        return fewer.linked(found.with_factors(kept, fewer.freedom))


@dataclass(frozen=True)
class Products:
    """Of some CpGs with one training set's directions."""

    slopes: Floats
    loadings: Floats
    left: Floats
    """The sum of squares that the directions leave; zero for a constant CpG."""
    freedom: int

    @cached_property
    def inverse_noise(self) -> Floats:
        """1 / s."""
        return np.asarray(np.divide(self.freedom**0.5, np.sqrt(self.left), out=0 * self.left, where=self.left > 0))

    def with_factors(self, kept: Floats, freedom: int) -> "Products":
        loadings = self.loadings @ kept
        given_back = np.maximum(squared_lengths(self.loadings) - squared_lengths(loadings), 0)
        return Products(self.slopes, loadings, np.where(self.left > 0, self.left + given_back, 0), freedom)

    def as_table(self) -> Floats:
        return np.column_stack([self.slopes, self.left, self.loadings]).astype(np.float32)

    @classmethod
    def from_table(cls, table: Floats, freedom: int) -> "Products":
        return cls(table[:, 0].astype(float), table[:, 2:].astype(float), table[:, 1].astype(float), freedom)


class Multiplier:
    """Every training set's products with a block, in one multiplication."""

    def __init__(self, problem: Problem, trainings: list[Training]) -> None:
        def placed(values: Floats, training: Training) -> Floats:
            whole = np.zeros((len(problem.outcome), values.shape[1]))
            whole[training.samples.rows] = values
            return problem.on_source(whole)

        ridges = problem.on_source(np.column_stack([one.ridge for one in trainings]))
        self._columns = np.hstack([*(placed(one.directions, one) for one in trainings), ridges])
        self._edges = np.cumsum([one.directions.shape[1] for one in trainings])
        members = (placed(np.ones((len(one.samples.rows), 1)), one) for one in trainings)
        self._members = np.column_stack([*members, problem.on_source(problem.gram.view.learn_from * 1.0)])
        self._sizes = [(one.n_factors, one.freedom) for one in trainings]
        self._n_learned_from = int(problem.gram.view.learn_from.sum())

    def __call__(self, block: Block) -> tuple[list[Products], Floats, Floats]:
        """Also each ridge's coefficients per beta, and the CpGs' standard deviations."""
        *by_training, of_ridges = np.split(block.values @ self._columns, self._edges, axis=1)
        squares = np.square(block.values, out=block.values) @ self._members
        variances = squares[:, -1] / max(self._n_learned_from - 1, 1)
        rounding = np.square(_CONSTANT_BELOW_SD * np.nan_to_num(block.means))
        found = []
        for products, total, (n_factors, freedom) in zip(by_training, squares.T, self._sizes, strict=False):
            own, of_covariates = np.split(products, [1 + n_factors], axis=1)
            spread = total - squared_lengths(of_covariates)
            varies = spread > np.maximum(freedom * rounding, SUBTRACTION_ERROR * total)
            left = np.maximum(spread - squared_lengths(own), LEAST_RESIDUAL_SHARE * total)
            found.append(Products(own[:, 0], own[:, 1:], np.where(varies, left, 0), freedom))
        weights = np.divide(1, variances, out=0 * variances, where=variances > rounding)
        return found, of_ridges * weights[:, None], np.sqrt(variances)
