"""The page: its sections, its tables and its HTML."""

import base64
import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from solar_cli import __version__
from solar_cli.clocks.catalogue import CLOCKS
from solar_cli.report import cpg_charts, factor_charts, findings, methods, study_charts
from solar_cli.report.charts import Chart
from solar_cli.report.published import beside_the_paper
from solar_cli.report.results import FitResults, Results, Step

_MOST_CPGS = 1000
_MOST_TERMS = 500


@dataclass(frozen=True)
class Table:
    label: str
    header: list[tuple[str, bool]]
    """Each title, and whether its column is numeric."""
    rows: list[list[str]]
    note: str = ""
    is_searchable: bool = False


@dataclass(frozen=True)
class Part:
    title: str
    step: Step
    charts: list[Chart]
    table: Table | None = None
    text: str = ""


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    parts: list[Part] = field(default_factory=list)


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


def _clock_table(results: Results) -> Table | None:
    if not results.clocks:
        return None
    data = pd.DataFrame(results.clocks.values()).assign(clock=[CLOCKS[name].title for name in results.clocks])
    data["state"] = ["computed" if one else "skipped: under 80% of its CpGs" for one in data["computed"]]
    columns = {
        "clock": ("Clock", ""),
        "found": ("CpGs found", "d"),
        "total": ("CpGs in clock", "d"),
        "mean": ("Mean DNAm age (years)", ".1f"),
        "correlation": ("r with age", ".2f"),
        "residual_sd": ("Residual SD (years)", ".2f"),
        "state": ("State", ""),
    }
    is_negative = any(one.get("negative") for one in results.clocks.values())
    return _table(
        "Clocks",
        data,
        columns,
        "Negative DNAm ages are valid output, common in children and in other tissues." * is_negative,
    )


def _cpg_table(fit: FitResults) -> Table | None:
    if (data := fit.tables.get("cpgs")) is None:
        return None
    data = data.head(_MOST_CPGS).assign(in_clock=lambda own: own["in_clock"].map({True: "yes", False: ""}))
    if not data["in_clock"].any():
        data = data.drop(columns="in_clock")
    if (stable := fit.tables.get("bootstrap_cpgs")) is not None and not fit.steps["bootstrap"].stale:
        data = data.merge(stable[["cpg", "stability"]], "left", "cpg")
    columns = {
        "rank": ("Rank", "d"),
        "cpg": ("CpG", ""),
        "guided_score": ("Guided score", ".3f"),
        "ris": ("RIS", ".3f"),
        "dominant_factor": ("Factor", "d"),
        "dominant_loading": ("Loading", ".4f"),
        "chromosome": ("Chr", ""),
        "position": ("Position", ".0f"),
        "genes": ("Genes", ""),
        "in_clock": ("In clock", ""),
        "stability": ("Bootstrap stability", ".2f"),
    }
    return _table(f"CpGs of {fit.name}", data, columns, f"From fits/{fit.name}/cpgs.csv.", is_searchable=True)


def _term_table(fit: FitResults) -> Table | None:
    if (data := fit.tables.get("enrichment")) is None or data.empty:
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
    note = f"The best {len(best):,} of {len(data):,} tested terms; fits/{fit.name}/enrichment.csv has them all."
    return _table(f"Terms of {fit.name}", best, columns, note, is_searchable=True)


def _validation_table(fit: FitResults) -> Table | None:
    if (data := fit.tables.get("validation")) is None:
        return None
    columns = {
        "method": ("Method", ""),
        "rmse": ("RMSE", ".3f"),
        "correlation": ("r", ".3f"),
        "r2": ("R²", ".3f"),
        "p_value": ("Permutation p", ".3g"),
    }
    return _table(
        f"Held-out accuracy of {fit.name}", data.assign(method=data["method"].map(cpg_charts.METHOD_TITLES)), columns
    )


def _named(prefix: str, charts: Iterable[Chart]) -> list[Chart]:
    return [replace(chart, name=f"{prefix}_{chart.name}") for chart in charts]


