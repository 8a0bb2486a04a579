"""A methods paragraph with one run's real settings."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from solar_cli.clocks.catalogue import CLOCKS, title_of
from solar_cli.clocks.scoring import CALIBRATED_CLOCK
from solar_cli.errors import counted
from solar_cli.report.results import EwasResults, FitResults, Progress, Results
from solar_cli.results.association import AssociationResult
from solar_cli.results.bootstrap import resampled_unit
from solar_cli.results.clocks import AGE_TERMS
from solar_cli.results.enrichment import EnrichmentResult
from solar_cli.results.factor_fit import FactorFitResult
from solar_cli.results.phrases import percent
from solar_cli.results.sparse_fit import SparseFitResult
from solar_cli.settings.analysis import FitSettings, GeneSetSettings

_REFERENCES = {
    "Benjamini and Hochberg 1995": "Journal of the Royal Statistical Society B 57:289",
    "Das et al. 2026": "Supervised low-rank structure discovery for developmental epigenetic aging "
    "in ultra-high-dimensional DNA methylation data",
    "de Jong and Kiers 1992": "Chemometrics and Intelligent Laboratory Systems 14:155",
    "Fang et al. 2023": "Bioinformatics 39:btac757",
    "Hannum et al. 2013": "Molecular Cell 49:359",
    "Horvath 2013": "Genome Biology 14:R115",
    "Horvath et al. 2018": "Aging 10:1758",
    "Houseman et al. 2012": "BMC Bioinformatics 13:86",
    "Kuznetsova et al. 2017": "Journal of Statistical Software 82:13",
    "Levine et al. 2018": "Aging 10:573",
    "Maksimovic et al. 2021": "Genome Biology 22:173",
    "McEwen et al. 2019": "PNAS, doi:10.1073/pnas.1820843116",
    "Peters et al. 2024": "BMC Genomics 25:251",
    "Phipson et al. 2016": "Bioinformatics 32:286",
    "Reinius et al. 2012": "PLoS ONE 7:e41361",
    "Salas et al. 2018": "Genome Biology 19:64",
    "Salas et al. 2022": "doi:10.1038/s41467-021-27864-7",
    "Smyth 2004": "Statistical Applications in Genetics and Molecular Biology 3:3",
    "Stephens 2017": "Biostatistics 18:275",
    "Triche et al. 2013": "Nucleic Acids Research 41:e90",
    "Wang et al. 2017": "Annals of Statistics 45:1863",
    "Zhou et al. 2017": "Nucleic Acids Research 45:e22",
}
_REFERENCES |= {clock.citation: f"doi:{clock.doi}" for clock in CLOCKS.values() if clock.citation not in _REFERENCES}
_WHAT_CLOCKS_TAKE = {
    "quantiles": "samples were quantile-normalised to its authors' background means, which also supplied absent CpGs",
    "z-scores": "each sample was standardised over all its CpGs",
    "mean": "the CpGs that were there were averaged",
}
_LIBRARIES = {"python": "Python", "numpy": "NumPy", "scipy": "SciPy", "gseapy": "GSEApy"}


def references(paragraphs: Sequence[str]) -> list[str]:
    return [
        f"{key}. {source}."
        for key, source in sorted(_REFERENCES.items(), key=lambda pair: pair[0].casefold())
        if any(key in text for text in paragraphs)
    ]


def _data(results: Results) -> Iterator[str]:
    imported, settings = results.imported, results.data.settings
    origin = "Simulated methylation data" if results.is_simulated else "Methylation data"
    accession = f" from GEO series {imported.accession}" if imported.accession else ""
    yield f"{origin}{accession} comprised {counted(results.n_samples, 'sample')} and {counted(results.n_cpgs, 'CpG')}."
    description = imported.matrix.description if imported.matrix else ""
    if "noob" in description:
        yield "IDAT files were corrected for background and dye bias by single-sample noob (Triche et al. 2013)."
    elif "signals" in description or "IDAT" in description:
        yield "Beta values were computed from the raw signals as M / (M + U + 100)."
    if imported.matrix and imported.matrix.failed_detection:
        yield f"Values with a detection p-value above {settings.detection_p:g} were set to missing."
    if settings.drop_poor:
        yield (
            f"Samples with over {percent(settings.max_sample_missing)} of values missing, "
            f"then CpGs with over {percent(settings.max_probe_missing)}, were removed."
        )


def _clocks_own_rules(results: Results) -> Iterator[str]:
    scored = results.clocks.result
    for clock in (CLOCKS[name] for name in (scored.computed if scored else ()) if name in CLOCKS):
        if scored and scored.gold_standard and clock.name == CALIBRATED_CLOCK:
            yield (
                f"For {clock.title}, each sample was calibrated to the gold standard in {scored.gold_standard} "
                f"({clock.citation}), which also supplied absent CpGs."
            )
        elif clock.takes in _WHAT_CLOCKS_TAKE:
            yield f"For {clock.title}, {_WHAT_CLOCKS_TAKE[clock.takes]}."


def _association(result: AssociationResult) -> Iterator[str]:
    levels = "" if result.reference is None else f" (with {result.reference} as the reference)"
    terms = ", ".join([f"{result.exposure}{levels}", *result.adjustments])
    model = "by least squares"
    if result.subjects:
        model = (
            f"with a random intercept for each {result.subjects}, by REML and with Satterthwaite's degrees of freedom "
            "(Kuznetsova et al. 2017)"
        )
    yield f"We regressed each clock on {terms}, {model}."
    if result.is_by_age:
        yield "A second model added the exposure's interaction with age."
    yield f"The false discovery rate (Benjamini and Hochberg 1995) is over {counted(len(result.rows), 'test')}."


def _clocks(results: Results) -> Iterator[str]:
    settings = results.clocks.settings
    if used := {name: one for name, one in results.clock_facts.items() if one.computed}:
        each = ", ".join(
            f"{title_of(name)} ({CLOCKS[name].citation if name in CLOCKS else 'supplied coefficients'}; "
            f"{one.found} of {one.total} CpGs)"
            for name, one in used.items()
        )
        absent = "were dropped" if settings.missing_cpgs == "drop" else "took a reference median"
        own_rules = list(_clocks_own_rules(results))
        yield (
            f"{'Unless stated otherwise, clocks' if own_rules else 'Clocks'} were computed without further "
            f"normalisation: {each}; missing values took their CpG's median, and absent CpGs {absent}."
        )
        yield from own_rules
    with_residuals = [one for one in used.values() if one.residual_sd is not None]
    for is_gestational, age in ((False, AGE_TERMS[settings.age_model]), (True, "gestational age")):
        if any(one.is_gestational == is_gestational for one in with_residuals):
            terms = ", ".join(dict.fromkeys([age, *settings.adjust]))
            whose = " of gestational clocks" if is_gestational else ""
            yield f"Residuals{whose} came from least-squares regression on {terms}."
    if cells := results.cells.result:
        yield f"Cell fractions were estimated by constrained least squares (Houseman et al. 2012) on {cells.reference}."


def excluded_sentence(excluded: dict[str, int]) -> Iterator[str]:
    if each := [f"{counted(count, 'CpG')} {label}" for label, count in excluded.items()]:
        yield f"We excluded {' and '.join(each)}."


def _fit(fit: FitResults) -> Iterator[str]:
    summary, settings, method = fit.summary, fit.fit.settings, fit.summary.fitted_by
    solver = f"by simulated annealing (seed {settings.seed})" if settings.solver == "anneal" else "in closed form"
    solved = f", solved {solver}" if isinstance(summary, FactorFitResult) else ""
    scaled = " and scaled to unit variance" if settings.standardize else ""
    yield (
        f"We modelled {summary.outcome_label} in {counted(summary.n_samples, 'sample')} and "
        f"{counted(summary.n_cpgs, 'CpG')} by {method.description(settings.parameters())}{solved}; "
        f"CpGs were centred{scaled}, with missing values set to the CpG's mean."
    )
    yield from excluded_sentence(summary.excluded)
    if settings.adjust:
        yield f"Both the CpGs and the outcome were first adjusted for {', '.join(settings.adjust)}."
    if isinstance(summary, FactorFitResult):
        yield _rank(summary, settings)
    elif isinstance(summary, SparseFitResult):
        yield (
            f"A short score kept the {counted(summary.score_size, 'CpG')} of most weight, with a ridge regression on "
            "them in place of all others."
        )


def _rank(summary: FactorFitResult, settings: FitSettings) -> str:
    method = summary.fitted_by
    rules = {
        "fixed": "was fixed in advance",
        "bic": f"was chosen from 1 to {len(summary.objective_by_rank)} by the penalty of Das et al. 2026 "
        f"(cκ = {settings.c_kappa:g}, κ = {summary.kappa:.4g})",
        "edge": "was chosen by testing eigenvalues in turn against the Tracy–Widom edge at the 1% level",
    }
    extra = f", plus {method.extra_factors}" if method.extra_factors and summary.rank_rule != "fixed" else ""
    return f"The rank, {summary.rank}, {rules[summary.rank_rule]}{extra}."


def enrichment_sentence(cpgs: str, result: EnrichmentResult, settings: GeneSetSettings) -> str:
    sets = f"the gene sets of {settings.gene_sets.name}" if settings.gene_sets else result.collection
    symbols = "as annotated" if settings.keep_symbols else "updated to current symbols"
    return (
        f"Genes of {cpgs}, {symbols}, were tested against {sets} ({settings.min_size}–{settings.max_size} genes; "
        f"universe of {result.universe:,}) by a one-sided hypergeometric test in GSEApy (Fang et al. 2023), and by a "
        "Wallenius test that corrects for probes per gene (Phipson et al. 2016; Maksimovic et al. 2021), each with "
        "control of the false discovery rate (Benjamini and Hochberg 1995)."
    )


def _later_stages(fit: FitResults) -> Iterator[str]:
    if fit.ranking.is_done:
        yield f"CpGs were ranked by {fit.summary.fitted_by.score.definition}."
    if enrichment := fit.enrichment.result:
        yield enrichment_sentence(f"the top {enrichment.n_cpgs:,} CpGs", enrichment, fit.enrichment.settings)
    if fit.bootstrap.is_done:
        bootstrap = fit.bootstrap.settings
        yield (
            f"Stability was assessed in {bootstrap.resamples:,} bootstrap resamples of "
            f"{resampled_unit(bootstrap.group)} (seed {bootstrap.seed})."
        )
    if validation := fit.validation.result:
        settings = fit.validation.settings
        shuffles = f", with p-values from {settings.permutations:,} permutations" if settings.permutations else ""
        yield (
            "Held-out accuracy was compared with principal component regression and partial least squares at rank "
            f"{validation.rank}, using {validation.design} (seed {settings.seed}){shuffles}."
        )


def _ewas(ewas: EwasResults) -> Iterator[str]:
    summary = ewas.summary
    values = "M-value" if summary.scale == "m" else "beta value"
    adjusted = f", adjusting for {', '.join(summary.covariates)}" if summary.covariates else ""
    yield (
        f"In {counted(summary.n_samples, 'sample')}, we regressed the {values} of each of "
        f"{counted(summary.n_cpgs, 'CpG')} on {summary.outcome_label}{adjusted}."
    )
    yield from excluded_sentence(summary.excluded)
    if grouping := summary.grouping:
        yield (
            f"Each CpG had a random intercept for the {grouping.n_subjects:,} levels of {grouping.column}, "
            "with its own "
            "variance by REML, and Satterthwaite's degrees of freedom (Kuznetsova et al. 2017)."
        )
    else:
        yield "We used least squares, with variances moderated by empirical Bayes (Smyth 2004)."
    if summary.n_cpgs_with_gaps:
        how = ", with an approximate REML estimate for such CpGs" if summary.grouping else ""
        yield f"Missing values were left out of their CpG's test{how}."
    if summary.has_two_tests:
        rule = (
            "counted by the edge of the noise spectrum"
            if summary.factors_asked_for is None
            else "a number fixed in advance"
        )
        control = ""
        if summary.inflation > 1:
            control = f", and its statistics were scaled to remove an inflation of {summary.inflation:.2f}"
        yield (
            f"A second test also adjusted for {counted(summary.n_factors, 'hidden factor')} ({rule}), estimated from "
            f"the residuals and linked to the outcome by robust regression (after Wang et al. 2017){control}."
        )
    yield "CpGs with a false discovery rate under 0.05 (Benjamini and Hochberg 1995) were called hits."
    if (result := ewas.enrichment.result) and result.hits and result.n_cpgs:
        test = "plain" if result.hits.are_plain else "second"
        yield enrichment_sentence(
            f"{counted(result.n_cpgs, 'hit')} of the {test} test", result, ewas.enrichment.settings
        )


def _software(steps: Sequence[Progress]) -> Iterator[str]:
    def versions(key: str) -> str:
        return "/".join(dict.fromkeys(step.versions[key] for step in steps if step.versions.get(key)))

    if libraries := ", ".join(f"{title} {versions(key)}" for key, title in _LIBRARIES.items() if versions(key)):
        yield f"Analyses used solar {versions('solar')} ({libraries})."


@dataclass(frozen=True)
class Paragraph:
    title: str
    text: str
    is_stale: bool


def paragraph(results: Results, title: str, sentences: Iterable[str], steps: Sequence[Progress]) -> Paragraph:
    """One analysis, from the data to the software."""
    steps = [*results.steps, *steps]
    text = " ".join([*_data(results), *_clocks(results), *sentences, *_software(steps)])
    return Paragraph(title, text, any(step.stale for step in steps))


def fit_paragraph(results: Results, fit: FitResults) -> Paragraph:
    return paragraph(results, f"For fit “{fit.name}”", [*_fit(fit), *_later_stages(fit)], fit.steps)


def ewas_paragraph(results: Results, ewas: EwasResults) -> Paragraph:
    return paragraph(results, f"For EWAS “{ewas.name}”", _ewas(ewas), ewas.steps)


def association_paragraph(results: Results, step: Progress, result: AssociationResult) -> Paragraph:
    return paragraph(results, f"For exposure “{result.name}”", _association(result), [step])
