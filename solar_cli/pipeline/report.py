"""solar report."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from solar_cli.cli.options import StudyOption, run_stage
from solar_cli.errors import counted
from solar_cli.pipeline.published import beside_the_paper
from solar_cli.pipeline.status import all_states, results_digest
from solar_cli.report.charts import render_all
from solar_cli.report.page import render_page
from solar_cli.report.parts import Page
from solar_cli.settings import NoSettings
from solar_cli.speech import Line, Result, Table
from solar_cli.stages import PAPER, QUESTIONS, every
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.stage import begin_stage


@dataclass(frozen=True, kw_only=True)
class ReportResult(Result):
    shows: list[list[str]]
    """Each stage's label, state and time."""
    n_figures: int = 0
    n_stale: int = 0
    first_remedy: str | None = None
    beside_the_paper: list[tuple[str, str, str]] = field(default_factory=list)

    answers: list[tuple[str, str, str]] = field(default_factory=list)
    """The table that opens the page."""

    def headline(self) -> str:
        return f"{counted(self.n_figures, 'figure')}."

    def facts(self) -> Iterator[Line]:
        if self.beside_the_paper:
            yield Table(("", "paper", "this study"), self.beside_the_paper)

    def warnings(self) -> Iterator[str]:
        if self.n_stale:
            remedy = f"Start with `{self.first_remedy}`." if self.first_remedy else "`solar status` says why."
            yield f"The report marks {counted(self.n_stale, 'stale result')}. {remedy}"

    def closing(self, root: Path) -> str:
        return f"Wrote {counted(self.n_figures, 'figure')} to {root / 'figures'}.\nReport: {root / 'report.html'}"


def report_command(study: StudyOption = None) -> None:
    run_stage(study, write_report)


def gather(study: Study) -> Page:
    page = Page(study, questions=[question for question in QUESTIONS if question != PAPER])
    for add_to in every("section", "add_to"):
        add_to(page)
    return page


def write_report(study: Study) -> ReportResult:
    with begin_stage(study, "report", "solar report", NoSettings(), is_routine=True) as stage:
        states, page = all_states(study), gather(study)
        stage.uses(layout.SAMPLES, layout.DROPPED)
        charts, published = page.stamped_charts(), beside_the_paper(page)
        with study.feedback.progress("Figures", len(charts)) as advance:
            pictures = dict(zip((chart.name for chart, _ in charts), render_all(charts, advance), strict=True))
        for name, picture in pictures.items():
            stage.output(f"{layout.FIGURES}/{name}.png").write_bytes(picture.png)
            stage.output(f"{layout.FIGURES}/{name}.pdf").write_bytes(picture.pdf)
        images = {name: picture.small_png for name, picture in pictures.items()}
        stage.output(layout.REPORT).write_text(render_page(page, images, published), encoding="utf-8", newline="\n")
        stale = [state for state in states if state.stale]
        result = ReportResult(
            simulated=page.store.simulated,
            shows=results_digest(states),
            n_figures=len(pictures),
            n_stale=len(stale),
            first_remedy=next((state.command for state in stale if state.command), None),
            beside_the_paper=published,
            answers=[
                (question, answer.text, answer.trust[1])
                for section in page.ordered_sections()
                for question, answer in section.answers.items()
            ],
        )
        return stage.commit(result)
