"""solar report."""

from solar_cli.report.charts import render_all
from solar_cli.report.gathering import gather_results
from solar_cli.report.page import build_sections, render_page, stamped_charts
from solar_cli.report.published import beside_the_paper
from solar_cli.results.report import ReportResult
from solar_cli.settings.analysis import NoSettings
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.stage import begin_stage
from solar_cli.study.states import all_states, results_digest


def write_report(study: Study) -> ReportResult:
    with begin_stage(study, "report", "solar report", NoSettings()) as stage:
        states, results = all_states(study), gather_results(study)
        stage.uses(layout.SAMPLES)
        sections = build_sections(results)
        charts = stamped_charts(results, sections)
        with study.feedback.progress("Figures", len(charts)) as advance:
            pictures = dict(zip((chart.name for chart, _ in charts), render_all(charts, advance), strict=True))
        for name, picture in pictures.items():
            stage.output(f"{layout.FIGURES}/{name}.png").write_bytes(picture.png)
            stage.output(f"{layout.FIGURES}/{name}.pdf").write_bytes(picture.pdf)
        images = {name: picture.small_png for name, picture in pictures.items()}
        page = render_page(results, sections, images, study.root)
        stage.output(layout.REPORT).write_text(page, encoding="utf-8", newline="\n")
        stale = [state for state in states if state.stale]
        result = ReportResult(
            simulated=results.is_simulated,
            shows=results_digest(states),
            n_figures=len(pictures),
            n_stale=len(stale),
            first_remedy=next((state.command for state in stale if state.command), None),
            beside_the_paper=beside_the_paper(results),
        )
        return stage.commit(result)
