"""The paper's generator, X = H₀ D₀ V₀ᵀ + E and w = H₀ β₀ + ε. Any block of X is made from the seed when it is read."""

from dataclasses import dataclass
from math import sqrt
from typing import Any

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.science.engine.blocks import ROW_MULTIPLE

NOISE_SD = 0.05
_CHUNK = ROW_MULTIPLE


@dataclass(frozen=True)
class Cell:
    n: int
    p: int
    rank: int
    snr_x: float
    snr_w: float

    @property
    def label(self) -> str:
        return f"n={self.n} p={self.p} rank={self.rank} snr_x={self.snr_x:g} snr_w={self.snr_w:g}"

    def seed(self, seed: int, *more: int) -> list[int]:
        """A cell's numbers do not depend on the rest of the grid."""
        return [seed, self.n, self.p, self.rank, round(self.snr_x * 1e6), round(self.snr_w * 1e6), len(more), *more]


class SimulatedMatrix:
    dtype: type[np.floating[Any]] = np.float32

    def __init__(self, cell: Cell, seed: int, replication: int) -> None:
        n, p, rank = cell.n, cell.p, cell.rank
        self.n_samples, self.n_cpgs = n, p
        self._seed = cell.seed(seed, replication)
        random = np.random.default_rng([*self._seed, 1])
        self.scores: Floats = np.linalg.qr(random.standard_normal((n, rank)))[0]
        profile = np.linspace(1.5, 1.15, rank)
        self.strengths = profile * NOISE_SD * sqrt(cell.snr_x * n * p / (profile @ profile))
        self.effects = 5 * np.random.default_rng(cell.seed(seed)).standard_normal(rank)  # one draw for the whole cell
        self.signal = self.scores @ self.effects
        self.outcome = self.signal + random.standard_normal(n) * sqrt(self.signal @ self.signal / (n * cell.snr_w))

        # V₀ is the Q of a Gaussian Z = Q R. R comes from ZᵀZ, so any rows of V₀ follow from the same rows of Z.
        products = np.zeros((rank, rank))
        for chunk in range(-(-p // _CHUNK)):
            gaussian = self._start_chunk(chunk)[1]
            products += gaussian.T @ gaussian
        self._from_gaussian = np.linalg.solve(np.linalg.cholesky(products).T, (self.scores * self.strengths).T).astype(
            np.float32
        )

    def _start_chunk(self, chunk: int) -> tuple[np.random.Generator, Floats]:
        random = np.random.Generator(np.random.SFC64([*self._seed, 2, chunk]))
        return random, random.standard_normal((min(_CHUNK, self.n_cpgs - chunk * _CHUNK), self.scores.shape[1]))

    def read(self, rows: Ints, out: Floats) -> None:
        chunks, starts, counts = np.unique(rows // _CHUNK, return_index=True, return_counts=True)
        for chunk, start, count in zip(chunks.tolist(), starts.tolist(), counts.tolist(), strict=True):
            random, gaussian = self._start_chunk(chunk)
            target = out[start : start + count]
            values = target if count == len(gaussian) else np.empty((len(gaussian), self.n_samples), np.float32)
            random.standard_normal(dtype=np.float32, out=values)
            values *= NOISE_SD
            values += gaussian.astype(np.float32) @ self._from_gaussian
            if values is not target:
                target[:] = values[rows[start : start + count] % _CHUNK]
