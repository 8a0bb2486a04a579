"""solar compare."""

import shlex

import numpy as np

from solar_cli.errors import SolarError, UsageError, counted
from solar_cli.formats.csv_text import write_rows
from solar_cli.model.comparison import factor_correlations, largest_angle, rank_correlation, ranks_from_top
from solar_cli.settings.analysis import CompareSettings
from solar_cli.stages.saved_fit import MODEL, SavedFit, open_fit
from solar_cli.study import hdf5, layout
from solar_cli.study.atomic import write_json
from solar_cli.study.folder import Stage, Study


def comparison_folder(first: str, second: str) -> str:
    return f"{layout.COMPARISONS}/{first}-vs-{second}"


def compare(study: Study, settings: CompareSettings) -> None:
    with study.writing():
        study.choose_fit(None)
        names = settings.fits or tuple(study.fit_names()[-2:])
        if len(names) < 2:
            raise SolarError(
                f"The study has one fit, '{names[0]}'. Run `solar fit` with another outcome or --name first."
            )
        if names[0] == names[1]:
            raise UsageError("Name two different fits.")
        first, second = open_fit(study, names[0]), open_fit(study, names[1], is_quiet=True)
        folder = comparison_folder(*names)
        command = f"{settings.command('compare', skip=('fits',))} {shlex.join(names)}"
        with study.stage(f"{folder}/compare", command, CompareSettings(fits=names, top=settings.top)) as stage:
            stage.uses(first.file(MODEL), second.file(MODEL))
            stage.findings |= {"format_version": layout.FORMAT_VERSION, "fits": list(names)}
            study.feedback.say(f"Fits '{first.name}' and '{second.name}':")
            _compare_cpgs(stage, folder, first, second, settings.top)
            _compare_factors(stage, folder, first, second)
            write_json(stage.output(f"{folder}/summary.json"), stage.findings)
    study.feedback.say(f"Wrote {study.path(folder)}.")


def _compare_cpgs(stage: Stage, folder: str, first: SavedFit, second: SavedFit, top: int) -> None:
    _, in_first, in_second = np.intersect1d(
        first.model.rows, second.model.rows, assume_unique=True, return_indices=True
    )
    if len(in_first) < 3:
        raise SolarError("The two fits share fewer than 3 CpGs, so their rankings cannot be compared.")
    scores = first.model.importance(), second.model.importance()
    ranks = ranks_from_top(scores[0])[in_first], ranks_from_top(scores[1])[in_second]
    worse = np.maximum(*ranks)
    top = min(top, *map(len, scores))
    overlaps = [
        {
            "top": size,
            "shared": int((worse <= size).sum()),
            "by_chance": size**2 * len(worse) / len(scores[0]) / len(scores[1]),
        }
        for size in sorted({size for size in (50, 100, 200, 500, top) if size <= top})
    ]
    agreement = rank_correlation(scores[0][in_first], scores[1][in_second])
    stage.findings |= {"overlap": overlaps, "rank_correlation": agreement, "n_shared_cpgs": len(worse)}
    both = np.flatnonzero(worse <= top)
    both = both[np.argsort(worse[both], kind="stable")]
    rows = zip(
        hdf5.decoded(first.model.cpgs[in_first[both]]), ranks[0][both].tolist(), ranks[1][both].tolist(), strict=True
    )
    write_rows(stage.output(f"{folder}/cpgs.csv"), ("cpg", "rank_first", "rank_second"), rows)
    stage.feedback.table(
        ("top CpGs", "in both", "by chance"),
        [(str(o["top"]), str(o["shared"]), f"{o['by_chance']:.1f}") for o in overlaps],
    )
    stage.feedback.say(f"Rank agreement over {counted(len(worse), 'CpG')}: Spearman's ρ = {agreement:.3f}.")


def _compare_factors(stage: Stage, folder: str, first: SavedFit, second: SavedFit) -> None:
    _, in_first, in_second = np.intersect1d(first.model.samples, second.model.samples, return_indices=True)
    if len(in_first) < 3:
        stage.warn("The two fits share fewer than 3 samples, so their factors are not compared.")
        return
    scores = first.model.scores[in_first], second.model.scores[in_second]
    correlations, angle = factor_correlations(*scores), largest_angle(*scores)
    rows = ((a + 1, b + 1, float(value)) for (a, b), value in np.ndenumerate(correlations))
    write_rows(stage.output(f"{folder}/factors.csv"), ("factor_first", "factor_second", "correlation"), rows)
    stage.findings |= {
        "n_shared_samples": len(in_first),
        "angle_degrees": angle,
        "factor_correlations": correlations.tolist(),
    }
    best = np.abs(correlations).argmax(axis=1)
    table = [(str(a + 1), str(b + 1), f"{abs(correlations[a, b]):.4f}") for a, b in enumerate(best)]
    stage.feedback.table((f"factor of {first.name}", f"closest of {second.name}", "|r|"), table)
    verdict = ""
    if angle < 1 and scores[0].shape == scores[1].shape:
        verdict = " They are the same factors, so the rankings differ only in how they weight them."
    elif angle < 1:
        verdict = " The fit with more factors contains those of the other."
    stage.feedback.say(f"The largest angle between the two sets of factors is {angle:.2g}°.{verdict}")
