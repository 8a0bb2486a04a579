"""Xᵀ W for new weights W, from the products of an earlier pass.

On a whole array the paper's factors are the principal components, whatever the outcome. So a second outcome's weights
are a combination B C of the first one's, but for a rest R, and ‖Xᵀ R‖² = Rᵀ G R tells exactly what leaving it out
costs. Where that is no more than the rounding of a pass, X need not be read.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from solar_cli.arrays import Floats

_FLOAT32_ROUNDING = 2e-7


@dataclass(frozen=True)
class CpgProducts:
    weights: Floats
    """Samples × columns."""
    means: Floats
    inverse_scales: Floats
    products: Floats
    """CpGs × columns."""

    def for_weights(self, wanted: Floats, gram: Floats) -> "CpgProducts | None":
        if np.array_equal(wanted, self.weights):
            return self

        def squared_lengths(weights: Floats) -> Floats:
            return np.asarray(np.einsum("ij,ij->j", weights, gram @ weights))

        known = gram @ self.weights
        combination = np.linalg.lstsq(self.weights.T @ known, known.T @ wanted, rcond=None)[0]
        rest = wanted - self.weights @ combination
        if not (squared_lengths(rest) <= _FLOAT32_ROUNDING**2 * squared_lengths(wanted)).all():
            return None
        products = self.products @ combination.astype(self.products.dtype)
        return CpgProducts(wanted, self.means, self.inverse_scales, products)


class ProductKeeper(Protocol):
    """It holds the products of the latest pass over one view."""

    def load(self) -> CpgProducts | None: ...

    def keep(self, products: CpgProducts) -> None: ...
