"""What a fit, a fold and a resample all start from."""

from dataclasses import dataclass

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.science.engine.blocks import CpgSource
from solar_cli.science.engine.gram import Gram
from solar_cli.science.engine.kept_products import ProductKeeper
from solar_cli.science.engine.sample_map import SampleMap


@dataclass(frozen=True)
class Problem:
    source: CpgSource
    gram: Gram
    outcome: Floats
    """One value for each of the Gram matrix's samples."""
    covariates: Floats
    keeper: ProductKeeper | None = None

    def on_source(self, weights: Floats) -> Floats:
        """Per-sample weights, placed among the source's samples and in its precision."""
        return self.gram.view.spread(weights.astype(self.source.dtype), self.source.n_samples)


def has_variation(outcome: Floats, samples: SampleMap) -> bool:
    """Whether anything of the outcome is left to fit after centring and adjusting."""
    left = np.linalg.norm(samples.apply(outcome))
    return bool(left > 1e-7 * np.linalg.norm(outcome - outcome.mean()) and np.ptp(outcome[samples.rows]) > 0)
