"""An exposure's effects in the report."""

from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure

from solar_cli.errors import counted
from solar_cli.phrases import shortened
from solar_cli.report import style
from solar_cli.report.parts import Chart, Page, Section, Table, table_of
from solar_cli.stages import EXPOSURE
from solar_cli.stages.associate.result import ASSOCIATIONS, AssociationResult, Estimate, states
from solar_cli.stages.clocks.result import saved_clocks
from solar_cli.study.states import State

_ROW_INCHES = 0.2
_MOST_ROWS_UNFOLDED = 12


def add_to(page: Page) -> None:
    clocks = saved_clocks(page.study)
    for number, state in enumerate(states(page.study), 1):
        if result := state.result(AssociationResult):
            prefix = f"associate@{result.name}_"  # no fit's name has an @, so no fit's figure has the same file name
            section = Section(f"exposure-{number}", f"Exposure “{result.name}”", EXPOSURE, prefix)
            by_age = [result.verdict_by_age()] if result.is_by_age else []
            found = " ".join([result.question(), result.verdict(), *by_age])
            page.open(state.key, section).add("", state, _charts(result), _table(result), state.made_with)
            section.find("effects", found, state)
            _add_answers(section, state, result)
            section.methods += _methods(result)
        elif clocks.computed or not clocks.clocks:
            page.open(state.key, Section("exposures", "Exposures", EXPOSURE)).add("", state)
        else:  # the data have too few CpGs for any clock
            page.questions.remove(EXPOSURE)


def _add_answers(section: Section, state: State, result: AssociationResult) -> None:
    among = f" ({result.choice.words})" if result.choice else ""
    section.answer(f"Does {result.exposure} go with the clocks{among}?", result.headline(), state, result.doubt())
    if result.is_by_age:
        question = f"Does that change with {result.modifier.name}?"
        section.answer(question, result.verdict_by_age(), state, result.doubt())


def _methods(result: AssociationResult) -> Iterator[str]:
    levels = "" if result.reference is None else f" (with {result.reference} as the reference)"
    terms = ", ".join([f"{result.exposure}{levels}", *result.adjustments])
    model = "by least squares"
    if result.subjects:
        model = (
            f"with a random intercept for each {result.subjects}, by REML and with Satterthwaite's degrees of freedom "
            "(Kuznetsova et al. 2017)"
        )
    if result.choice:
        yield result.choice.method()
    yield f"We regressed each clock on {terms}, {model}."
    if result.is_by_age:
        yield f"A second model added the exposure's interaction with {result.modifier.name}."
    if any(one.is_cluster_robust for one in result.estimates):
        yield "Terms that changed within a subject had cluster-robust errors (CR2; Pustejovsky and Tipton 2018)."
    if any(one.is_ranked for one in result.estimates):
        yield "As the exposure was skewed or rare, effects were tested again on ranks, and the larger p-value was kept."
    yield f"The false discovery rate (Benjamini and Hochberg 1995) is over {counted(len(result.rows), 'test')}."


def _table(result: AssociationResult) -> Table:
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
        "change": (f"Change with {result.modifier.name}", "+.3g"),
        "change_fdr": ("Its FDR", ".2g"),
    }
    note = f"From {ASSOCIATIONS.table(result.name)}."
    is_long = len(result.rows) > _MOST_ROWS_UNFOLDED
    return table_of(f"Effects of {result.exposure}", rows, columns, note, is_searchable=is_long)


def _charts(result: AssociationResult) -> Iterator[Chart]:
    caption = "Lines are 95% confidence intervals. Filled points pass FDR 0.05."
    if result.is_by_age and result.modifier.is_age and any(row.is_gestational for row in result.rows):
        caption += " For a gestational clock, a change is per week."
    exposure = shortened(result.exposure, 30)
    effects = [(result.label(row), row.unit, row.sd, row.overall) for row in result.rows]
    changes = [(result.label(row), result.unit_of_change(row), row.sd, row.by_age) for row in result.rows if row.by_age]
    for name, rows, title in (
        ("forest", effects, "Effect"),
        (
            "forest_by_age",
            changes,
            "Yearly change in the effect"
            if result.modifier.is_age
            else f"Change with {shortened(result.modifier.name, 16)} in the effect",
        ),
    ):
        if rows:
            draw = partial(_forest, rows=rows, label=f"{title} of {exposure} (SDs of the clock's residual)")
            size = (style.WIDE[0], max(1.8, 0.9 + _ROW_INCHES * len(rows)))
            yield Chart(name, f"{title} of {result.exposure}", caption, draw, size)


def _forest(figure: Figure, rows: list[tuple[str, str, float, Estimate]], label: str) -> None:
    """A row is a title, a unit, the SD that puts clocks on one scale, and the estimate."""
    axes = figure.add_subplot(xlabel=label, ylim=(len(rows) - 0.4, -0.6))
    axes.axvline(0, color=style.GREY, ls="--", lw=1)
    for place, (_, _, sd, one) in enumerate(rows):
        colour = style.RED if one.passes else style.BLUE
        axes.plot([one.ci_low / sd, one.ci_high / sd], [place, place], color=colour, lw=1.5)
        axes.plot(one.effect / sd, place, "o", ms=5, color=colour, mfc=colour if one.passes else "white")
    axes.set_yticks(range(len(rows)), [shortened(title, 36) for title, *_ in rows])
    figures = axes.secondary_yaxis("right")
    texts = [f"{one.effect:+.3g} {shortened(unit, 26)} ({one.interval})" for _, unit, _, one in rows]
    figures.set_yticks(range(len(rows)), texts)
    figures.spines[:].set_visible(False)
    for side in (axes, figures):
        side.tick_params(axis="y", length=0)
