"""One look for every figure, and the pieces that several figures share."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from solar_cli.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, RED = COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00")
MARKERS = ("o", "s", "^", "D", "v", "P")
INK, GREY = "#222222", "#8a8a8a"
SIZE = (5.0, 3.5)
WIDE = (10.0, 3.3)

RC: dict[Any, Any] = {
    "font.size": 10,
    "text.parse_math": False,  # a dollar sign in a user's name is a dollar sign
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.edgecolor": INK,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "pdf.fonttype": 42,  # editable text, as journals ask
}


def legend_above(figure: "Figure", columns: int) -> None:
    """Outside the axes, where it can cover no data."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, columnspacing=1.2, handletextpad=0.4)


def points(axes: "Axes", x: Any, y: Any, colour: str = BLUE, label: str | None = None) -> None:
    is_many = len(x) > 150
    size, alpha = (2.6, 0.45) if is_many else (4.2, 0.75)
    axes.plot(x, y, "o", ms=size, mew=0, alpha=alpha, color=colour, label=label, rasterized=len(x) > 3000)


def straight_line(axes: "Axes", x: Floats, y: Floats) -> None:
    known = np.isfinite(x) & np.isfinite(y)
    if known.sum() > 2 and np.ptp(x[known]) > 0:
        ends = np.array([x[known].min(), x[known].max()])
        axes.plot(ends, np.polyval(np.polyfit(x[known], y[known], 1), ends), color=INK, lw=1.4)


def bars(axes: "Axes", labels: Sequence[str], values: Sequence[float], digits: int) -> None:
    drawn = axes.bar(range(len(labels)), values, 0.62, color=BLUE)
    axes.set_xticks(range(len(labels)), labels)
    axes.bar_label(
        drawn, [f"{value:,.{digits}f}" for value in values], padding=2, fontsize=9 if len(labels) < 10 else 7
    )
    spare = max(0, 3 - len(labels)) / 2
    axes.set_xlim(-0.6 - spare, len(labels) - 0.4 + spare)
    axes.margins(y=0.12)


def heat_map(figure: "Figure", values: Floats, rows: Sequence[str], label: str, **scale: Any) -> "Axes":
    """Factors across. With ``numbers``, each cell also shows its value if there is room."""
    axes = figure.add_subplot()
    has_numbers = scale.pop("numbers", False) and values.shape[1] <= 8
    mesh = axes.pcolormesh(values, edgecolors="white", linewidth=0.6, **scale)
    axes.set_xticks(np.arange(values.shape[1]) + 0.5, [str(k + 1) for k in range(values.shape[1])])
    axes.set_yticks(np.arange(len(rows)) + 0.5, rows)
    axes.tick_params(length=0, labelsize=8.5 if values.shape[1] <= 10 else 7)
    axes.invert_yaxis()
    axes.set_xlim(0, max(values.shape[1], 3))  # or one factor would be a slab
    axes.spines[:].set_visible(False)
    axes.set_xlabel("Factor", x=min(values.shape[1] / 3, 1) / 2)
    figure.colorbar(mesh, ax=axes, label=label, aspect=28)
    for (row, column), value in np.ndenumerate(values) if has_numbers else ():
        if np.isfinite(value):
            is_dark = mesh.to_rgba(np.array([value]))[0, :3].mean() < 0.5
            text = f"{value:.2f}".replace("-0.00", "0.00")
            axes.text(
                column + 0.5, row + 0.5, text, ha="center", va="center", size=7.5, color="white" if is_dark else INK
            )
    return axes
