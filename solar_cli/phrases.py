"""Words that several stages have in common."""

import shlex
from collections.abc import Iterable, Sequence

from solar_cli.science.samples.covariates import Covariate

ADD_AGES = "Add them with `solar import --samples FILE`, or name their column with `solar import --age-column NAME`"
ADD_GESTATION = "Name their column with --gestational-age in `solar clocks`"
ADD_ANNOTATION = "solar import --annotation auto"
SHRUNK_BELOW = 0.5


def percent(limit: float) -> str:
    """A limit that a user set, with all its digits."""
    return f"{100 * limit:.10g}%"


def rounded(value: float | None, digits: int) -> str:
    return "–" if value is None else f"{value:.{digits}f}"


def shortened(text: object, most: int) -> str:
    plain = " ".join(str(text).split())
    return plain if len(plain) <= most else plain[: most - 1] + "…"


def adjust_flag(terms: Iterable[str]) -> str:
    return f"--adjust {shlex.quote(','.join(dict.fromkeys(terms)))}"


def describe_covariates(covariates: Sequence[Covariate]) -> list[str]:
    """With how each was taken."""

    def described(one: Covariate) -> str:
        if one.is_cell_fraction:
            return "cell fractions"
        if one.is_spline:
            return f"{one.name} (spline)"
        if one.levels is None and not one.stands_for_levels:
            return f"{one.name} (numeric)"
        return f"{one.name} ({one.distinct()} levels)"

    return list(dict.fromkeys(map(described, covariates)))


ARBITRARY_REFERENCE = "No level sounds like the controls, so the first by name is the reference. --reference sets it."


def ungrouped_warning(column: str, risk: str) -> str:
    return f"Column '{column}' looks like repeated subjects, so {risk}. Give --group {shlex.quote(column)}."


def shrinkage_warning(shrinkage: float) -> str | None:
    if shrinkage >= SHRUNK_BELOW:
        return None
    return (
        "The paper's prior suits an outcome with an SD under 5. This one's is larger, so β and the predictions shrink "
        f"to {shrinkage:.0%} of their size: R² suffers, r and the ranking do not. To predict, use the sparse method."
    )


def with_gene(cpg: str, genes: str) -> str:
    return f"{cpg} ({genes.split(';')[0]})" if genes else cpg


def training_warning(title: str, count: int) -> str:
    return (
        f"{title} was trained on {count:,} of these samples. In them it agrees with its outcome even by "
        "chance, and with whatever goes with that. Test it in other samples."
    )
