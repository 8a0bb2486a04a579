"""The figures that Das et al. (2026) give for GSE254135, beside the user's.

Only a result that is current, and was made as the paper's was, stands beside it. Any other leaves a dash.
"""

from collections.abc import Iterator
from dataclasses import replace

from solar_cli.clocks.catalogue import CLOCKS
from solar_cli.clocks.residuals import correlation
from solar_cli.methods.parameters import Parameters
from solar_cli.report.results import FitResults, Progress, Results
from solar_cli.results.factor_fit import FactorFitResult
from solar_cli.results.phrases import rounded
from solar_cli.settings.analysis import BootstrapSettings, ClockSettings, EnrichSettings, ValidateSettings
from solar_cli.study.outcomes import reserved_clock

ACCESSION = "GSE254135"
_NONE = "–"
_ENRICH = EnrichSettings(universe="genome", keep_symbols=True)
_VALIDATE = ValidateSettings(split=0.8)
_VALIDATED_RANK = 5

Row = tuple[str, str, str]
"""What, the paper's, and the user's."""


def _is_current(step: Progress) -> bool:
    return step.is_done and not step.stale


def _has_papers_clocks(results: Results) -> bool:
    settings = replace(
        results.clocks.settings, clocks=ClockSettings.clocks, cells=None, gestational_age=None, group=None
    )
    return _is_current(results.clocks) and settings == ClockSettings()


def _papers_fit(results: Results, clock: str) -> FitResults | None:
    def is_papers(fit: FitResults) -> bool:
        settings = fit.fit.settings
        # Both solvers seek the same maximiser.
        parameters = replace(settings.parameters(), solver="exact", iterations=500, stop_window=250, seed=0)
        is_residual = reserved_clock(settings.outcome) == clock
        is_whole = not (settings.adjust or settings.exclude)
        return _is_current(fit.fit) and is_residual and is_whole and parameters == Parameters()

    return next(filter(is_papers, results.fits), None) if _has_papers_clocks(results) else None


def beside_the_paper(results: Results) -> list[Row]:
    """Empty for any other data."""
    if results.imported.accession != ACCESSION:
        return []
    months = (12 * results.ages).round()
    counts = ", ".join(str((months == age).sum()) for age in (3, 9, 48, 72))
    horvath = _papers_fit(results, "horvath")
    return [
        ("Samples", "1,051", f"{results.n_samples:,}"),
        ("CpGs", "865,859", f"{results.n_cpgs:,}"),
        ("Samples at 3, 9, 48, 72 months", "184, 274, 295, 298", counts),
        *_clock_rows(results),
        *_fit_rows("Horvath", horvath, "0.41"),
        *_fit_rows("PhenoAge", _papers_fit(results, "phenoage"), "0.34"),
        ("Horvath fit: top GO term", "actin filament organization", _top_term(horvath)),
        ("Held-out r of SOLAR, PCR, PLS", "0.42, 0.42, 0.60", _held_out(horvath)),
        ("Bootstrap ranks", "5: 300, 6: 195, 7: 5", _bootstrap_ranks(horvath)),
    ]


def _clock_rows(results: Results) -> Iterator[Row]:
    facts = results.clock_facts if _has_papers_clocks(results) else {}
    for name, theirs in (("horvath", "0.92"), ("hannum", "0.48"), ("phenoage", "0.83")):
        ours = facts[name].correlation if name in facts else None
        yield f"{CLOCKS[name].title} against age, r", theirs, rounded(ours, 2)
    table, pair = results.tables.get("clocks"), ["horvath_residual", "phenoage_residual"]
    concordance = None
    if facts and table is not None and set(pair) <= set(table):
        concordance = correlation(*table[pair].to_numpy(float).T)
    yield "Horvath against PhenoAge residual, r", "0.24", rounded(concordance, 2)


def _fit_rows(title: str, fit: FitResults | None, their_r: str) -> Iterator[Row]:
    in_sample = fit.summary.in_sample if fit else None
    yield (
        f"{title} fit: rank",
        "5",
        str(fit.summary.rank) if fit and isinstance(fit.summary, FactorFitResult) else _NONE,
    )
    yield f"{title} fit: observed against fitted, r", their_r, rounded(in_sample.correlation if in_sample else None, 2)
    yield (
        f"{title} fit: top CpG",
        "cg00450381",
        _first(fit, "cpgs", "cpg") if fit and _is_current(fit.ranking) else _NONE,
    )


def _first(fit: FitResults, table: str, column: str) -> str:
    return str(fit.tables[table][column].iloc[0]) if len(fit.tables.get(table, ())) else _NONE


def _top_term(fit: FitResults | None) -> str:
    if fit and _is_current(fit.enrichment) and fit.enrichment.settings == _ENRICH:
        return _first(fit, "enrichment", "term")
    return _NONE


def _held_out(fit: FitResults | None) -> str:
    if not (fit and _is_current(fit.validation) and (result := fit.validation.result)):
        return _NONE
    settings = replace(fit.validation.settings, rank=None, permutations=0, seed=0)
    if settings != _VALIDATE or result.rank != _VALIDATED_RANK:
        return _NONE
    return ", ".join(rounded(result.methods[name].correlation, 2) for name in ("solar", "pcr", "pls"))


def _bootstrap_ranks(fit: FitResults | None) -> str:
    if not (fit and _is_current(fit.bootstrap) and (result := fit.bootstrap.result)):
        return _NONE
    if replace(fit.bootstrap.settings, top=BootstrapSettings.top, seed=0) != BootstrapSettings():
        return _NONE
    return ", ".join(f"{rank}: {count}" for rank, count in result.ranks.items())
