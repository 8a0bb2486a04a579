"""--where: the samples that an analysis keeps to. A condition is parsed, and never evaluated as code."""

import operator
import re
import shlex
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from solar_cli.arrays import Bools
from solar_cli.errors import UsageError, counted, listing, suggestion
from solar_cli.fields import composed, number
from solar_cli.formats.ages import stated_age
from solar_cli.science.samples.covariates import Covariate
from solar_cli.science.samples.sex import SEX_TITLES, stated_sex
from solar_cli.study.sample_data import SampleData

_COMPARISON = re.compile(r"!=|<=|>=|==|=|<|>")
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_DIGITS = 9  # 4 months must equal 0.333333333333 years
_EXAMPLES = "sex=F, smoking=current,never, tissue!=brain or 'age<18'"


@dataclass(frozen=True, kw_only=True)
class Choice:
    conditions: list[str]
    """As they were understood."""
    n_chosen: int
    n_left_out: int
    n_unknown: int
    """Of those left out, how many have no value to judge by."""

    @property
    def words(self) -> str:
        return " and ".join(self.conditions)

    def sentence(self) -> str:
        unknown = f", {self.n_unknown:,} of them for a missing value" if self.n_unknown else ""
        return f"Kept {counted(self.n_chosen, 'sample')} with {self.words}, and left out {self.n_left_out:,}{unknown}."

    def method(self) -> str:
        return (
            f"The analysis was restricted to the {counted(self.n_chosen, 'sample')} with {self.words}, "
            f"which left out {self.n_left_out:,}."
        )


@dataclass(frozen=True)
class _Met:
    words: str
    holds: Bools
    is_known: Bools


def choose_samples(data: SampleData, conditions: Sequence[str]) -> Choice | None:
    """Keeps ``data`` to the samples that meet every condition. A missing value meets none."""
    if not conditions:
        return None
    met = [_meeting(data, condition) for condition in conditions]
    is_chosen = np.logical_and.reduce([one.holds & one.is_known for one in met])
    is_ruled_out = np.logical_or.reduce([~one.holds & one.is_known for one in met])
    choice = Choice(
        conditions=sorted({one.words for one in met}),
        n_chosen=int(is_chosen.sum()),
        n_left_out=int((~is_chosen).sum()),
        n_unknown=int((~is_chosen & ~is_ruled_out).sum()),
    )
    if choice.n_chosen == 0:
        each = "; ".join(f"{int((one.holds & one.is_known).sum()):,} have {one.words}" for one in met)
        raise UsageError(
            f"--where leaves no sample: {each}. A sample must meet every condition; for either of two levels, write "
            "COLUMN=A,B."
        )
    data.keep_to(is_chosen)
    return choice


def _meeting(data: SampleData, condition: str) -> _Met:
    name, comparison, value = _parsed(composed(condition), list(data.sheet))
    if name.casefold() == "age" and data.has_ages():
        return _by_age(data, comparison, value)
    if name.casefold() == "sample_id" and name not in data.sheet:
        return _by_level(Covariate.from_labels("sample_id", data.store.samples), comparison, value)
    columns = data.covariates([f"{name}:numeric" if comparison in _ORDERINGS else name], "--where")
    if len(columns) > 1:
        raise UsageError(
            f"--where takes one column, and '{name}' stands for several. Name one, as in {columns[0].name}."
        )
    column = columns[0]
    if column.levels is None:
        return _by_number(column, comparison, value, number)
    if comparison in _ORDERINGS:
        raise UsageError(f"--where: {column.name} has levels, which have no order. Name them, as in {column.name}=A,B.")
    return _by_level(column, comparison, value)


def _parsed(condition: str, titles: list[str]) -> tuple[str, str, str]:
    """A title may itself hold a sign, as "age>60" does."""
    splits = [
        (_unquoted(condition[: sign.start()]), sign[0].replace("==", "="), condition[sign.end() :].strip())
        for sign in _COMPARISON.finditer(condition)
    ]
    whole = [split for split in splits if split[0] and split[2]]
    if not whole:
        raise UsageError(
            f"--where {condition} is no condition. Write one like {_EXAMPLES}; the shell needs quotes around < and >."
        )
    known = {title.casefold() for title in titles}
    return next((split for split in reversed(whole) if split[0].casefold() in known), whole[0])


def _unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text


def _listed(value: str, levels: Collection[str]) -> list[str]:
    """A list is split at commas, which a level may also hold."""
    found, rest = [], value.split(",")
    while rest:
        lengths = range(len(rest), 1, -1)
        length = next((one for one in lengths if _unquoted(",".join(rest[:one])).casefold() in levels), 1)
        found.append(_unquoted(",".join(rest[:length])))
        del rest[:length]
    return found


def _by_level(column: Covariate, comparison: str, value: str) -> _Met:
    def standard(level: str) -> str:
        return stated_sex(column.name, [level])[0] if column.name.casefold() in SEX_TITLES else level

    levels, wanted = column.levels or (), set()
    for typed in _listed(value, levels):
        spelled = standard(typed)
        same = [level for level in levels if standard(level).casefold() == spelled.casefold()]
        same = same or [level for level in levels if number(typed) is not None and number(level) == number(typed)]
        if not same:
            hint = " Give each condition a --where of its own." if _COMPARISON.search(typed) else ""
            raise UsageError(
                f"--where: no sample has '{typed}' as its {column.name}.{suggestion(typed, levels)}{hint} "
                f"The levels: {listing(levels, 12)}."
            )
        wanted.add((spelled, *same))
    is_listed = np.isin(column.values, [levels.index(level) for _, *same in wanted for level in same])
    words = f"{column.name}{comparison}{','.join(sorted(spelled for spelled, *_ in wanted))}"
    return _Met(words, is_listed == (comparison == "="), column.known)


def _by_number(
    column: Covariate, comparison: str, value: str, read: Callable[[str], float | None], unit: str = ""
) -> _Met:
    values, bounds = column.values.round(_DIGITS), []
    for typed in [_unquoted(value)] if comparison in _ORDERINGS else _listed(value, ()):
        bound = read(typed)
        if bound is None or np.isnan(bound):
            raise UsageError(
                f"--where compares {column.name} with numbers, and '{typed}' is none. Write conditions like "
                f"{_EXAMPLES}, each with a --where of its own."
            )
        bounds.append(float(np.round(bound, _DIGITS)))
        if comparison not in _ORDERINGS and bounds[-1] not in values:
            known = listing((f"{one:g}" for one in np.unique(values[column.known])), 12)
            raise UsageError(f"--where: no sample has {bounds[-1]:g}{unit} as its {column.name}. They have {known}.")
    if comparison in _ORDERINGS:
        holds = _ORDERINGS[comparison](values, bounds[0])
    else:
        holds = np.isin(values, bounds) == (comparison == "=")
    words = f"{column.name}{comparison}{','.join(f'{bound:.9g}' for bound in sorted(set(bounds)))}{unit}"
    return _Met(words, holds, column.known)


def _by_age(data: SampleData, comparison: str, value: str) -> _Met:
    """In years, as everywhere, unless the condition names a unit: age=48months."""

    def years(typed: str) -> float | None:
        if stated := stated_age(typed):
            return stated[0]
        if (source := data.age_source) and source.unit != "years":
            data.study.feedback.warn(
                f"--where takes {typed} as years, though your ages were given in {source.unit}. "
                f"To mean those, add the unit, as in {shlex.quote(f'age{comparison}{typed}{source.unit.split()[0]}')}."
            )
        return number(typed)

    return _by_number(Covariate("age", data.ages()), comparison, value, years, " years")
