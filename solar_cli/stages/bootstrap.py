"""solar bootstrap: how stable a fit's rank and top CpGs are."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Annotated

import numpy as np
from typer import Option

from solar_cli.cli.options import FitOption, GroupOption, SeedOption, StudyOption, run_stage, settings_from
from solar_cli.errors import UsageError, counted
from solar_cli.phrases import ungrouped_warning
from solar_cli.report import style
from solar_cli.report.parts import Chart, Page
from solar_cli.science.checks.bootstrap import fit_resamples, top_stability
from solar_cli.science.methods.ranking import top_rows
from solar_cli.science.methods.registry import METHODS
from solar_cli.settings import Settings
from solar_cli.speech import Line, Result, Table
from solar_cli.stages.fit.result import (
    FITS,
    FactorFitResult,
    SavedFit,
    has_factors,
    open_fit,
    prepare_refit,
    upgrade_refit,
)
from solar_cli.stages.plan import Plan
from solar_cli.study import hdf5
from solar_cli.study.folder import Study
from solar_cli.study.provenance import Past
from solar_cli.study.stage import Stage, begin_stage
from solar_cli.study.states import State

if TYPE_CHECKING:
    from matplotlib.figure import Figure


STABLE = 0.8
PAST = {"bootstrap": Past(upgrade=upgrade_refit)}


@dataclass(frozen=True, kw_only=True)
class BootstrapSettings(Settings):
    resamples: int = 500
    group: str | None = None
    top: int = 1000
    seed: int = 0

    def __post_init__(self) -> None:
        self._at_least(1, "resamples", "top")
        self._at_least(0, "seed")


def resampled_unit(group: str | None) -> str:
    return f"whole groups by {group}" if group else "samples"


@dataclass(frozen=True, kw_only=True)
class BootstrapResult(Result):
    ranks: dict[int, int]
    """How many resamples had each."""
    top: int
    stable: int
    ungrouped: str | None = None
    """A column of repeated subjects that was not used as the group."""
    fit: str = ""
    fit_rank: int = 0
    rank_rule: str = ""
    group: str | None = None
    median_stability: float = 0.0

    @property
    def n_resamples(self) -> int:
        return sum(self.ranks.values())

    def stability(self) -> str:
        return (
            f"Of the top {counted(self.top, 'CpG')}, "
            f"{self.stable:,} stay in the top in at least {STABLE:.0%} of resamples"
        )

    def headline(self) -> str:
        return f"{self.stability()}."

    def facts(self) -> Iterator[Line]:
        resamples = f"{counted(self.n_resamples, 'resample')} of {resampled_unit(self.group)}"
        yield f"Fit '{self.fit}' has rank {self.fit_rank}. In {resamples}:"
        rows = [(str(rank), str(count), f"{count / self.n_resamples:.1%}") for rank, count in self.ranks.items()]
        yield Table(("rank", "resamples", "share"), rows)
        yield f"{self.stability()}; the median is {self.median_stability:.0%}."
        typical_rank = median(rank for rank, count in self.ranks.items() for _ in range(count))
        if self.rank_rule == "fixed":
            yield (
                "The fit's rank was fixed with --rank, "
                "so it is lower only where a resample has too few distinct samples."
            )
        elif self.rank_rule == "bic" and typical_rank > self.fit_rank:
            yield (
                "A resample repeats samples, which makes weak factors look stronger: ranks tend to run above the fit's."
            )

    def warnings(self) -> Iterator[str]:
        if self.ungrouped:
            yield ungrouped_warning(self.ungrouped, "resampling single samples overstates stability")
        if self.rank_rule == "edge":
            yield (
                "The edge rule takes a sample drawn twice for a factor, so these ranks run high. "
                "Bootstrap a fit with --rank-rule bic."
            )

    def closing(self, root: Path) -> str:
        return f"Wrote {root / FITS.file(self.fit, 'bootstrap.csv')} and bootstrap_cpgs.csv."


def bootstrap_command(
    resamples: Annotated[int, Option(help="How many resamples.")] = BootstrapSettings.resamples,
    group: GroupOption = None,
    top: Annotated[int, Option(help="The size of the top list whose stability is measured.")] = BootstrapSettings.top,
    seed: SeedOption = BootstrapSettings.seed,
    fit: FitOption = None,
    study: StudyOption = None,
) -> None:
    run_stage(study, bootstrap, fit, settings_from(BootstrapSettings, locals()))


def add_jobs(plan: Plan) -> None:
    for settings, (name, fit) in product(plan.config.tables("bootstrap", BootstrapSettings), plan.named[FITS].items()):
        if METHODS[fit.method].has_factors:
            plan.add_follow_up(FITS, name, "bootstrap", settings, bootstrap)


def _by_fit(study: Study) -> dict[str, State]:
    """A sparse fit has none. What an earlier fit of its name left behind cannot be made again, and is passed over."""
    return {
        name: FITS.follow_up(study, name, "bootstrap") for name, fit in FITS.records(study).items() if has_factors(fit)
    }


def states(study: Study) -> list[State]:
    return list(_by_fit(study).values())


def bootstrap(study: Study, name: str | None, settings: BootstrapSettings) -> BootstrapResult:
    with study.writing():
        fit = open_fit(study, name)
        if not has_factors(fit.record):
            raise UsageError(
                "A sparse fit is not bootstrapped. "
                f"For how sure each CpG is, see its probability in `solar rank-cpgs --fit {fit.name}`; "
                f"for how sure the predictions are, run `solar validate --fit {fit.name}`."
            )
        with begin_stage(study, fit.file("bootstrap"), fit.command("bootstrap", settings), settings) as stage:
            return stage.commit(_bootstrap(stage, fit, settings))


def _bootstrap(stage: Stage, fit: SavedFit, settings: BootstrapSettings) -> BootstrapResult:
    model, result, progress = fit.model, fit.record.result(FactorFitResult), stage.study.feedback.progress
    parameters = fit.settings.parameters()
    refit = prepare_refit(
        stage, fit, settings.group, parameters, copies=1, whole_spectrum=fit.method.needs_whole_spectrum
    )
    with progress("Resamples", settings.resamples) as advance:
        resamples = fit_resamples(
            refit.problem, refit.groups, parameters, advance, count=settings.resamples, seed=settings.seed
        )
    ranks = [resample.solution.rank for resample in resamples]
    stage.write_table(fit.file("bootstrap.csv"), ("resample", "rank"), enumerate(ranks, 1))

    ranked, top = top_rows(model.importance(), len(model.rows)), min(settings.top, len(model.rows))
    with progress("CpG stability", len(ranked)) as advance:
        stability = top_stability(refit.problem, result.fitted_by, resamples, model.rows[ranked], top, advance)
    rows = zip(range(1, top + 1), hdf5.decoded(model.cpgs[ranked[:top]]), stability.tolist(), strict=True)
    stage.write_table(fit.file("bootstrap_cpgs.csv"), ("rank", "cpg", "stability"), rows)
    return BootstrapResult(
        simulated=result.simulated,
        ranks=dict(sorted(Counter(ranks).items())),
        top=top,
        stable=int((stability >= STABLE).sum()),
        ungrouped=refit.ungrouped,
        fit=fit.name,
        fit_rank=result.rank,
        rank_rule=result.rank_rule,
        group=refit.group,
        median_stability=float(np.median(stability)),
    )


def stability_of(page: Page, fit: str) -> dict[str, float]:
    """By CpG. Empty without a bootstrap that is up to date."""
    state = _by_fit(page.study).get(fit)
    table = page.stored(state, "bootstrap_cpgs.csv", "cpg stability") if state and not state.stale else None
    return {} if table is None else dict(zip(table["cpg"], table["stability"], strict=True))


def add_to(page: Page) -> None:
    for name, state in _by_fit(page.study).items():
        section, charts, text = page.sections[FITS.key(name)], [], ""
        if result := state.result(BootstrapResult):
            text = result.headline()
            if len(result.ranks) > 1:
                caption = f"In {result.n_resamples:,} resamples."
                charts = [Chart("bootstrap_ranks", "Bootstrap ranks", caption, partial(_draw, counts=result.ranks))]
            else:
                text += f" All {result.n_resamples:,} resamples have rank {min(result.ranks)}."
            settings = state.settings(BootstrapSettings)
            section.methods.append(
                f"Stability was assessed in {settings.resamples:,} bootstrap resamples of "
                f"{resampled_unit(result.group)} (seed {settings.seed})."
            )
        section.add("Stability", state, charts, text=text)


def _draw(figure: "Figure", counts: dict[int, int]) -> None:
    ranks = range(min(counts), max(counts) + 1)
    axes = figure.add_subplot(xlabel="Rank", ylabel="Resamples")
    style.bars(axes, list(map(str, ranks)), [counts.get(rank, 0) for rank in ranks], 0)
