"""solar bootstrap."""

from collections import Counter

import numpy as np

from solar_cli.checks.bootstrap import fit_resamples, top_stability
from solar_cli.errors import UsageError
from solar_cli.methods.ranking import top_rows
from solar_cli.results.bootstrap import STABLE, BootstrapResult
from solar_cli.results.factor_fit import FactorFitResult
from solar_cli.results.sparse_fit import instead_of_bootstrap
from solar_cli.settings.analysis import BootstrapSettings
from solar_cli.study import hdf5
from solar_cli.study.folder import Study
from solar_cli.study.refitting import prepare_refit
from solar_cli.study.saved_fit import SavedFit, has_factors, open_fit
from solar_cli.study.stage import Stage, begin_stage


def bootstrap(study: Study, name: str | None, settings: BootstrapSettings) -> BootstrapResult:
    with study.writing():
        fit = open_fit(study, name)
        if not has_factors(fit.record):
            raise UsageError(instead_of_bootstrap(fit.name))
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
        group=settings.group,
        median_stability=float(np.median(stability)),
    )
