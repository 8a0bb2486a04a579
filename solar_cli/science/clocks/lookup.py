"""Betas by CpG name, without ever holding more than a clock's own CpGs for all samples."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from solar_cli.arrays import Bools, Floats, Ints

if TYPE_CHECKING:  # it loads SciPy, which the usual clocks do without
    from solar_cli.science.engine.blocks import CpgSource

_VALUES_AT_ONCE = 25_000_000  # 100 MB, which is one reading for 1,200 samples
_ROWS_AT_ONCE = 1024
_LEAST_SHARE_OF_SAMPLES = 0.8  # with fewer values, a CpG's own mean is not trusted, as in DunedinPACE's package


@dataclass(frozen=True)
class WholeSample:
    """One sample at the many CpGs that a normalisation needs."""

    values: Floats
    share_measured: float
    """Of the CpGs that the data have."""


class Lookup:
    def __init__(self, source: "CpgSource", rows_of: Callable[[list[str]], Ints], cpgs: Iterable[str]) -> None:
        """``cpgs`` has all that will be asked for, as finding names among an array's is slow. ``rows_of`` gives -1
        for one that is absent."""
        self.source = source
        names = list(dict.fromkeys(cpgs))
        self._row_of = dict(zip(names, rows_of(names).tolist(), strict=True))

    def _rows(self, cpgs: Sequence[str]) -> Ints:
        return np.array([self._row_of[cpg] for cpg in cpgs])

    def share_present(self, cpgs: Sequence[str]) -> float:
        """A CpG with no value in any sample, as masked ones come, is absent."""
        return sum(int((~np.isnan(block)).any(axis=1).sum()) for _, block in self._blocks(cpgs)) / len(cpgs)

    def betas(self, cpgs: Sequence[str]) -> Floats:
        """CpGs × samples. An absent CpG is a row of NaN."""
        betas = np.full((len(cpgs), self.source.n_samples), np.nan)
        for places, block in self._blocks(cpgs):
            betas[places] = block
        return betas

    def _blocks(self, cpgs: Sequence[str]) -> Iterator[tuple[Ints, Floats]]:
        """Places among ``cpgs``, and their betas."""
        rows = self._rows(cpgs)
        order = np.argsort(rows)[np.count_nonzero(rows < 0) :]
        for start in range(0, len(order), _ROWS_AT_ONCE):
            places = order[start : start + _ROWS_AT_ONCE]
            block = np.empty((len(places), self.source.n_samples), self.source.dtype)
            self.source.read(rows[places], block)
            yield places, block

    def whole_samples(self, usual: dict[str, float]) -> Iterator[WholeSample]:
        """A gap takes its CpG's mean. A CpG that is absent, or has many gaps, takes its ``usual`` value."""
        cpgs, n = list(usual), self.source.n_samples
        fallback = np.array(list(usual.values()), self.source.dtype)
        step = max(1, _VALUES_AT_ONCE // len(cpgs))
        for start in range(0, n, step):
            samples = slice(start, min(start + step, n))
            values = np.tile(fallback[:, None], samples.stop - start)
            n_measured, n_present = np.zeros(values.shape[1]), 0
            for places, block in self._blocks(cpgs):
                known = ~np.isnan(block)
                n_measured += known[:, samples].sum(axis=0)
                n_present += int(known.any(axis=1).sum())
                values[places] = _filled(block, known, fallback[places])[:, samples]
            for column, count in zip(values.T, n_measured, strict=True):
                yield WholeSample(column.copy(), count / max(n_present, 1))


def _filled(block: Floats, known: Bools, fallback: Floats) -> Floats:
    if known.all():
        return block
    counts = known.sum(axis=1)
    means = np.nansum(block, axis=1, dtype=float) / np.maximum(counts, 1)
    is_trusted = counts >= _LEAST_SHARE_OF_SAMPLES * block.shape[1]
    return np.where(known, block, np.where(is_trusted, means, fallback)[:, None])
