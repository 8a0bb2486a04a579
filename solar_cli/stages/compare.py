"""solar compare: how far two fits agree."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
from typer import Argument, Option

from solar_cli.arrays import Floats
from solar_cli.cli.options import StudyOption, run_stage
from solar_cli.errors import SolarError, UsageError, counted, listing
from solar_cli.phrases import shortened
from solar_cli.report import style
from solar_cli.report.parts import Chart, Page, Section
from solar_cli.science.checks.comparison import (
    Overlap,
    factor_correlations,
    largest_angle,
    rank_correlation,
    ranks_from_top,
    top_overlaps,
)
from solar_cli.settings import Settings
from solar_cli.speech import Line, Result, Table
from solar_cli.stages.fit.result import FITS, SavedFit, open_fit
from solar_cli.stages.plan import Job, Plan
from solar_cli.study import hdf5, layout
from solar_cli.study.folder import Study
from solar_cli.study.shelves import Shelf
from solar_cli.study.stage import Stage, begin_stage
from solar_cli.study.states import State

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COMPARISONS = Shelf("comparisons", "compare", "comparison", "solar compare")

FEWEST_SHARED = 3
_SAME_WITHIN_DEGREES = 1


@dataclass(frozen=True, kw_only=True)
class CompareSettings(Settings):
    fits: tuple[str, ...] = ()
    top: int = 1000

    def __post_init__(self) -> None:
        self._at_least(1, "top")
        if len(self.fits) not in (0, 2):
            raise UsageError("Name two fits to compare, or none for the latest two.")


@dataclass(frozen=True, kw_only=True)
class ComparisonResult(Result):
    fits: tuple[str, str]
    overlap: list[Overlap]
    rank_correlation: float
    n_shared_cpgs: int
    n_shared_samples: int = 0
    angle_degrees: float | None = None
    factor_correlations: list[list[float]] | None = None

    @property
    def name(self) -> str:
        return "-vs-".join(self.fits)

    def headline(self) -> str:
        last = self.overlap[-1]
        return (
            f"{last.shared:,} of the top {last.top:,} CpGs are shared; over all CpGs, "
            f"Spearman's ρ = {self.rank_correlation:.2f}."
        )

    def angle(self) -> str:
        return f"The largest angle between the two sets of factors is {self.angle_degrees:.2g}°."

    def facts(self) -> Iterator[Line]:
        first, second = self.fits
        yield f"Fits '{first}' and '{second}':"
        rows = [(str(one.top), str(one.shared), f"{one.by_chance:.1f}") for one in self.overlap]
        yield Table(("top CpGs", "in both", "by chance"), rows)
        yield f"Rank agreement over {counted(self.n_shared_cpgs, 'CpG')}: Spearman's ρ = {self.rank_correlation:.3f}."
        if self.factor_correlations is None or self.angle_degrees is None:
            return
        strengths = np.abs(self.factor_correlations)
        rows = [(str(factor), str(row.argmax() + 1), f"{row.max():.4f}") for factor, row in enumerate(strengths, 1)]
        yield Table((f"factor of {first}", f"closest of {second}", "|r|"), rows)
        if self.angle_degrees >= _SAME_WITHIN_DEGREES:
            yield self.angle()
        elif strengths.shape[0] == strengths.shape[1]:
            yield f"{self.angle()} They are the same factors, so the rankings differ only in how they weight them."
        else:
            yield f"{self.angle()} The fit with more factors contains those of the other."

    def warnings(self) -> Iterator[str]:
        if self.factor_correlations is None:
            yield f"The two fits share fewer than {FEWEST_SHARED} samples, so their factors are not compared."

    def closing(self, root: Path) -> str:
        return f"Wrote {root / COMPARISONS.folder / self.name}."


def compare_command(
    fits: Annotated[list[str] | None, Argument(help="Two fits. Default: the latest two.", show_default=False)] = None,
    top: Annotated[int, Option(help="The longest top list to compare.")] = CompareSettings.top,
    study: StudyOption = None,
) -> None:
    run_stage(study, compare, CompareSettings(fits=tuple(fits or ()), top=top))


def add_jobs(plan: Plan) -> None:
    planned = plan.named[FITS]
    known = [*(name for name in FITS.records(plan.study) if name not in planned), *planned]
    for wanted in plan.config.tables("compare", CompareSettings):
        if len(known) < 2 or not set(known).issuperset(wanted.fits):
            raise UsageError(f"[compare] needs two of the study's fits, which are: {listing(sorted(known)) or 'none'}.")
        pair = replace(wanted, fits=wanted.fits or tuple(known[-2:]))
        key, label = COMPARISONS.key("-vs-".join(pair.fits)), f"compare ({', '.join(pair.fits)})"
        plan.jobs.append(Job(key, label, pair, partial(compare, plan.study, pair)))


def states(study: Study) -> list[State]:
    return COMPARISONS.states(study, "comparison")


def compare(study: Study, settings: CompareSettings) -> ComparisonResult:
    with study.writing():
        latest, _ = FITS.choose(study, None)
        names = settings.fits or tuple(FITS.records(study))[-2:]
        if len(names) < 2:
            raise SolarError(
                f"The study has one fit, '{latest}'. Make a second one first, with another outcome or --name."
            )
        if names[0] == names[1]:
            raise UsageError("Name two different fits.")
        first, second = (open_fit(study, name) for name in names)
        folder, command = (
            f"{COMPARISONS.folder}/{'-vs-'.join(names)}",
            settings.command("compare", *names, skip=("fits",)),
        )
        with begin_stage(study, f"{folder}/compare", command, replace(settings, fits=names)) as stage:
            stage.uses(first.file(layout.MODEL), second.file(layout.MODEL))
            result = _compare_cpgs(stage, folder, first, second, settings.top)
            result = _with_factors(stage, folder, first, second, result)
            stage.write_summary(
                f"{folder}/{layout.SUMMARY}", result, only_if_set=("angle_degrees", "factor_correlations")
            )
            return stage.commit(result)


def _compare_cpgs(stage: Stage, folder: str, first: SavedFit, second: SavedFit, top: int) -> ComparisonResult:
    _, in_first, in_second = np.intersect1d(
        first.model.rows, second.model.rows, assume_unique=True, return_indices=True
    )
    if len(in_first) < FEWEST_SHARED:
        raise SolarError(f"The two fits share fewer than {FEWEST_SHARED} CpGs, so their rankings cannot be compared.")
    scores = first.model.importance(), second.model.importance()
    sizes = len(scores[0]), len(scores[1])
    ranks = ranks_from_top(scores[0])[in_first], ranks_from_top(scores[1])[in_second]
    top, worse = min(top, *sizes), np.maximum(*ranks)
    in_both = np.flatnonzero(worse <= top)
    in_both = in_both[np.argsort(worse[in_both], kind="stable")]
    cpgs = hdf5.decoded(first.model.cpgs[in_first[in_both]])
    rows = zip(cpgs, ranks[0][in_both].tolist(), ranks[1][in_both].tolist(), strict=True)
    stage.write_table(f"{folder}/cpgs.csv", ("cpg", "rank_first", "rank_second"), rows)
    return ComparisonResult(
        simulated=first.result.simulated,
        fits=(first.name, second.name),
        overlap=top_overlaps(*ranks, sizes, top),
        rank_correlation=rank_correlation(scores[0][in_first], scores[1][in_second]),
        n_shared_cpgs=len(in_first),
    )


def _with_factors(
    stage: Stage, folder: str, first: SavedFit, second: SavedFit, result: ComparisonResult
) -> ComparisonResult:
    _, in_first, in_second = np.intersect1d(first.model.samples, second.model.samples, return_indices=True)
    result = replace(result, n_shared_samples=len(in_first))
    if len(in_first) < FEWEST_SHARED:
        return result
    scores = first.model.scores[in_first], second.model.scores[in_second]
    correlations = factor_correlations(*scores)
    rows = ((row + 1, column + 1, float(value)) for (row, column), value in np.ndenumerate(correlations))
    stage.write_table(f"{folder}/factors.csv", ("factor_first", "factor_second", "correlation"), rows)
    return replace(result, angle_degrees=largest_angle(*scores), factor_correlations=correlations.tolist())


def add_to(page: Page) -> None:
    section = Section("comparisons", "Comparison of fits")
    for state in states(page.study):
        if result := state.result(ComparisonResult):
            section.figure_prefix = f"{result.name}_"
            section.add(" against ".join(result.fits), state, _charts(result), text=result.headline())
    if not section.parts and len(FITS.records(page.study)) > 1:
        section.add("", COMPARISONS.none_yet(COMPARISONS.how_to_start))
    if section.parts:
        page.open("compare", section)


def _charts(result: ComparisonResult) -> Iterator[Chart]:
    if len(result.overlap) > 1:
        caption = "How many CpGs the two top lists share, beside what chance would give."
        yield Chart("cpg_overlap", "Overlap of the top CpGs", caption, partial(_overlap, overlap=result.overlap))
    if result.factor_correlations and np.size(result.factor_correlations) > 1:
        draw = partial(_factor_agreement, values=np.array(result.factor_correlations), names=result.fits)
        yield Chart("factor_agreement", "Agreement of the factors", result.angle(), draw)


def _factor_agreement(figure: "Figure", values: Floats, names: tuple[str, str]) -> None:
    rows = [str(k + 1) for k in range(len(values))]
    axes = style.heat_map(
        figure, np.abs(values), rows, "Absolute correlation", cmap="Blues", vmin=0, vmax=1, numbers=True
    )
    axes.set(xlabel=f"Factor of {shortened(names[1], 28)}", ylabel=f"Factor of {shortened(names[0], 24)}")


def _overlap(figure: "Figure", overlap: list[Overlap]) -> None:
    axes = figure.add_subplot(xlabel="Length of the top list (CpGs)", ylabel="CpGs in both lists (%)", ylim=(0, 104))
    places = np.arange(len(overlap))
    observed, by_chance = np.array([(100 * one.shared / one.top, 100 * one.by_chance / one.top) for one in overlap]).T
    axes.bar(places - 0.19, observed, 0.38, color=style.BLUE, label="Observed")
    axes.bar(places + 0.19, by_chance, 0.38, color=style.ORANGE, label="By chance")
    axes.set_xticks(places, [f"{one.top:,}" for one in overlap])
    style.legend_above(figure, 2)
