"""Two clocks' own normalisations, each within a sample."""

import numpy as np

from solar_cli.arrays import Floats, Ints
from solar_cli.science.engine.blocks import CpgSource, View, read_blocks
from solar_cli.science.engine.compute import Compute

_ROWS_OF_A_TASK = 32_768


def to_quantiles(values: Floats, places: Ints, sorted_target: Floats) -> Floats:
    """The target's value of the same rank, for ``values[places]``. Ties share their middle rank."""
    ordered = np.sort(values)
    first = np.searchsorted(ordered, values[places], "left")
    last = np.searchsorted(ordered, values[places], "right") - 1
    return np.asarray((sorted_target[(first + last) // 2] + sorted_target[(first + last + 1) // 2]) / 2)


def sample_means_and_sds(source: CpgSource) -> tuple[Floats, Floats]:
    """Over all CpGs. A gap counts as its CpG's mean."""

    def sums(view: View) -> Floats:
        count_sum_squares = np.zeros((3, source.n_samples))
        for block in read_blocks(source, view):
            means, centred = np.nan_to_num(block.means), block.values
            plain, weighted = np.ones_like(means) @ centred, means @ centred
            count_sum_squares[0] += np.count_nonzero(~np.isnan(block.means))
            count_sum_squares[1] += plain + means.sum(dtype=float)
            count_sum_squares[2] += np.einsum("ij,ij->j", centred, centred) + 2 * weighted
            count_sum_squares[2] += np.square(means, dtype=float).sum()
        return count_sum_squares

    shards = View.whole(source).shards(_ROWS_OF_A_TASK)
    count, total, squares = np.sum(list(Compute().in_threads(sums, shards)), axis=0)
    return total / count, np.sqrt((squares - total**2 / count) / (count - 1))
