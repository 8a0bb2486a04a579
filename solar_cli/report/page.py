"""The page: its sections and its HTML."""

import base64
import hashlib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

from jinja2 import Environment, PackageLoader, StrictUndefined

from solar_cli import __version__
from solar_cli.report import cpg_charts, factor_charts, findings, methods, study_charts
from solar_cli.report.charts import Chart
from solar_cli.report.published import beside_the_paper
from solar_cli.report.results import FitResults, Results, Step
from solar_cli.report.tables import Table, clock_table, cpg_table, term_table, validation_table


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
            validation_table(fit),
        ),
        Part("Stability", steps["bootstrap"], _named(fit.name, cpg_charts.bootstrap_charts(fit))),
        Part("CpGs", steps["rank-cpgs"], _named(fit.name, cpg_charts.cpg_charts(fit)), cpg_table(fit)),
        Part(
            "Enrichment", steps["enrich"], _named(fit.name, cpg_charts.enrichment_charts(fit)), term_table(fit), mapped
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
            [Part("", steps["clocks"], list(study_charts.clock_charts(results)), clock_table(results))],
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
    environment.filters["around_commands"] = re.compile("`(solar [^`]*)`").split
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
