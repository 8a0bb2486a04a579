"""Values against age: in groups when the study has a few ages, and as scatter and trend when age is continuous."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from solar_cli.arrays import Floats
from solar_cli.report import style

_MOST_GROUPS = 8


@dataclass(frozen=True)
class AgeAxis:
    years: Floats
    groups: Floats | None
    per_year: int
    is_gestational: bool = False
    """Then ``years`` holds weeks."""

    @classmethod
    def of(cls, years: Floats, *, is_gestational: bool = False) -> "AgeAxis | None":
        known = years[np.isfinite(years)]
        if len(known) < 3:
            return None
        groups = np.unique(known)
        if is_gestational or len(groups) > min(_MOST_GROUPS, len(known) / 3):
            return cls(years, None, 1, is_gestational)
        in_months = (
            groups.max() < 12
            and not np.allclose(groups, groups.round())
            and np.allclose(12 * groups, (12 * groups).round(1))
        )
        return cls(years, groups, 12 if in_months else 1)

    @property
    def label(self) -> str:
        if self.is_gestational:
            return "Gestational age (weeks)"
        return f"Age ({'months' if self.per_year == 12 else 'years'})"

    @property
    def ticks(self) -> list[str]:
        return [] if self.groups is None else [f"{age * self.per_year:.3g}" for age in self.groups]

    def split(self, values: Floats) -> list[Floats]:
        return [] if self.groups is None else [values[(self.years == age) & np.isfinite(values)] for age in self.groups]

    def distribution(self, axes: Axes, values: Floats, colour: str = style.BLUE) -> None:
        if self.groups is None:
            style.points(axes, self.years, values, colour)
            if trend := self.trend(values):
                axes.plot(trend[0], trend[1], color=style.INK, lw=1.4)
            return
        random = np.random.default_rng(0)
        for place, own in enumerate(self.split(values)):
            if len(own) > 4 and np.ptp(own) > 0:
                body = axes.violinplot([own], [place], widths=0.8, showextrema=False)["bodies"][0]  # type: ignore[index]
                body.set(facecolor=colour, alpha=0.2)
            if len(own):
                axes.plot(
                    place + random.uniform(-0.16, 0.16, len(own)), own, "o", ms=2.4, mew=0, alpha=0.5, color=colour
                )
                axes.hlines(own.mean(), place - 0.28, place + 0.28, color=style.INK, lw=1.8, zorder=3)
        axes.set_xticks(range(len(self.groups)), self.ticks)

    def trend(self, values: Floats) -> tuple[Floats, Floats, Floats] | None:
        """Ages, means and standard errors: of each group, or of a local straight line."""
        if self.groups is not None:
            parts = self.split(values)
            means = [own.mean() if len(own) else np.nan for own in parts]
            errors = [own.std(ddof=1) / np.sqrt(len(own)) if len(own) > 1 else np.nan for own in parts]
            return self.groups * self.per_year, np.array(means), np.array(errors)
        known = np.isfinite(self.years) & np.isfinite(values)
        ages, values = self.years[known], values[known]
        if len(ages) < 5 or np.ptp(ages) == 0:
            return None
        grid = np.unique(
            np.concatenate([np.linspace(ages.min(), ages.max(), 50), np.quantile(ages, np.linspace(0, 1, 20))])
        )
        offsets = ages - grid[:, None]
        near = min(len(ages) - 1, max(len(ages) // 5, 35))
        reach = np.maximum(np.sort(np.abs(offsets), axis=1)[:, near], np.ptp(ages) / 25)
        weights = np.exp(-((offsets / reach[:, None]) ** 2))
        first, second = ((weights * offsets**power).sum(axis=1, keepdims=True) for power in (1, 2))
        hat = weights * (second * (1 + 1e-9) + 1e-12 - offsets * first)
        hat /= hat.sum(axis=1, keepdims=True)
        means = hat @ values
        return grid, means, np.sqrt(hat**2 @ (values - np.interp(ages, grid, means)) ** 2)
