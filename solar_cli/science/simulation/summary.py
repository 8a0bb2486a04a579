"""Means and standard errors over replications, with the published ones beside them."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from statistics import fmean, stdev
from typing import Any

from solar_cli import resources
from solar_cli.science.simulation.generator import Cell
from solar_cli.science.simulation.replication import METRICS, Row

PUBLISHED_METRICS = METRICS[:6]


def published() -> dict[str, dict[str, dict[str, list[float]]]]:
    """Das et al. (2026): mean and standard error by cell label, method and metric."""
    figures: dict[str, Any] = json.loads((resources.FOLDER / "published_simulations.json").read_text())
    return figures


def summarise(cell: Cell, rows: Sequence[Row], paper: dict[str, dict[str, list[float]]]) -> list[dict[str, Any]]:
    table = []
    for method in dict.fromkeys(str(row["method"]) for row in rows):
        own = [row for row in rows if row["method"] == method]
        line: dict[str, Any] = {"data": "simulated", **asdict(cell), "method": method, "replications": len(own)}
        for metric in METRICS:
            values = [float(value) for row in own if (value := row[metric]) is not None]
            line[metric] = fmean(values) if values else None
            line[f"{metric}_se"] = stdev(values) / len(values) ** 0.5 if len(values) > 1 else None
            if metric in PUBLISHED_METRICS:
                line[f"paper_{metric}"], line[f"paper_{metric}_se"] = paper.get(method, {}).get(metric, (None, None))
        table.append(line)
    return table
