"""The figure of what else a set of factors follows."""

from collections.abc import Iterator
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from solar_cli.phrases import shortened
from solar_cli.report import style
from solar_cli.report.parts import Chart

MOST_COVARIATES, _MOST_AUDITED = 14, 16


def _audit(figure: Figure, table: pd.DataFrame) -> None:
    rows = [shortened(name, 18) for name in table.index]
    values = table.to_numpy().clip(0, 1)
    style.heat_map(figure, values, rows, "Adjusted R²", cmap="Blues", vmin=0, vmax=1, numbers=True).set_ylabel(
        "Covariate"
    )


def audit_charts(audit: pd.DataFrame | None) -> Iterator[Chart]:
    if audit is None or len(audit) < 2:
        return
    table = audit.pivot_table("r2", "covariate", "factor").iloc[:, :_MOST_AUDITED]
    strongest = table.loc[table.max(axis=1).sort_values(ascending=False).index[:MOST_COVARIATES]]
    top = audit.loc[audit["r2"].idxmax()]
    caption = (
        f"How much of each factor one covariate explains. The most is {top['covariate']}, "
        f"with {max(top['r2'], 0):.0%} of factor {top['factor']}."
    )
    some = (
        f" The strongest {len(strongest)} of {len(table)} covariates are shown." if len(strongest) < len(table) else ""
    )
    if audit["factor"].max() > _MOST_AUDITED:
        some += f" The first {_MOST_AUDITED} factors are shown."
    yield Chart("audit", "What else the factors follow", caption + some, partial(_audit, table=strongest))
