"""The figures that Das et al. (2026) give for GSE254135, beside the user's."""

from solar_cli.clocks.catalogue import CLOCKS
from solar_cli.clocks.residuals import correlation
from solar_cli.report.results import FitResults, Results

ACCESSION = "GSE254135"
_NONE = "–"


def _papers_fit(results: Results, outcome: str) -> FitResults | None:
    """Only a fit made as the paper's was can stand beside it."""
    for fit in results.fits:
        own = fit.steps["fit"].settings
        is_changed = (
            fit.is_guided or own["adjust"] or own["exclude"] or own["standardize"] or own["rank"] or own["c_kappa"] != 1
        )
        if (
            fit.summary["outcome"] == outcome
            and not is_changed
            and own["rank_rule"] == "bic"
            and not fit.steps["fit"].stale
        ):
            return fit
    return None


def _two_digits(value: float | None) -> str:
    return _NONE if value is None else f"{value:.2f}"


def _first(fit: FitResults | None, table: str, column: str) -> str:
    return str(fit.tables[table][column].iloc[0]) if fit and len(fit.tables.get(table, ())) else _NONE


def beside_the_paper(results: Results) -> list[tuple[str, str, str]]:
    """What, the paper's, yours. Empty for any other data."""
    if results.steps["import"].found.get("accession") != ACCESSION:
        return []
    months = (12 * results.ages).round()
    rows = [
        ("Samples", "1,051", f"{results.n_samples:,}"),
        ("CpGs", "865,859", f"{results.n_cpgs:,}"),
        (
            "Samples at 3, 9, 48, 72 months",
            "184, 274, 295, 298",
            ", ".join(str((months == age).sum()) for age in (3, 9, 48, 72)),
        ),
    ]
    for name, theirs in (("horvath", "0.92"), ("hannum", "0.48"), ("phenoage", "0.83")):
        rows.append(
            (
                f"{CLOCKS[name].title} against age, r",
                theirs,
                _two_digits(results.clocks.get(name, {}).get("correlation")),
            )
        )
    table, pair = results.tables.get("clocks"), ["horvath_residual", "phenoage_residual"]
    concordance = correlation(*table[pair].to_numpy(float).T) if table is not None and set(pair) <= set(table) else None
    rows.append(("Horvath against PhenoAge residual, r", "0.24", _two_digits(concordance)))
    for name, theirs in (("horvath", "0.41"), ("phenoage", "0.34")):
        fit, title = _papers_fit(results, name), CLOCKS[name].title
        rows.append((f"{title} fit: rank", "5", str(fit.summary["rank"]) if fit else _NONE))
        rows.append(
            (
                f"{title} fit: observed against fitted, r",
                theirs,
                _two_digits(fit.summary["in_sample"]["correlation"] if fit else None),
            )
        )
        rows.append((f"{title} fit: top CpG", "cg00450381", _first(fit, "cpgs", "cpg")))
    fit = _papers_fit(results, "horvath")
    held = fit.steps["validate"].found.get("methods", {}) if fit else {}
    ranks = fit.steps["bootstrap"].found.get("ranks", {}) if fit else {}
    return [
        *rows,
        ("Horvath fit: top GO term", "actin filament organization", _first(fit, "enrichment", "term")),
        (
            "Held-out r of SOLAR, PCR, PLS",
            "0.42, 0.42, 0.60",
            ", ".join(_two_digits(held[m]["correlation"]) for m in ("solar", "pcr", "pls")) if held else _NONE,
        ),
        (
            "Bootstrap ranks",
            "5: 300, 6: 195, 7: 5",
            ", ".join(f"{rank}: {count}" for rank, count in ranks.items()) or _NONE,
        ),
    ]
