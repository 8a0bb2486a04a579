"""Sources whose values are changed as they are read."""

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.science.engine.blocks import CpgSource

LEAST_BETA = 0.001  # a beta of 0 or 1 has no M-value


class _Changed:
    def __init__(self, source: CpgSource) -> None:
        self._source = source
        self.n_samples, self.n_cpgs, self.dtype = source.n_samples, source.n_cpgs, source.dtype


class MValues(_Changed):
    """log₂(β / (1 − β))."""

    def read(self, rows: Ints, out: Floats) -> None:
        self._source.read(rows, out)
        np.clip(out, LEAST_BETA, 1 - LEAST_BETA, out=out)
        out /= 1 - out
        np.log2(out, out=out)


class Scaled(_Changed):
    def __init__(self, source: CpgSource, factors: Floats) -> None:
        """One factor for each of the source's CpGs."""
        super().__init__(source)
        self._factors = factors.astype(source.dtype)

    def read(self, rows: Ints, out: Floats) -> None:
        self._source.read(rows, out)
        out *= self._factors[rows, None]
