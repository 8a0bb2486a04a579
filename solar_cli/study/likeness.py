"""Samples that look like one person's. Any analysis can afford to ask, since the answer is kept for the study."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.science.quality.likeness import ALIKE_FROM, by_likeness, nearest_neighbours
from solar_cli.science.quality.pairs import comparisons
from solar_cli.science.samples.columns import LARGEST_SMALL_GROUP
from solar_cli.study import layout
from solar_cli.study.atomic import replacing
from solar_cli.study.fingerprints import digest
from solar_cli.study.folder import Study
from solar_cli.study.store import Store

_MOST_CPGS, _FEWEST_CPGS, _MOST_VALUES = 20_000, 2000, 16 << 20
_FAINTLY_ALIKE_FROM = 5  # robust SDs


@dataclass(frozen=True)
class Likeness:
    study: Study
    store: Store
    autosomal_spread: Callable[[int], Ints]

    def betas(self) -> Floats:
        """Autosomal CpGs from all over the array, as many as take little memory."""
        count = int(np.clip(_MOST_VALUES // self.store.n_samples, _FEWEST_CPGS, _MOST_CPGS))
        return self.store.betas_at(self.autosomal_spread(count))

    def alike_pairs(self) -> tuple[Ints, Ints]:
        """Those clearly alike, and those at least faintly so. Each is pairs × 2, of the store's samples."""
        found = self._kept("alike", _alike).reshape(-1, 3)
        pairs = found[:, :2].astype(int)
        return pairs[found[:, 2] > ALIKE_FROM], pairs

    def neighbours(self) -> Ints:
        return self._kept("neighbours", lambda betas: nearest_neighbours(betas, LARGEST_SMALL_GROUP - 1)).astype(int)

    def _kept(self, what: str, search: Callable[[Floats], np.ndarray]) -> Floats:
        study = self.study
        name = digest(study.data_digest(), study.fingerprint(layout.ANNOTATION) or "", str(self.store.n_samples))[:16]
        path = study.path(layout.CACHE) / f"{what}-{layout.FORMAT_VERSION}-{name}.json"
        with suppress(OSError, ValueError, TypeError):
            return np.array(json.loads(path.read_text(encoding="utf-8")), float)
        found = search(self.betas()).astype(float)
        with suppress(OSError), replacing(path, is_durable=False) as temporary:
            temporary.write_text(json.dumps(found.tolist()), encoding="utf-8")
        return found


def _alike(betas: Floats) -> Floats:
    """A row for each pair: its two samples, and how alike they are."""
    compare = by_likeness(betas)
    found = [np.empty((0, 3))]
    for one, is_new in comparisons(compare, betas.shape[1]) if compare else ():
        rows, columns = np.nonzero(is_new & (one.evidence > _FAINTLY_ALIKE_FROM))
        found.append(np.column_stack([one.rows[rows], columns, one.evidence[rows, columns]]))
    return np.vstack(found)
