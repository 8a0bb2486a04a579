"""An outcome of two levels, such as case and control, as 0 and 1."""

import re
from collections.abc import Sequence

import numpy as np

from solar_cli.arrays import Floats
from solar_cli.fields import squashed

_USUAL_REFERENCES = (
    *("control", "controls", "ctrl", "ctl", "healthy", "healthycontrol", "normal", "unaffected", "placebo"),
    *("untreated", "unexposed", "never", "neversmoker", "nonsmoker", "wildtype", "wt", "baseline", "before", "pre"),
    *("negative", "neg", "absent", "none", "no", "n", "false", "low", "hc", "vehicle", "sham", "mock", "0"),
)
_TELLING_WORD = re.compile(r"\b(controls?|ctrl|healthy|normal|unaffected|placebo|untreated|unexposed)\b", re.I)
_NEGATED = re.compile(r"never|(not?|without)[\W_]", re.I)


def levels_of(labels: Sequence[str]) -> list[str]:
    """In alphabetical order, and as first spelled. Labels that differ only in case are one level."""
    spellings = {label.casefold(): label for label in reversed(labels) if label}
    return [spellings[level] for level in sorted(spellings)]


def usual_reference(levels: Sequence[str]) -> str | None:
    """The level that sounds like the controls'."""
    by_word = {squashed(level): level for level in levels}
    known = [by_word[word] for word in _USUAL_REFERENCES if word in by_word]
    # "Non-responder" is the reference beside "responder", but "non-small cell carcinoma" is a disease.
    denials = [
        level
        for word, level in by_word.items()
        if word.startswith("non") and any(word[3:].removesuffix("s") in other for other in by_word if other != word)
    ]
    telling = [level for level in levels if _TELLING_WORD.search(level.replace("_", " "))]
    return next(
        iter([*known, *(telling if len(telling) == 1 else ()), *denials, *filter(_NEGATED.match, levels)]), None
    )


def as_zero_and_one(labels: Sequence[str], reference: str, other: str) -> Floats:
    """Any further label is unknown."""
    codes = {reference.casefold(): 0.0, other.casefold(): 1.0}
    return np.array([codes.get(label.casefold(), np.nan) for label in labels])
