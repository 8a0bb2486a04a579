"""The page: its sections and its HTML."""

import base64
import hashlib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from solar_cli import __version__
from solar_cli.report import cpg_charts, factor_charts, findings, methods, study_charts
from solar_cli.report.charts import Chart
from solar_cli.report.clock_charts import association_charts, clock_charts
from solar_cli.report.ewas_charts import ewas_charts
from solar_cli.report.published import beside_the_paper
from solar_cli.report.results import EwasResults, FitResults, Progress, Results, Step
from solar_cli.report.tables import (
    Table,
    association_table,
    clock_table,
    cpg_table,
    ewas_table,
    term_table,
    validation_table,
)
from solar_cli.results.enrichment import EnrichmentResult
from solar_cli.results.factor_fit import FactorFitResult
from solar_cli.results.sparse_fit import SparseFitResult
from solar_cli.speech import naming_study


@dataclass(frozen=True)
class Part:
    title: str
    step: Progress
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


def _made_with(step: Progress) -> str:
    return "" if step.stale else f"Made with `{step.command}`."


def _enrichment_part(prefix: str, folder: str, step: Step[EnrichmentResult, Any], terms: pd.DataFrame | None) -> Part:
    result, sentences = step.result, []
    if result and result.hits:
        sentences.append(result.hits.sentence())
    if result and result.n_cpgs:
        sentences.append(f"{result.collection}. {result.mapping()}.")
    charts = _named(prefix, cpg_charts.enrichment_charts(result, terms))
    return Part("Enrichment", step, charts, term_table(folder, terms), " ".join(sentences))


def _ewas_section(number: int, ewas: EwasResults) -> Section:
    # No fit's name has an @, so no fit's figure can have the same file name.
    summary, prefix = ewas.summary, f"ewas@{ewas.name}"
    text = f"{summary.counts()} {summary.verdict()} {_made_with(ewas.ewas)}"
    parts = [Part("CpGs", ewas.ewas, _named(prefix, ewas_charts(ewas)), ewas_table(ewas), text)]
    if summary.n_factors:
        audits = _named(prefix, factor_charts.audit_charts(ewas.tables.get("audit")))
        parts.append(Part("Hidden factors", ewas.ewas, audits, text=summary.what_factors_follow()))
    parts.append(_enrichment_part(prefix, f"ewas/{ewas.name}", ewas.enrichment, ewas.tables.get("enrichment")))
    return Section(f"ewas-{number}", f"EWAS “{ewas.name}”", parts)


def _fit_section(number: int, fit: FitResults, results: Results) -> Section:
    def part(title: str, step: Progress, charts: Iterable[Chart], table: Table | None = None, text: str = "") -> Part:
        return Part(title, step, _named(fit.name, charts), table, text)

    support = fit.ranking.result.support if fit.ranking.result else None
    draw_audit = factor_charts.prediction_audit_charts if fit.is_sparse else factor_charts.audit_charts
    audits = list(draw_audit(fit.tables.get("audit")))
    no_audit = "" if audits else "The samples have no column to test the fit against."
    summary = fit.summary
    checks = [
        part("Audit", fit.audit, audits, text=no_audit),
        part("Held-out accuracy", fit.validation, cpg_charts.validation_charts(fit), validation_table(fit)),
    ]
    if isinstance(summary, SparseFitResult):
        where = f" It is fits/{fit.name}/{summary.score_file}." if summary.score_file else ""
        text = f"{summary.make_up()} {summary.short_score()}{where}"
        model = part("Prediction", fit.fit, factor_charts.prediction_charts(fit), text=f"{text} {_made_with(fit.fit)}")
    else:
        assert isinstance(summary, FactorFitResult)
        model = part(
            "Factors", fit.fit, factor_charts.factor_charts(fit, summary, results.ages), text=_made_with(fit.fit)
        )
        checks.append(part("Stability", fit.bootstrap, cpg_charts.bootstrap_charts(fit)))
    parts = [
        model,
        *checks,
        part("CpGs", fit.ranking, cpg_charts.cpg_charts(fit), cpg_table(fit), support.sentence() if support else ""),
        _enrichment_part(fit.name, f"fits/{fit.name}", fit.enrichment, fit.tables.get("enrichment")),
    ]
    return Section(f"fit-{number}", f"Fit “{fit.name}”", parts)


