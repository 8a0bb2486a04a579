"""solar compare."""

from dataclasses import replace

import numpy as np

from solar_cli.checks.comparison import (
    factor_correlations,
    largest_angle,
    rank_correlation,
    ranks_from_top,
    top_overlaps,
)
from solar_cli.errors import SolarError, UsageError
from solar_cli.results.comparison import FEWEST_SHARED, ComparisonResult
from solar_cli.settings.analysis import CompareSettings
from solar_cli.study import hdf5, layout
from solar_cli.study.folder import Study
from solar_cli.study.saved_fit import SavedFit, choose_fit, fit_names, open_fit
from solar_cli.study.stage import Stage, begin_stage


def comparison_folder(first: str, second: str) -> str:
    return f"{layout.COMPARISONS}/{first}-vs-{second}"


def compare(study: Study, settings: CompareSettings) -> ComparisonResult:
    with study.writing():
        latest, _ = choose_fit(study, None)
        names = settings.fits or tuple(fit_names(study)[-2:])
        if len(names) < 2:
            raise SolarError(
                f"The study has one fit, '{latest}'. Run `solar fit` with another outcome or --name first."
            )
        if names[0] == names[1]:
            raise UsageError("Name two different fits.")
        first, second = (open_fit(study, name) for name in names)
        folder, command = comparison_folder(*names), settings.command("compare", *names, skip=("fits",))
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
