"""Each CpG's residual as a unit vector, so that the product of two is the correlation of their tests."""

import numpy as np
from scipy import sparse
from scipy.linalg import helmert

from solar_cli.arrays import Floats, Ints
from solar_cli.science.association.design import Design
from solar_cli.science.association.estimates import squared_lengths

_ICCS = 1 - np.geomspace(1, 0.01, 9)
"""Each CpG is whitened by the nearest of these."""
_LITTLE = 1e-9
_CPGS_IN_CACHE = 256  # more are several times slower to transpose


def _scaled(rows: Floats, length: float = 1) -> Floats:
    rows *= (length / np.maximum(np.sqrt(squared_lengths(rows)), _LITTLE)).astype(rows.dtype)[:, None]
    return rows


class Independent:
    def __init__(self, design: Design) -> None:
        self._columns, self.freedom = design.with_direction().astype(np.float32), float(design.freedom)

    def __call__(self, values: Floats, _places: Ints) -> Floats:
        values -= (values @ self._columns) @ self._columns.T
        return _scaled(values)


def _means_then_contrasts(groups: Ints) -> sparse.csr_array:
    """A rotation of the samples: a row for each subject's mean, then rows for the differences within subjects."""
    sizes = np.bincount(groups)
    rotation = sparse.csr_array(sparse.block_diag([helmert(size, full=True) for size in sizes]))
    is_contrast = np.ones(len(groups), bool)
    is_contrast[sizes.cumsum() - sizes] = False
    rotation = rotation[np.argsort(is_contrast, kind="stable")][:, np.argsort(np.argsort(groups, kind="stable"))]
    rotation.eliminate_zeros()
    return rotation


class _AtOneIcc:
    """The noise between subjects and that within them each get the weight that they have in the outcome."""

    def __init__(self, design: Design, rotation: sparse.csr_array, sizes: Ints, icc: float) -> None:
        self._n_subjects = n_subjects = len(sizes)
        scales = np.ones(design.n_samples)
        scales[:n_subjects] = 1 / np.sqrt(1 + sizes * icc / (1 - icc))
        whitening = sparse.diags_array(scales) @ rotation
        whitened = Design.spanning(whitening @ design.direction, whitening @ design.basis)
        self._whitening, self._columns = whitening.astype(np.float32), whitened.with_direction().astype(np.float32)
        self._between = float(np.clip(np.sum(whitened.direction[:n_subjects] ** 2), 0, 1))
        spare = 1 - squared_lengths(whitened.with_direction())
        parts = (self._between, spare[:n_subjects].sum()), (1 - self._between, spare[n_subjects:].sum())
        self.freedom = 1 / sum(share**2 / max(freedom, 1) for share, freedom in parts)

    def __call__(self, values: Floats) -> Floats:
        rest = np.ascontiguousarray((self._whitening @ values.T).T)
        rest -= (rest @ self._columns) @ self._columns.T
        _scaled(rest[:, : self._n_subjects], np.sqrt(self._between))
        _scaled(rest[:, self._n_subjects :], np.sqrt(1 - self._between))
        return rest


class OfSubjects:
    def __init__(self, design: Design, groups: Ints, iccs: Floats) -> None:
        """``iccs`` has one for each CpG."""
        rotation, sizes = _means_then_contrasts(groups), np.bincount(groups)
        self._levels = np.digitize(iccs, (_ICCS[1:] + _ICCS[:-1]) / 2)
        self._by_level = [_AtOneIcc(design, rotation, sizes, icc) for icc in _ICCS]
        self.freedom = float(np.median(np.array([one.freedom for one in self._by_level])[self._levels]))

    def __call__(self, values: Floats, places: Ints) -> Floats:
        """``places`` says which CpG each row is."""
        levels = self._levels[places]
        for level in np.unique(levels):
            own = np.flatnonzero(levels == level)
            for rows in np.split(own, range(_CPGS_IN_CACHE, len(own), _CPGS_IN_CACHE)):
                values[rows] = self._by_level[level](values[rows])
        return values
