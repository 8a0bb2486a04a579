"""Values in the columns of an analysis that may be codes for missing. Nothing is blanked on a guess."""

import shlex
from dataclasses import dataclass

import numpy as np

from solar_cli.errors import counted, listing
from solar_cli.fields import number
from solar_cli.science.samples.codes import suspected_codes
from solar_cli.settings import NO_CODES
from solar_cli.study.sample_data import AGES, SampleData

_A_VISIT = 9  # as at 0, 1 and 9 years


@dataclass(frozen=True, kw_only=True)
class Codes:
    column: str
    values: list[float]
    samples: list[str]

    def warning(self) -> str:
        texts = [f"{value:.10g}" for value in self.values]

        def command(codes: list[str]) -> str:
            return shlex.join(
                ["solar", "import", *(word for code in codes for word in ("--missing", f"{self.column}={code}"))]
            )

        return (
            f"Column '{self.column}' has {' or '.join(texts)} for {counted(len(self.samples), 'sample')} "
            f"({listing(self.samples)}), far from its other values. If that means unknown, the result is wrong: blank "
            f"it with `{command(texts)}`. If it is real, say so with `{command([NO_CODES])}`."
        )


def doubt_of_codes(codes: list[Codes]) -> str:
    return (
        f"Draw no conclusion yet: {listing(one.column for one in codes)} may hold a code for missing; see the warning."
    )


def codes_in_use(data: SampleData) -> list[Codes]:
    """Among the columns that have been read as numbers so far, and the samples that are chosen."""
    titles = list(data.read_as_numbers)
    of_ages = [title for title in (data.age_source.columns if data.age_source else ()) if title in data.sheet]
    if AGES in titles and data.age_source:  # a code shows in the column as it was typed, before any change of unit
        titles = [*(title for title in titles if title != AGES), *of_ages]
    found = []
    for title in dict.fromkeys(titles):
        values = np.array(list(map(number, data.sheet[title])), float)
        codes = [code for code in suspected_codes(values) if not (title in of_ages and 0 < code <= _A_VISIT)]
        if codes and title not in data.imported("columns_without_codes"):
            samples = [data.store.samples[row] for row in np.flatnonzero(np.isin(values, codes))]
            found.append(Codes(column=title, values=codes, samples=samples))
    return found
