"""The figures that Das et al. (2026) give for GSE254135, beside the user's.

Only a result that is current, and was made as the paper's was, stands beside it. Any other leaves a dash.
"""

from collections.abc import Iterator
from dataclasses import replace

from solar_cli.phrases import rounded
from solar_cli.report.parts import Page
from solar_cli.science.clocks.catalogue import CLOCKS
from solar_cli.science.clocks.residuals import correlation
from solar_cli.science.methods.parameters import Parameters
from solar_cli.stages.bootstrap import BootstrapResult, BootstrapSettings
from solar_cli.stages.clocks.result import saved_clocks
from solar_cli.stages.clocks.settings import ClockSettings
from solar_cli.stages.enrich.result import EnrichmentResult
from solar_cli.stages.enrich.settings import EnrichSettings
from solar_cli.stages.fit.findings import FITS, FactorFitResult
from solar_cli.stages.fit.settings import FitSettings
from solar_cli.stages.import_.result import earlier_import
from solar_cli.stages.rank_cpgs.result import RankingResult
from solar_cli.stages.shared.outcomes import reserved_clock
from solar_cli.stages.validate import ValidateSettings, ValidationResult
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.provenance import Record
from solar_cli.study.states import state_of
from solar_cli.study.tables import read_table

ACCESSION = "GSE254135"
_NONE = "–"
_ENRICH = EnrichSettings(universe="genome", keep_symbols=True)
_VALIDATE = ValidateSettings(split=0.8)
_VALIDATED_RANK = 5

Row = tuple[str, str, str]
"""What, the paper's, and the user's."""


def beside_the_paper(page: Page) -> list[Row]:
    """Empty for any other data."""
    study = page.study
    if earlier_import(study.record("import")).accession != ACCESSION:
        return []
    months = (12 * page.ages).round()
    counts = ", ".join(str((months == age).sum()) for age in (3, 9, 48, 72))
    horvath = _papers_fit(study, "horvath")
    return [
        ("Samples", "1,051", f"{page.store.n_samples:,}"),
        ("CpGs", "865,859", f"{page.store.n_cpgs:,}"),
        ("Samples at 3, 9, 48, 72 months", "184, 274, 295, 298", counts),
        *_clock_rows(study),
        *_fit_rows(study, "Horvath", horvath, "0.41"),
        *_fit_rows(study, "PhenoAge", _papers_fit(study, "phenoage"), "0.34"),
        ("Horvath fit: top GO term", "actin filament organization", _top_term(_current(study, horvath, "enrich"))),
        ("Held-out r of SOLAR, PCR, PLS", "0.42, 0.42, 0.60", _held_out(_current(study, horvath, "validate"))),
        ("Bootstrap ranks", "5: 300, 6: 195, 7: 5", _bootstrap_ranks(_current(study, horvath, "bootstrap"))),
    ]


def _current(study: Study, fit: str | None, verb: str) -> Record | None:
    state = state_of(study, FITS.file(fit, verb)) if fit else None
    return state.record if state and not state.stale else None


def _has_papers_clocks(study: Study) -> bool:
    state = state_of(study, "clocks")
    settings = state.settings(ClockSettings)
    that_matter = replace(settings, clocks=ClockSettings.clocks, cells=None, gestational_age=None, group=None)
    return state.word == "done" and that_matter in (ClockSettings(), ClockSettings(missing_cpgs="drop"))


def _papers_fit(study: Study, clock: str) -> str | None:
    for name, record in reversed(FITS.records(study).items()):
        settings = record.settings_as(FitSettings)
        # Both solvers seek the same maximiser.
        parameters = replace(settings.parameters(), solver="exact", iterations=500, stop_window=250, seed=0)
        is_whole = not (settings.adjust or settings.exclude or settings.where)
        is_papers = reserved_clock(settings.outcome) == clock and is_whole and parameters == Parameters()
        if is_papers and _has_papers_clocks(study) and _current(study, name, "fit"):
            return name
    return None


def _clock_rows(study: Study) -> Iterator[Row]:
    facts = saved_clocks(study).clocks if _has_papers_clocks(study) else {}
    for name, theirs in (("horvath", "0.92"), ("hannum", "0.48"), ("phenoage", "0.83")):
        ours = facts[name].correlation if name in facts else None
        yield f"{CLOCKS[name].title} against age, r", theirs, rounded(ours, 2)
    pair, concordance = ["horvath_residual", "phenoage_residual"], None
    if facts and set(pair) <= set(table := read_table(study.as_written(layout.CLOCKS))):
        concordance = correlation(*table[pair].to_numpy(float).T)
    yield "Horvath against PhenoAge residual, r", "0.24", rounded(concordance, 2)


def _fit_rows(study: Study, title: str, name: str | None, their_r: str) -> Iterator[Row]:
    record, ranking = _current(study, name, "fit"), _current(study, name, "rank-cpgs")
    fit = record.result(FactorFitResult) if record else None
    in_sample = fit.in_sample.correlation if fit and fit.in_sample else None
    leaders = ranking.result(RankingResult).leaders if ranking else []
    yield f"{title} fit: rank", "5", str(fit.rank) if fit else _NONE
    yield f"{title} fit: observed against fitted, r", their_r, rounded(in_sample, 2)
    yield f"{title} fit: top CpG", "cg00450381", leaders[0].cpg if leaders else _NONE


def _top_term(record: Record | None) -> str:
    leaders = (
        record.result(EnrichmentResult).leaders if record and record.settings_as(EnrichSettings) == _ENRICH else []
    )
    return leaders[0].term if leaders else _NONE


def _held_out(record: Record | None) -> str:
    if record is None:
        return _NONE
    result = record.result(ValidationResult)
    settings = replace(record.settings_as(ValidateSettings), rank=None, permutations=0, seed=0, group=None)
    if settings != _VALIDATE or result.group or result.rank != _VALIDATED_RANK:
        return _NONE
    return ", ".join(rounded(result.methods[name].correlation, 2) for name in ("solar", "pcr", "pls"))


def _bootstrap_ranks(record: Record | None) -> str:
    papers = BootstrapSettings()
    if record is None or replace(record.settings_as(BootstrapSettings), top=papers.top, seed=0, group=None) != papers:
        return _NONE
    result = record.result(BootstrapResult)
    return _NONE if result.group else ", ".join(f"{rank}: {count}" for rank, count in result.ranks.items())