def _fit_section(number: int, fit: FitResults, results: Results) -> Section:
    steps, found = fit.steps, fit.steps["enrich"].found
    mapped = (
        f"{found['collection']}. {found['n_mapped']:,} of {found['n_cpgs']:,} CpGs mapped to a gene, "
        f"giving {found['n_query_genes']:,} "
        f"query genes in a universe of {found['universe']:,}."
        if found
        else ""
    )
    audits = _named(fit.name, factor_charts.audit_charts(fit))
    parts = [
        Part(
            "Factors",
            steps["fit"],
            _named(fit.name, factor_charts.factor_charts(fit, results.ages)),
            text=f"Made with `{steps['fit'].command}`." * (not steps["fit"].stale),
        ),
        Part(
            "Audit",
            steps["audit"],
            audits,
            text="" if audits else "The samples have no column to test the factors against.",
        ),
        Part(
            "Held-out accuracy",
            steps["validate"],
            _named(fit.name, cpg_charts.validation_charts(fit)),
            _validation_table(fit),
        ),
        Part("Stability", steps["bootstrap"], _named(fit.name, cpg_charts.bootstrap_charts(fit))),
        Part("CpGs", steps["rank-cpgs"], _named(fit.name, cpg_charts.cpg_charts(fit)), _cpg_table(fit)),
        Part(
            "Enrichment", steps["enrich"], _named(fit.name, cpg_charts.enrichment_charts(fit)), _term_table(fit), mapped
        ),
    ]
    return Section(f"fit-{number}", f"Fit “{fit.name}”", parts)


def build_sections(results: Results, first_fit_command: str) -> list[Section]:
    steps = results.steps
    matrix = steps["import"].found.get("matrix")
    text = ""
    if matrix:
        share = matrix["missing"] / (matrix["n_samples"] * matrix["n_cpgs"])
        text = (
            f"Read as {matrix['description']}. Missing values: {matrix['missing']:,} ({share:.2%}). Poor samples: "
            f"{matrix['poor_samples']:,}. Poor CpGs: {matrix['poor_probes']:,}."
        )
    data = [
        Part("Samples and quality", steps["import"], list(study_charts.data_charts(results)), text=text),
        Part("Cell fractions", steps["cells"], list(study_charts.cell_charts(results))),
    ]
    sections = [
        Section("data", "Data", data),
        Section(
            "clocks",
            "Clocks",
            [Part("", steps["clocks"], list(study_charts.clock_charts(results)), _clock_table(results))],
        ),
        *(_fit_section(number, fit, results) for number, fit in enumerate(results.fits, 1)),
    ]
    if not results.fits:
        sections.append(Section("fit", "Fit", [Part("", Step(first_fit_command), [])]))
    comparisons = [
        Part(
            " against ".join(step.found["fits"]),
            step,
            _named("-vs-".join(step.found["fits"]), factor_charts.comparison_charts(step)),
        )
        for step in results.comparisons
    ]
    if comparisons or len(results.fits) > 1:
        sections.append(
            Section("comparisons", "Comparison of fits", comparisons or [Part("", Step("solar compare"), [])])
        )
    return sections


def render_page(results: Results, sections: list[Section], images: Mapping[str, bytes]) -> str:
    environment = Environment(
        loader=PackageLoader("solar_cli.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    script, styles = (environment.loader.get_source(environment, name)[0] for name in ("tables.js", "style.css"))  # type: ignore[union-attr]
    paragraphs = [(fit, methods.methods_paragraph(results, fit)) for fit in results.fits or [None]]  # type: ignore[list-item]
    return environment.get_template("page.html").render(
        results=results,
        sections=sections,
        images={name: base64.b64encode(image).decode() for name, image in images.items()},
        findings=findings.study_findings(results),
        fit_findings=[(fit.name, findings.fit_findings(fit)) for fit in results.fits],
        warnings=findings.all_warnings(results),
        published=beside_the_paper(results),
        paragraphs=paragraphs,
        references=methods.references([text for _, text in paragraphs]),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        styles=styles,
        version=__version__,
        date=datetime.now(UTC).date().isoformat(),
    )
