"""Whether an exposure changes the course of a CpG with age, when subjects are seen at several ages.

Subjects have slopes of their own, so a random intercept is not enough. Each subject gives one number instead: their
slope on age times √S, with S the sum of squares of their ages about their mean. All then have the same measuring error,
and the subjects are independent samples.
"""

import numpy as np

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.science.engine.blocks import CpgSource

_ROWS_IN_CACHE = 256
_SAME_AGE = 1e-6  # years
# Of age's variance. With less within subjects, as when adults return after a month, the study is of one visit.
_LEAST_SHARE_WITHIN = 0.01
_FEWEST_FOLLOWED = 10  # unless they are most of the subjects
_IN_STEP_WITH_AGE = 0.9


def varies_within(values: Floats, groups: Ints, by_more_than: float = 0) -> Bools:
    """For each subject."""
    lowest, highest = np.full((2, groups.max() + 1), [[np.inf], [-np.inf]])
    np.minimum.at(lowest, groups, values)
    np.maximum.at(highest, groups, values)
    return np.asarray(highest - lowest > by_more_than)


def less_subject_means(values: Floats, groups: Ints) -> Floats:
    return np.asarray(values - (np.bincount(groups, values) / np.bincount(groups))[groups])


def followed_subjects(ages: Floats, groups: Ints) -> Bools | None:
    """Those seen at two ages or more. ``None`` if that is too little to make the study one of repeated visits."""
    is_followed = varies_within(ages, groups, _SAME_AGE)
    are_enough = is_followed.sum() >= _FEWEST_FOLLOWED or is_followed.mean() > 0.5
    if not are_enough:
        return None
    return is_followed if less_subject_means(ages, groups).var() > _LEAST_SHARE_WITHIN * ages.var() else None


def tells_the_visit(values: Floats, ages: Floats, groups: Ints) -> bool:
    """Whether a column is time under another name, in subjects who come often enough to have slopes of their own."""
    own = less_subject_means(values, groups)
    if np.bincount(groups).max() < 3 or not varies_within(values, groups).any():
        return False
    if np.isnan(ages).all():
        return 2 < len(np.unique(values)) <= np.bincount(groups).max()
    ageing = np.nan_to_num(less_subject_means(ages, groups))
    return bool(abs(own @ ageing) > _IN_STEP_WITH_AGE * np.linalg.norm(own) * np.linalg.norm(ageing))


class Slopes:
    def __init__(self, ages: Floats, groups: Ints) -> None:
        """Every subject has two ages or more."""
        sizes, self._groups = np.bincount(groups), groups
        centred = less_subject_means(ages, groups)
        self.roots = np.sqrt(np.bincount(groups, centred**2))
        """√S."""
        # Visits × subjects. Who has fewer visits repeats the last one, with no weight.
        visits = np.arange(sizes.max())[:, None]
        self.samples = np.argsort(groups, kind="stable")[sizes.cumsum() - sizes + np.minimum(visits, sizes - 1)]
        self._weights = np.where(visits < sizes, centred[self.samples] / self.roots, 0)

    def of(self, values: Floats, columns: Ints | None = None) -> Floats:
        """Rows × subjects, NaN for a subject with a gap. ``columns`` places the samples among those of ``values``."""
        samples = self.samples if columns is None else columns[self.samples]
        first, slopes = values.take(samples[0], axis=1), np.zeros((len(values), len(self.roots)), values.dtype)
        for own, weights in zip(samples[1:], self._weights[1:].astype(values.dtype), strict=True):
            change = values.take(own, axis=1)
            change -= first  # so that a constant gives exactly zero
            change *= weights
            slopes += change
        return slopes

    def of_lasting(self, values: Floats) -> Floats:
        """The term by which a trait, at its mean over a subject's visits, changes their slope."""
        return np.asarray(self.roots * np.bincount(self._groups, values) / np.bincount(self._groups))

    def covariates(self, columns: Floats, age_curve: Floats) -> Floats:
        """The common slope; each column's effect on the slope; and the own slope of all that changes between visits."""
        lasting = [self.of_lasting(column) for column in columns.T]
        changing = self.of(np.hstack([columns, age_curve]).T).T
        return np.column_stack([self.roots, *lasting, changing]) / self.roots.mean()


class SlopeSource:
    """A source whose samples are subjects."""

    def __init__(self, source: CpgSource, samples: Ints, slopes: Slopes) -> None:
        self._source, self._samples, self._slopes = source, samples, slopes
        self.n_samples, self.n_cpgs, self.dtype = len(slopes.roots), source.n_cpgs, source.dtype

    def read(self, rows: Ints, out: Floats) -> None:
        whole = np.empty((_ROWS_IN_CACHE, self._source.n_samples), self.dtype)
        for start in range(0, len(rows), _ROWS_IN_CACHE):
            some = rows[start : start + _ROWS_IN_CACHE]
            self._source.read(some, whole[: len(some)])
            out[start : start + len(some)] = self._slopes.of(whole[: len(some)], self._samples)
