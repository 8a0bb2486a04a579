"""A methods paragraph with one run's real settings."""

from pathlib import PurePath

from solar_cli.clocks.catalogue import CLOCKS
from solar_cli.errors import counted
from solar_cli.report.results import FitResults, Results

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
    "Levine et al. 2018": "Aging 10:573",
    "Maksimovic et al. 2021": "Genome Biology 22:173",
    "McEwen et al. 2019": "PNAS, doi:10.1073/pnas.1820843116",
    "Phipson et al. 2016": "Bioinformatics 32:286",
    "Reinius et al. 2012": "PLoS ONE 7:e41361",
    "Salas et al. 2018": "Genome Biology 19:64",
    "Triche et al. 2013": "Nucleic Acids Research 41:e90",
}
_LIBRARIES = {"python": "Python", "numpy": "NumPy", "scipy": "SciPy", "statsmodels": "statsmodels", "gseapy": "GSEApy"}


def references(paragraphs: list[str]) -> list[str]:
    return [f"{key}. {source}." for key, source in _REFERENCES.items() if any(key in text for text in paragraphs)]


def _data(results: Results) -> list[str]:
    step = results.steps["import"]
    matrix = step.found.get("matrix", {})
    origin = "Simulated methylation data" if results.is_simulated else "Methylation data"
    accession = f" from GEO series {step.found['accession']}" if step.found.get("accession") else ""
    sentences = [
        f"{origin}{accession} comprised {counted(results.n_samples, 'sample')} and {counted(results.n_cpgs, 'CpG')}."
    ]
    description = matrix.get("description", "")
    if "noob" in description:
        sentences.append(
            "IDAT files were corrected for background and dye bias by single-sample noob (Triche et al. 2013)."
        )
    elif "signals" in description or "IDAT" in description:
        sentences.append("Beta values were computed from the raw signals as M / (M + U + 100).")
    if matrix.get("failed_detection"):
        sentences.append(f"Values with a detection p-value above {step.settings['detection_p']:g} were set to missing.")
    if step.settings.get("drop_poor"):
        limits = step.settings["max_sample_missing"], step.settings["max_probe_missing"]
        sentences.append(
            f"Samples with over {limits[0]:.0%} of values missing, then CpGs with over {limits[1]:.0%}, were removed."
        )
    return sentences


def _clocks(results: Results) -> list[str]:
    sentences, settings = [], results.steps["clocks"].settings
    if used := {name: one for name, one in results.clocks.items() if one["computed"]}:
        each = ", ".join(
            f"{CLOCKS[name].title} ({CLOCKS[name].citation}; {one['found']} of {one['total']} CpGs)"
            for name, one in used.items()
        )
        absent = "were dropped" if settings["missing_cpgs"] == "drop" else "took a reference median"
        sentences.append(
            f"DNAm age was computed without further normalisation by {each}; missing values took their CpG's median, "
            f"and absent CpGs {absent}."
        )
        if any(one["residual_sd"] is not None for one in used.values()):
            sentences.append(
                "Residuals came from least-squares regression of DNAm age on "
                f"{', '.join(['age', *settings['adjust']])}."
            )
    if (cells := results.steps["cells"]).is_done:
        sentences.append(
            "Cell fractions were estimated by constrained least squares (Houseman et al. "
            f"2012) on {cells.found['reference']}."
        )
    return sentences


