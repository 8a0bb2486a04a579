"""The page's tables."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from solar_cli.checks.validation import predictor_title
from solar_cli.clocks.catalogue import CLOCKS, title_of
from solar_cli.methods.interface import RIS
from solar_cli.report.results import EwasResults, FitResults, Results
from solar_cli.results.association import AssociationResult

_MOST_CPGS = 1000
_MOST_TERMS = 500
_MOST_ROWS_UNFOLDED = 12


@dataclass(frozen=True)
class Table:
    label: str
    header: list[tuple[str, bool]]
    """Each title, and whether its column is numeric."""
    rows: list[list[str]]
    note: str = ""
    is_searchable: bool = False


def _table(
    label: str,
    data: pd.DataFrame,
    columns: Mapping[str, tuple[str, str]],
    note: str = "",
    *,
    is_searchable: bool = False,
) -> Table:
    """``columns`` gives each column's title and number format; text has none."""
    shown = {name: look for name, look in columns.items() if name in data}

    def cell(value: Any, form: str) -> str:
        return "" if pd.isna(value) else format(value, form) if form else str(value).replace(";", "; ")

    rows = [
        [cell(value, form) for value, (_, form) in zip(row, shown.values(), strict=True)]
        for row in data[list(shown)].to_numpy(object)
    ]
    return Table(label, [(title, bool(form)) for title, form in shown.values()], rows, note, is_searchable)


def clock_table(results: Results) -> Table | None:
    scored = results.clocks.result
    if scored is None or not scored.clocks:
        return None
    repeats = results.reliability.result.clocks if results.reliability.result else {}
    data = pd.DataFrame(map(vars, scored.clocks.values())).assign(
        clock=list(map(title_of, scored.clocks)),
        tissue=[CLOCKS[name].tissue if name in CLOCKS else "" for name in scored.clocks],
        icc=[repeats[name].icc if name in repeats else None for name in scored.clocks],
        state=["computed" if one.computed else "skipped" for one in scored.clocks.values()],
    )
    columns = {
        "clock": ("Clock", ""),
        "tissue": ("Trained on", ""),
        "found": ("CpGs found", "d"),
        "total": ("CpGs in clock", "d"),
        "weight": ("Weight found", ".0%"),
        "mean": ("Mean", ".3g"),
        "residual_sd": ("Residual SD", ".3g"),
        "unit": ("Unit", ""),
        "correlation": ("r with age", ".2f"),
        "icc": ("ICC", ".2f"),
        "state": ("State", ""),
    }
    remarks = list(scored.remarks())
    if repeats:
        remarks.insert(0, "The ICC says how well a residual repeats within a subject, from 0 to 1.")
    return _table("Clocks", data.dropna(axis=1, how="all"), columns, " ".join(remarks))


def association_table(result: AssociationResult) -> Table:
    rows = (
        vars(row.overall)
        | {"clock": result.label(row), "unit": row.unit, "n": row.n_samples, "in_sds": row.overall.effect / row.sd}
        | ({"change": row.by_age.effect, "change_fdr": row.by_age.fdr} if row.by_age else {})
        for row in result.rows
    )
    columns = {
        "clock": ("Clock", ""),
        "n": ("Samples", "d"),
        "effect": ("Effect", "+.3g"),
        "ci_low": ("95% CI from", ".3g"),
        "ci_high": ("to", ".3g"),
        "unit": ("Unit", ""),
        "in_sds": ("In SDs", "+.2g"),
        "p_value": ("p", ".2g"),
        "fdr": ("FDR", ".2g"),
        "change": ("Change with age", "+.3g"),
        "change_fdr": ("Its FDR", ".2g"),
    }
    note = f"From associations/{result.name}.csv."
    is_long = len(result.rows) > _MOST_ROWS_UNFOLDED
    return _table(f"Effects of {result.exposure}", pd.DataFrame(rows), columns, note, is_searchable=is_long)


