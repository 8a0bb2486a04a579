"""The sentences that open the report, computed from the results."""

from solar_cli.clocks.catalogue import CLOCKS
from solar_cli.errors import counted
from solar_cli.model.objective import EFFECT_PRIOR
from solar_cli.report.results import FitResults, Results, Step


def _marked(sentence: str, step: Step) -> str:
    return f"{sentence} (Stale.)" if step.stale else sentence


def study_findings(results: Results) -> list[str]:
    ages = results.ages.dropna()
    span = f", aged {ages.min():.3g} to {ages.max():.3g} years" if len(ages) else ", with no ages"
    kind = "simulated sample" if results.is_simulated else "sample"
    sentences = [f"{counted(results.n_samples, kind)}{span}, measured at {counted(results.n_cpgs, 'CpG')}."]
    tracking = [
        f"{CLOCKS[name].title} (r = {one['correlation']:.2f})"
        for name, one in results.clocks.items()
        if one.get("correlation") is not None
    ]
    if tracking:
        sentences.append(_marked(f"Correlation of DNAm age with age: {', '.join(tracking)}.", results.steps["clocks"]))
    elif results.clocks and not any(one["computed"] for one in results.clocks.values()):
        sentences.append("The data have too few of any clock's CpGs to compute it.")
    return sentences


def fit_findings(fit: FitResults) -> list[str]:
    summary, steps = fit.summary, fit.steps
    adjusted = f", adjusted for {', '.join(steps['fit'].settings['adjust'])}," if summary["adjusted_for"] else ""
    text = (
        f"The {'guided' if fit.is_guided else 'SOLAR'} fit to {summary['outcome_label']}{adjusted} has "
        f"{counted(summary['rank'], 'factor')}."
    )
    if not fit.is_guided and summary["angle_to_pca_degrees"] < 1:
        role = "only weights" if summary["rank"] > 1 else "has no part in"
        text += f" It is PCA in all but name: the outcome {role} the CpG ranking."
    sentences = [_marked(text, steps["fit"])]

    checked = steps["validate"].found
    held = checked["methods"][summary["method"]] if checked.get("rank") == summary["rank"] else None
    if held and "ungrouped" in checked and "held_out" in summary:  # the fit's own folds did keep subjects apart
        held = None
    source = steps["validate"] if held else steps["fit"]
    caveat = " That is flattered: subjects were on both sides." if held and "ungrouped" in checked else ""
    held = held or summary.get("held_out")
    if held and held["r2"] is not None:
        p_value = f", permutation p = {held['p_value']:.3g}" if "p_value" in held else ""
        skill = (
            f"explains {held['r2']:.0%} of the outcome's variance"
            if held["r2"] >= 0.005
            else "does no better than the mean"
        )
        if not fit.is_guided and summary["tau2"] > EFFECT_PRIOR and held["r2"] >= 0.005:
            skill += ", its predictions being shrunk by the paper's prior"
        sentences.append(
            _marked(f"On held-out samples it {skill} (r = {held['correlation'] or 0:.2f}{p_value}).{caveat}", source)
        )
    elif "in_sample" in summary:
        sentences.append(
            f"In-sample r is {summary['in_sample']['correlation']:.2f}; "
            "this rank has not been tested on held-out samples."
        )

    if (cpgs := fit.tables.get("cpgs")) is not None and len(cpgs):
        first = cpgs.iloc[0]
        gene = f" ({first['genes'].split(';')[0]})" if first["genes"] else ""
        sentences.append(_marked(f"The top CpG is {first['cpg']}{gene}.", steps["rank-cpgs"]))
    if (terms := fit.tables.get("enrichment")) is not None and len(terms):
        found = steps["enrich"].found
        if found["n_significant_corrected"]:
            best = terms.loc[terms["p_value_corrected"].idxmin()]
            text = (
                f"Enriched terms: {found['n_significant']:,} by the paper's test, "
                f"and {found['n_significant_corrected']:,} after "
                f"correcting for probes per gene, led by {best['term']} (corrected FDR {best['fdr_corrected']:.2g})."
            )
        elif found["n_significant"]:
            text = (
                f"Enriched terms: {found['n_significant']:,} by the paper's test, "
                "but none after correcting for probes per gene."
            )
        else:
            text = "No term is enriched."
        sentences.append(_marked(text, steps["enrich"]))
    return sentences


def all_warnings(results: Results) -> dict[str, list[str]]:
    """By what they concern."""

    def of(steps: list[Step]) -> list[str]:
        stale = [f"Stale: {step.stale}. Run `{step.command}`." for step in steps if step.stale]
        return list(dict.fromkeys(stale + [text for step in steps for text in step.warnings]))

    groups = {"Data and clocks": of(list(results.steps.values()))}
    groups |= {f"Fit “{fit.name}”": of(list(fit.steps.values())) for fit in results.fits}
    groups["Comparisons"] = of(results.comparisons)
    return {title: texts for title, texts in groups.items() if texts}