def _fit(fit: FitResults) -> list[str]:
    summary, settings = fit.summary, fit.steps["fit"].settings
    method = (
        "principal covariates regression (de Jong and Kiers 1992) on a ridge-smoothed outcome (α = "
        f"{settings['alpha']:g})"
        if fit.is_guided
        else "supervised low-rank regression (SOLAR; Das et al. 2026; ρ² = 0.25, g² = 25)"
    )
    solver = f"by simulated annealing (seed {settings['seed']})" if settings["solver"] == "anneal" else "in closed form"
    scaled = " and scaled to unit variance" if settings["standardize"] else ""
    sentences = [
        f"We modelled {summary['outcome_label']} in {counted(summary['n_samples'], 'sample')} and "
        f"{counted(summary['n_cpgs'], 'CpG')} "
        f"by {method}, solved {solver}; CpGs were centred{scaled}, with missing values set to the CpG's mean."
    ]
    if summary["excluded"]:
        excluded = (f"{counted(count, 'CpG')} {label}" for label, count in summary["excluded"].items())
        sentences.append(f"We excluded {' and '.join(excluded)}.")
    if settings["adjust"]:
        sentences.append(f"Both the CpGs and the outcome were first adjusted for {', '.join(settings['adjust'])}.")
    rules = {
        "fixed": "was fixed in advance",
        "bic": f"was chosen from 1 to {len(summary['objective_by_rank'])} by the penalty of Das et al. 2026 "
        f"(cκ = {settings['c_kappa']:g}, κ = {summary['kappa']:.4g})",
        "edge": "was chosen by testing eigenvalues in turn against the Tracy–Widom edge at the 1% level",
    }
    extra = ", plus one" if fit.is_guided and summary["rank_rule"] != "fixed" else ""
    sentences.append(f"The rank, {summary['rank']}, {rules[summary['rank_rule']]}{extra}.")
    return sentences


def _later_stages(fit: FitResults) -> list[str]:
    steps, sentences = fit.steps, []
    if steps["rank-cpgs"].is_done:
        score = (
            "their absolute coefficient over their residual standard deviation"
            if fit.is_guided
            else "the relative importance score"
        )
        sentences.append(f"CpGs were ranked by {score}.")
    if (step := steps["enrich"]).is_done:
        own, found = step.settings, step.found
        sets = f"the gene sets of {PurePath(own['gene_sets']).name}" if own["gene_sets"] else found["collection"]
        symbols = "as annotated" if own["keep_symbols"] else "updated to current symbols"
        sentences.append(
            f"Genes of the top {found['n_cpgs']:,} CpGs, {symbols}, "
            f"were tested against {sets} ({own['min_size']}–{own['max_size']} genes; "
            f"universe of {found['universe']:,}) by a one-sided hypergeometric test in GSEApy (Fang et al. 2023), "
            "and by a Wallenius test "
            "that corrects for probes per gene (Phipson et al. 2016; Maksimovic et al. 2021), "
            "each with control of the false discovery "
            "rate (Benjamini and Hochberg 1995)."
        )
    if (step := steps["bootstrap"]).is_done:
        unit = f"whole groups by {step.settings['group']}" if step.settings["group"] else "samples"
        sentences.append(
            f"Stability was assessed in {step.settings['resamples']:,} bootstrap resamples of {unit} (seed "
            f"{step.settings['seed']})."
        )
    if (step := steps["validate"]).is_done:
        shuffles = (
            f", with p-values from {step.settings['permutations']:,} permutations"
            if step.settings["permutations"]
            else ""
        )
        sentences.append(
            "Held-out accuracy was compared with principal component regression and partial least squares at rank "
            f"{step.found['rank']}, "
            f"using {step.found['design']} (seed {step.settings['seed']}){shuffles}."
        )
    return sentences


def methods_paragraph(results: Results, fit: FitResults | None) -> str:
    steps = [*results.steps.values(), *(fit.steps.values() if fit else ())]

    def versions(key: str) -> str:
        return "/".join(dict.fromkeys(step.versions[key] for step in steps if step.versions.get(key)))

    libraries = ", ".join(f"{title} {versions(key)}" for key, title in _LIBRARIES.items() if versions(key))
    software = [f"Analyses used solar {versions('solar')} ({libraries})."] if libraries else []
    return " ".join([*_data(results), *_clocks(results), *(_fit(fit) + _later_stages(fit) if fit else ()), *software])