def cpg_table(fit: FitResults) -> Table | None:
    if (data := fit.tables.get("cpgs")) is None:
        return None
    data = data.head(_MOST_CPGS).assign(in_clock=lambda own: own["in_clock"].map({True: "yes", False: ""}))
    if not data["in_clock"].any():
        data = data.drop(columns="in_clock")
    if (stable := fit.tables.get("bootstrap_cpgs")) is not None and not fit.bootstrap.stale:
        data = data.merge(stable[["cpg", "stability"]], "left", "cpg")
    score = fit.summary.fitted_by.score
    columns = {
        "rank": ("Rank", "d"),
        "cpg": ("CpG", ""),
        score.column: (score.title, ".3f"),
        RIS.column: ("RIS", ".3f"),
        "weight": ("Weight per beta", ".3g"),
        "probability": ("Probability of an effect", ".2f"),
        "dominant_factor": ("Factor", "d"),
        "dominant_loading": ("Loading", ".4f"),
        "chromosome": ("Chr", ""),
        "position": ("Position", ".0f"),
        "genes": ("Genes", ""),
        "in_clock": ("In clock", ""),
        "effect": ("EWAS effect", ".3g"),
        "fdr": ("EWAS FDR", ".2g"),
        "effect_plain": ("Plain effect", ".3g"),
        "fdr_plain": ("Plain FDR", ".2g"),
        "stability": ("Bootstrap stability", ".2f"),
    }
    return _table(f"CpGs of {fit.name}", data, columns, f"From fits/{fit.name}/cpgs.csv.", is_searchable=True)


def ewas_table(ewas: EwasResults) -> Table | None:
    if ewas.cpgs is None:
        return None
    order = np.argsort(ewas.cpgs[f"p_value{ewas.summary.leading_suffix}"].to_numpy(), kind="stable")
    data = ewas.cpgs.take(order[:_MOST_CPGS]).to_pandas()
    columns = {
        "cpg": ("CpG", ""),
        "chromosome": ("Chr", ""),
        "position": ("Position", ".0f"),
        "genes": ("Genes", ""),
        "mean_beta": ("Mean beta", ".2f"),
        "icc": ("ICC", ".2f"),
        "effect": ("Effect", ".3g"),
        "se": ("SE", ".2g"),
        "p_value": ("p", ".2g"),
        "fdr": ("FDR", ".2g"),
    }
    if ewas.summary.has_two_tests:
        columns |= {"effect_plain": ("Plain effect", ".3g"), "fdr_plain": ("Plain FDR", ".2g")}
    note = f"The top {len(data):,} of {len(ewas.cpgs):,} tested CpGs; ewas/{ewas.name}/results.parquet has them all."
    return _table(f"CpGs of EWAS {ewas.name}", data, columns, note, is_searchable=True)


def term_table(folder: str, data: pd.DataFrame | None) -> Table | None:
    if data is None or data.empty:
        return None
    best = data[data["overlap"] > 0]
    best = best.loc[best[["p_value", "p_value_corrected"]].min(axis=1).nsmallest(_MOST_TERMS).index.sort_values()]
    columns = {
        "term_id": ("Term", ""),
        "term": ("Name", ""),
        "overlap": ("Overlap", "d"),
        "term_size": ("Size", "d"),
        "fold_enrichment": ("Fold", ".2f"),
        "p_value": ("p", ".2g"),
        "fdr": ("FDR", ".2g"),
        "p_value_corrected": ("Corrected p", ".2g"),
        "fdr_corrected": ("Corrected FDR", ".2g"),
        "genes": ("Genes", ""),
    }
    note = f"The best {len(best):,} of {len(data):,} tested terms; {folder}/enrichment.csv has them all."
    return _table(f"Terms of {folder}", best, columns, note, is_searchable=True)


def validation_table(fit: FitResults) -> Table | None:
    if (result := fit.validation.result) is None:
        return None
    data = pd.DataFrame(map(vars, result.methods.values()))[result.figures]
    data["method"] = list(map(predictor_title, result.methods))
    columns = {
        "method": ("Method", ""),
        "rmse": ("RMSE", ".3f"),
        "correlation": ("r", ".3f"),
        "r2": ("R²", ".3f"),
        "p_value": ("Permutation p", ".3g"),
    }
    return _table(f"Held-out accuracy of {fit.name}", data, columns)