def _data_section(results: Results) -> Section:
    text = ""
    if matrix := results.imported.matrix:
        text = (
            f"Read as {matrix.description}. {matrix.missing_values()}. "
            f"Poor samples: {matrix.poor_samples:,}. Poor CpGs: {matrix.poor_probes:,}."
        )
    parts = [
        Part("Samples and quality", results.data, list(study_charts.data_charts(results)), text=text),
        Part("Cell fractions", results.cells, list(study_charts.cell_charts(results))),
    ]
    return Section("data", "Data", parts)


def _exposure_section(results: Results) -> Section:
    parts = []
    for step in results.associations:
        if found := step.result:
            charts = _named(f"associate@{found.name}", association_charts(found))
            text = " ".join([*findings.association_findings(found), _made_with(step)])
            parts.append(Part(found.name, step, charts, association_table(found), text))
    return Section("exposures", "Exposures", parts or [Part("", Progress(results.first_commands["associate"]), [])])


def build_sections(results: Results) -> list[Section]:
    clocks = Part("", results.clocks, list(clock_charts(results)), clock_table(results))
    sections = [_data_section(results), Section("clocks", "Clocks", [clocks])]
    fits = [(fit, _fit_section(number, fit, results)) for number, fit in enumerate(results.fits, 1)]
    ewas = [_ewas_section(number, one) for number, one in enumerate(results.ewas, 1)]

    def not_run(verb: str, title: str) -> list[Section]:
        return [Section(verb, title, [Part("", Progress(results.first_commands[verb]), [])])]

    # In the order of the questions that open the page.
    sections += [section for fit, section in fits if not fit.is_sparse] if fits else not_run("fit", "Fit")
    sections += ewas or not_run("ewas", "EWAS")
    sections += [_exposure_section(results)] if results.can_test_exposures else []
    sections += [section for fit, section in fits if fit.is_sparse]
    comparisons = [
        Part(" against ".join(found.fits), step, _named(found.name, factor_charts.comparison_charts(found)))
        for step in results.comparisons
        if (found := step.result)
    ]
    if comparisons or len(results.fits) > 1:
        parts = comparisons or [Part("", Progress("solar compare"), [])]
        sections.append(Section("comparisons", "Comparison of fits", parts))
    return sections


def stamped_charts(results: Results, sections: list[Section]) -> list[tuple[Chart, str]]:
    """Each chart, with what must stay on it when it is copied elsewhere."""
    stamped = []
    for part in (part for section in sections for part in section.parts):
        marks = {"Simulated data": results.is_simulated, "Stale result": part.step.stale}
        stamp = ", ".join(mark for mark, applies in marks.items() if applies)
        stamped += [(chart, stamp) for chart in part.charts]
    return stamped


def render_page(results: Results, sections: list[Section], images: Mapping[str, bytes], root: Path) -> str:
    environment = Environment(
        loader=PackageLoader("solar_cli.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["around_commands"] = lambda text: re.split("`(solar [^`]*)`", naming_study(text, root))
    script, styles = (environment.loader.get_source(environment, name)[0] for name in ("tables.js", "style.css"))  # type: ignore[union-attr]
    paragraphs = [methods.ewas_paragraph(results, ewas) for ewas in results.ewas]
    paragraphs += [methods.fit_paragraph(results, fit) for fit in results.fits]
    paragraphs += [
        methods.association_paragraph(results, one, one.result) for one in results.associations if one.result
    ]
    paragraphs = paragraphs or [methods.paragraph(results, "", (), ())]
    return environment.get_template("page.html").render(
        results=results,
        sections=sections,
        images={name: base64.b64encode(image).decode() for name, image in images.items()},
        findings=findings.study_findings(results),
        answers=findings.answers(results),
        warnings=findings.all_warnings(results),
        published=beside_the_paper(results),
        paragraphs=paragraphs,
        references=methods.references([paragraph.text for paragraph in paragraphs]),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        styles=styles,
        version=__version__,
        date=datetime.now(UTC).date().isoformat(),
    )
