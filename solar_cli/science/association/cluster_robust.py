"""Standard errors that hold whatever the correlation within a subject: CR2, of Pustejovsky and Tipton (2018)."""

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.science.association.design import Design

_NULL_EIGENVALUE = 1e-10


class ClusterRobust:
    def __init__(self, design: Design, groups: Ints) -> None:
        self._columns, self._groups = design.with_direction(), groups
        self._weights = np.empty(len(groups))
        """The outcome's direction, stretched within each subject by as much as the fit shrinks their residuals."""
        links = np.empty((groups.max() + 1, self._columns.shape[1]))
        for subject, rows in enumerate(np.split(np.argsort(groups, kind="stable"), np.bincount(groups).cumsum()[:-1])):
            own = self._columns[rows]
            values, vectors = np.linalg.eigh(np.eye(len(rows)) - own @ own.T)
            roots = np.where(values > _NULL_EIGENVALUE, values, np.inf) ** -0.5
            self._weights[rows] = vectors @ (roots * (vectors.T @ design.direction[rows]))
            links[subject] = self._weights[rows] @ own
        spread = np.diag(np.bincount(groups, self._weights**2)) - links @ links.T
        self.freedom = float(np.trace(spread) ** 2 / max(np.sum(spread**2), _NULL_EIGENVALUE**2))
        """Satterthwaite's. It is small when few subjects carry the outcome."""

    def standard_error(self, values: Floats) -> float:
        """Of the slope on the outcome's direction."""
        errors = values - self._columns @ (self._columns.T @ values)
        return float(np.linalg.norm(np.bincount(self._groups, self._weights * errors)))
