"""Samples that look like one person's. Any analysis can afford to ask, since the answer is kept for the study."""

import json
from contextlib import suppress

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.science.quality.likeness import ALIKE_FROM, by_likeness
from solar_cli.science.quality.pairs import comparisons
from solar_cli.study import layout
from solar_cli.study.atomic import replacing
from solar_cli.study.fingerprints import digest
from solar_cli.study.sample_data import SampleData

_MOST_CPGS, _FEWEST_CPGS, _MOST_VALUES = 20_000, 2000, 16 << 20
_FAINTLY_ALIKE_FROM = 5  # robust SDs


def spread_of_betas(data: SampleData) -> Floats:
    """Autosomal CpGs from all over the array, as many as take little memory."""
    count = int(np.clip(_MOST_VALUES // data.store.n_samples, _FEWEST_CPGS, _MOST_CPGS))
    return data.store.betas_at(data.autosomal_spread(count))


def alike_pairs(data: SampleData) -> tuple[Ints, Ints]:
    """Those clearly alike, and those at least faintly so. Each is pairs × 2, of the store's samples."""
    study = data.study
    name = digest(study.data_digest(), study.fingerprint(layout.ANNOTATION) or "")[:16]
    path = study.path(layout.CACHE) / f"alike-{layout.FORMAT_VERSION}-{name}.json"
    try:
        found = np.array(json.loads(path.read_text(encoding="utf-8")), float).reshape(-1, 3)
    except (OSError, ValueError, TypeError):
        found = _search(spread_of_betas(data))
        with suppress(OSError), replacing(path, is_durable=False) as temporary:
            temporary.write_text(json.dumps(found.tolist()), encoding="utf-8")
    pairs = found[:, :2].astype(int)
    return pairs[found[:, 2] > ALIKE_FROM], pairs


def _search(betas: Floats) -> Floats:
    """A row for each pair: its two samples, and how alike they are."""
    compare = by_likeness(betas)
    found = [np.empty((0, 3))]
    for one, is_new in comparisons(compare, betas.shape[1]) if compare else ():
        rows, columns = np.nonzero(is_new & (one.evidence > _FAINTLY_ALIKE_FROM))
        found.append(np.column_stack([one.rows[rows], columns, one.evidence[rows, columns]]))
    return np.vstack(found)
