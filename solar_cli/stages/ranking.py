"""solar rank-cpgs."""

from typing import Any

from solar_cli.clocks.catalogue import CLOCKS
from solar_cli.errors import counted
from solar_cli.formats.csv_text import write_rows
from solar_cli.model.ranking import dominant_factors, top_rows
from solar_cli.settings.analysis import RankSettings
from solar_cli.stages.saved_fit import MODEL, open_fit
from solar_cli.study import hdf5, layout
from solar_cli.study.annotation import ADD_ANNOTATION, load_annotation
from solar_cli.study.folder import Stage, Study

CPGS = "cpgs.csv"
_SHOWN = 15


def rank_cpgs(study: Study, name: str | None, settings: RankSettings) -> None:
    with study.writing():
        fit = open_fit(study, name)
        model = fit.model
        with study.stage(fit.file("rank-cpgs"), fit.command("rank-cpgs", settings), settings) as stage:
            stage.uses(fit.file(MODEL), layout.ANNOTATION)
            importance = model.importance()
            top = top_rows(importance, settings.top)
            cpgs = hdf5.decoded(model.cpgs[top])
            factors, loadings = dominant_factors(model.loadings[top])
            columns: dict[str, list[Any]] = {
                "rank": list(range(1, len(top) + 1)),
                "cpg": cpgs,
                "ris": _short(model.ris()[top]),
            }
            if model.guided_scores is not None:
                columns["guided_score"] = _short(importance[top])
            columns |= {"dominant_factor": factors.tolist(), "dominant_loading": _short(loadings)}
            if study.has(layout.ANNOTATION):
                rows = load_annotation(study.path(layout.ANNOTATION)).take(model.rows[top])
                columns |= {title: rows[title].to_pylist() for title in ("chromosome", "position", "genes")}
            else:
                columns |= {title: [""] * len(top) for title in ("chromosome", "position", "genes")}
                stage.warn(f"No annotation, so chromosomes and genes are empty. Add one with `{ADD_ANNOTATION}`.")
            clocks = [[key for key, clock in CLOCKS.items() if cpg in clock.terms()] for cpg in cpgs]
            columns["in_clock"] = [model.about["clock"] in keys for keys in clocks]
            columns["clocks"] = [";".join(keys) for keys in clocks]
            write_rows(stage.output(fit.file(CPGS)), columns, zip(*columns.values(), strict=True))
            _say(stage, fit.name, columns, model.about["clock"])
    study.feedback.say(f"Wrote {study.path(fit.file(CPGS))}. Next: solar enrich")


def _short(values: Any) -> list[float]:
    """Float32 without the digits that widening it would invent."""
    return [float(f"{value:.7g}") for value in values.tolist()]


def _say(stage: Stage, fit: str, columns: dict[str, list[Any]], clock: str | None) -> None:
    scores = [title for title in ("guided_score", "ris") if title in columns]
    count = len(columns["cpg"])
    stage.feedback.say(
        f"Top CpGs of fit '{fit}', by {'guided score' if len(scores) > 1 else 'relative importance score (RIS)'}:"
    )
    rows = [
        (
            str(row + 1),
            columns["cpg"][row],
            *(f"{columns[title][row]:.3f}" for title in scores),
            str(columns["dominant_factor"][row]),
            columns["chromosome"][row],
            genes if len(genes := columns["genes"][row]) <= 28 else genes[:27] + "…",
            *(["yes" if columns["in_clock"][row] else ""] if clock else []),
        )
        for row in range(min(count, _SHOWN))
    ]
    stage.feedback.table(("rank", "cpg", *scores, "factor", "chr", "genes", *(["in clock"] if clock else [])), rows)
    in_clock, on_sex = sum(columns["in_clock"]), sum(name in ("X", "Y") for name in columns["chromosome"])
    stage.findings |= {"n_cpgs": count, "in_clock": in_clock, "on_sex_chromosomes": on_sex}
    facts = [f"{on_sex:,} lie on X or Y"] if any(columns["chromosome"]) else []
    facts += [f"{in_clock:,} belong to the {CLOCKS[clock].title} clock itself"] if clock else []
    if facts:
        stage.feedback.say(f"Of the top {counted(count, 'CpG')}, {' and '.join(facts)}.")
    if clock and sum(columns["in_clock"][:50]) > 0.25 * min(count, 50):
        stage.warn(
            f"{sum(columns['in_clock'][:50])} of the top {min(count, 50)} CpGs are the clock's own, "
            "of which its residual "
            "is a sum. To see what else follows it, fit with --exclude clock."
        )
