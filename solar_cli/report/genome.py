"""Manhattan plots."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.figure import Figure

from solar_cli.arrays import Floats, Ints
from solar_cli.report import style

_CHROMOSOMES = (*map(str, range(1, 23)), "X", "Y")
_SPOTS_ACROSS, _SPOTS_UP = 1000, 200

Places = tuple[Ints, Floats]
"""Each CpG's chromosome, counted from 0 or -1 for unknown, and its position."""


def places_of(chromosomes: pa.ChunkedArray, positions: pa.ChunkedArray) -> Places:
    numbers = pc.index_in(chromosomes, value_set=pa.array(_CHROMOSOMES)).fill_null(-1)
    return np.array(numbers), np.array(positions.cast(pa.float64()))


def genome_points(chromosomes: Ints, positions: Floats, heights: Floats) -> pd.DataFrame:
    """One point for each spot that the plot can show, which a million CpGs would only overprint."""
    placed = (chromosomes >= 0) & np.isfinite(positions)
    chromosomes, positions, heights = chromosomes[placed], positions[placed], heights[placed]
    lengths = np.zeros(len(_CHROMOSOMES))
    np.maximum.at(lengths, chromosomes, positions)
    lengths += 0.004 * lengths.sum() * (lengths > 0)
    x = ((np.cumsum(lengths) - lengths)[chromosomes] + positions) / max(lengths.sum(), 1)
    y = heights / (heights.max(initial=0) or 1)
    spots = np.full((_SPOTS_ACROSS + 1, _SPOTS_UP + 1), -1)
    spots[(_SPOTS_ACROSS * x).astype(int), (_SPOTS_UP * y).astype(int)] = np.arange(len(x))
    kept = spots[spots >= 0]
    table = pd.DataFrame({"chromosome": chromosomes[kept], "x": x[kept], "height": heights[kept]})
    table.attrs["unplaced"] = int((~placed).sum())
    return table


def unplaced_note(table: pd.DataFrame) -> str:
    count = table.attrs["unplaced"]
    return f" {count:,} CpGs with no known position are left out." if count else ""


def manhattan(figure: Figure, table: pd.DataFrame, label: str, threshold: float | None = None) -> None:
    top = 1.05 * max(table["height"].max(), threshold or 0, 1)
    axes = figure.add_subplot(xlabel="Chromosome", ylabel=label, xlim=(-0.005, 1.005), ylim=(0, top))
    ticks: dict[float, str] = {}
    for order, (place, own) in enumerate(table.groupby("chromosome")):
        name = _CHROMOSOMES[int(str(place))]
        colour = {"X": style.ORANGE, "Y": style.RED}.get(name, (style.BLUE, style.SKY)[order % 2])
        axes.plot(own["x"], own["height"], "o", ms=2.4, mew=0, color=colour, rasterized=True)
        middle = (own["x"].min() + own["x"].max()) / 2
        if middle - max(ticks, default=-1) > (0.012 if name in "XY" else 0.021):
            ticks[middle] = name
    if threshold is not None:
        axes.axhline(threshold, color=style.INK, lw=0.8, ls="--")
    axes.set_xticks(list(ticks), list(ticks.values()), size=8.5)
