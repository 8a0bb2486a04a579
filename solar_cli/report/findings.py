"""The sentences that open the report, computed from the results."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from solar_cli.association.significance import FDR_LEVEL
from solar_cli.checks.validation import Accuracy
from solar_cli.clocks.catalogue import title_of
from solar_cli.errors import counted, listing
from solar_cli.methods.selection import SHORT_SCORE
from solar_cli.report.results import EwasResults, FitResults, Progress, Results
from solar_cli.results import questions
from solar_cli.results.association import AssociationResult
from solar_cli.results.enrichment import EnrichmentResult
from solar_cli.results.factor_fit import FactorFitResult
from solar_cli.results.fit import FitResult
from solar_cli.results.phrases import SHRUNK_BELOW, rounded
from solar_cli.results.questions import Question
from solar_cli.results.sparse_fit import SparseFitResult

_SOME_SKILL = 0.005  # less would be shown as 0%


def marked(sentence: str, step: Progress) -> str:
    return f"{sentence} (Stale.)" if step.stale else sentence


@dataclass(frozen=True)
class Finding:
    anchor: str
    name: str
    text: str


def answers(results: Results) -> list[tuple[Question, list[Finding]]]:
    """Each question that one can ask of a study, with what this one has found."""
    fits = [
        (fit.is_sparse, Finding(f"fit-{number}", fit.name, " ".join(fit_findings(fit))))
        for number, fit in enumerate(results.fits, 1)
    ]
    ewas = [
        Finding(f"ewas-{number}", f"EWAS of {one.name}", " ".join(ewas_findings(one)))
        for number, one in enumerate(results.ewas, 1)
    ]
    exposures = [
        Finding("exposures", step.result.name, marked(" ".join(association_findings(step.result)), step))
        for step in results.associations
        if step.result
    ]
    return [
        (questions.STRUCTURE, [finding for is_sparse, finding in fits if not is_sparse]),
        (questions.CPGS, ewas),
        *([(questions.EXPOSURE, exposures)] if results.can_test_exposures else []),
        (questions.PREDICTOR, [finding for is_sparse, finding in fits if is_sparse]),
    ]


def study_findings(results: Results) -> Iterator[str]:
    ages, clocks = results.ages.dropna(), results.clock_facts
    span = f", aged {ages.min():.3g} to {ages.max():.3g} years" if len(ages) else ", with no ages"
    kind = "simulated sample" if results.is_simulated else "sample"
    yield f"{counted(results.n_samples, kind)}{span}, measured at {counted(results.n_cpgs, 'CpG')}."
    tracking = [
        f"{title_of(name)} (r = {one.correlation:.2f})"
        for name, one in clocks.items()
        if one.correlation is not None and one.predicts in ("age", "gestational age")
    ]
    if tracking:
        yield marked(f"Correlation of DNAm age with age: {listing(tracking)}.", results.clocks)
    elif clocks and not any(one.computed for one in clocks.values()):
        yield "The data have too few of any clock's CpGs to compute it."


def association_findings(result: AssociationResult) -> Iterator[str]:
    yield result.question()
    yield result.verdict()
    if result.is_by_age:
        yield result.verdict_by_age()


def fit_findings(fit: FitResults) -> Iterator[str]:
    summary, terms = fit.summary, fit.fit.settings.adjust
    adjusted = f", adjusted for {', '.join(terms)}," if terms else ""
    text = f"{summary.fitted_by.title} fit to {summary.outcome_label}"
    if isinstance(summary, FactorFitResult):
        text += f"{adjusted} with {counted(summary.rank, 'factor')}."
        if summary.is_pca and not summary.fitted_by.follows_outcome:
            role = "only weights" if summary.rank > 1 else "has no part in"
            text += f" It is PCA in all but name: the outcome {role} the CpG ranking."
    else:
        text += f"{adjusted.removesuffix(',')}."
    yield marked(text, fit.fit)
    if fit.audit.result and fit.audit.result.followed and not fit.is_sparse:
        each = (f"{one.covariate} (factor {one.factor})" for one in fit.audit.result.followed)
        yield marked(f"What the factors mostly follow: {listing(each)}.", fit.audit)
    yield from _accuracy(fit)
    if isinstance(summary, SparseFitResult) and summary.has_skill and summary.score_file:
        validation = fit.validation.result
        is_usable = validation and not (validation.ungrouped or fit.validation.stale)
        short = validation.methods.get(SHORT_SCORE) if validation and is_usable else None
        r2 = max((short or summary.short_held_out).r2 or 0, 0)
        yield f"A short score of {counted(summary.score_size, 'CpG')} explains {r2:.0%}."
    if (cpgs := fit.tables.get("cpgs")) is not None and len(cpgs):
        yield marked(f"The top CpG is {with_gene(cpgs['cpg'].iloc[0], cpgs['genes'].iloc[0])}.", fit.ranking)
    if fit.enrichment.result and (terms_table := fit.tables.get("enrichment")) is not None and len(terms_table):
        yield marked(enriched_terms(fit.enrichment.result, terms_table), fit.enrichment)


def ewas_findings(ewas: EwasResults) -> Iterator[str]:
    summary = ewas.summary
    yield marked(f"{summary.counts()} {summary.verdict()}", ewas.ewas)
    top = summary.leaders[0]
    effect, fdr = (top.effect_plain, top.fdr_plain) if ewas.summary.leading_suffix else (top.effect, top.fdr)
    if fdr < FDR_LEVEL:
        yield f"The top CpG is {with_gene(top.cpg, top.genes)}: {effect:+.3g} {summary.unit} (FDR {fdr:.2g})."
    if ewas.enrichment.result and len(terms := ewas.tables.get("enrichment", pd.DataFrame())):
        yield marked(enriched_terms(ewas.enrichment.result, terms), ewas.enrichment)


def with_gene(cpg: str, genes: str) -> str:
    return f"{cpg} ({genes.split(';')[0]})" if genes else cpg


def _accuracy(fit: FitResults) -> Iterator[str]:
    summary, validation = fit.summary, fit.validation.result
    if validation and summary.method not in validation.methods:  # it is of an earlier fit of this name
        validation = None
    if validation and isinstance(summary, FactorFitResult) and validation.rank != summary.rank:
        validation = None
    # The fit's own folds keep subjects apart, and so beat a validation that did not.
    if validation and not (validation.ungrouped and summary.held_out):
        accuracy = validation.methods[summary.method]
        caveat = " That is flattered: subjects were on both sides." if validation.ungrouped else ""
        yield marked(_held_out(summary, accuracy, accuracy.p_value) + caveat, fit.validation)
    elif summary.held_out:
        yield marked(_held_out(summary, summary.held_out, None), fit.fit)
    elif summary.in_sample:
        r = rounded(summary.in_sample.correlation, 2)
        yield f"In-sample r is {r}; this rank has not been tested on held-out samples."


def _held_out(summary: FitResult, accuracy: Accuracy, p_value: float | None) -> str:
    skill = "does no better than the mean"
    if (accuracy.r2 or 0) >= _SOME_SKILL:
        skill = f"explains {accuracy.r2:.0%} of the outcome's variance"
        if summary.shrinkage < SHRUNK_BELOW:
            skill += ", its predictions being shrunk by the paper's prior"
    test = "" if p_value is None else f", permutation p = {p_value:.3g}"
    return f"On held-out samples it {skill} (r = {rounded(accuracy.correlation, 2)}{test})."


def enriched_terms(result: EnrichmentResult, terms: pd.DataFrame) -> str:
    by_paper = f"Enriched terms: {result.n_significant:,} by the paper's test"
    if result.n_significant_corrected:
        best = terms.loc[terms["p_value_corrected"].idxmin()]
        return (
            f"{by_paper}, and {result.n_significant_corrected:,} after correcting for probes per gene, "
            f"led by {best['term']} (corrected FDR {best['fdr_corrected']:.2g})."
        )
    return (
        f"{by_paper}, but none after correcting for probes per gene."
        if result.n_significant
        else "No term is enriched."
    )


def all_warnings(results: Results) -> dict[str, list[str]]:
    """By what they concern."""

    def of(steps: Sequence[Progress]) -> list[str]:
        stale = [f"Stale: {step.stale.reason}. {step.stale.advice}." for step in steps if step.stale]
        return list(dict.fromkeys(stale + [text for step in steps for text in step.warnings]))

    groups = {"Data and clocks": of(results.steps)}
    groups |= {f"Exposure “{step.result.name}”": of([step]) for step in results.associations if step.result}
    groups |= {f"EWAS “{ewas.name}”": of(ewas.steps) for ewas in results.ewas}
    groups |= {f"Fit “{fit.name}”": of(fit.steps) for fit in results.fits}
    groups["Comparisons"] = of(results.comparisons)
    return {title: texts for title, texts in groups.items() if texts}
