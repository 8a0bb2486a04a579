"""Sentences that several stages, and the report, say alike."""

from collections.abc import Sequence
from typing import Any

from solar_cli.feedback import Feedback
from solar_cli.model.covariates import Covariate


def say_if_simulated(feedback: Feedback, simulated: bool) -> None:
    if simulated:
        feedback.say("(Simulated data.)")


def describe_covariates(covariates: Sequence[Covariate]) -> str:
    def described(one: Covariate) -> str:
        if one.name.startswith("cell_") and one.levels is None:
            return "cell fractions"
        return f"{one.name} ({'numeric' if one.levels is None else f'{one.distinct()} levels'})"

    return ", ".join(dict.fromkeys(map(described, covariates)))


def outcome_influence(angle: float, method: str) -> str:
    shown = f"{angle:.2g}°" if angle >= 0.001 else "under 0.001°"
    distance = f"The factors lie {shown} from the principal components"
    if method == "guided":
        return f"{distance}: the outcome shaped them." if angle >= 10 else f"{distance}: the outcome changed little."
    if angle < 1:
        return (
            f"{distance}, so this fit is PCA in all but name: the outcome can only weight them in the ranking. "
            "For factors that follow the outcome, use --method guided."
        )
    return f"{distance}: the outcome moved them {'a little' if angle < 10 else 'substantially'}."


def enrichment_verdict(found: dict[str, Any]) -> str:
    paper, corrected = found["n_significant"], found["n_significant_corrected"]
    if paper == corrected == 0:
        return f"None of the {found['n_terms']:,} terms is enriched at FDR 0.05, under either test."
    counts = (
        f"Of {found['n_terms']:,} terms, {paper:,} pass FDR 0.05 under the paper's test, "
        f"and {corrected:,} under the test corrected for probes per gene."
    )
    return (
        counts
        if corrected
        else f"{counts} Genes with many probes can explain the former, so do not report them as findings."
    )
