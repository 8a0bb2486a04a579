"""Which samples and CpGs enter an analysis of an outcome, and what is said of that."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from solar_cli.arrays import Ints
from solar_cli.errors import SolarError, UsageError, counted, listing
from solar_cli.phrases import ADD_ANNOTATION, adjust_flag
from solar_cli.science.checks.audit import DETERMINES, Link
from solar_cli.science.clocks.catalogue import title_of
from solar_cli.science.samples.cohort import Cohort, Outcome, choose_cohort
from solar_cli.settings import Settings
from solar_cli.stages.clocks.result import cpgs_of_clock
from solar_cli.stages.shared.modifiers import Modifier, find_modifier
from solar_cli.stages.shared.outcomes import TooManyLevels, find_outcome
from solar_cli.study import hdf5, layout
from solar_cli.study.sample_data import SampleData
from solar_cli.study.shelves import Shelf
from solar_cli.study.where import Choice, choose_samples

EXCLUDE_WORDS = ("sex", "clock", "masked", "masked:450k", "masked:epic", "masked:epicv2")

_FEWEST_CPGS = 3


@dataclass(frozen=True, kw_only=True)
class AnalysisSettings(Settings):
    outcome: str = ""
    name: str | None = None
    adjust: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    reference: str | None = None
    group: str | None = None
    """Without it, a column that looks like repeated subjects."""

    @classmethod
    def names_a_file(cls, name: str, value: str) -> bool:
        return name == "exclude" and value not in EXCLUDE_WORDS


@dataclass(frozen=True)
class Samples:
    cohort: Cohort
    choice: Choice | None
    n_without_outcome: int
    n_without_covariate: int
    modifier: Modifier | None


def select_samples(
    data: SampleData, shelf: Shelf, name: str, settings: AnalysisSettings, by: str | None = None
) -> Samples:
    """Those that --where keeps, and that have the outcome and every covariate."""
    choice = choose_samples(data, settings.where)
    try:
        outcome = find_outcome(data, settings.outcome, settings.reference)
    except TooManyLevels as error:
        ready = replace(settings, where=(*settings.where, error.condition)).command(shelf.verb)
        raise UsageError(f"{error} Choose them with --where, as in `{ready}`.") from None
    shelf.refuse_anothers_name(data.study, name, settings, "outcome", outcome.name)
    covariates = data.covariates(settings.adjust, "--adjust")
    modifier, values = find_modifier(data, by, outcome.name) if by else (None, None)
    if values and values.name not in [one.name for one in covariates]:
        covariates.append(values)
    cohort = choose_cohort(outcome, covariates)
    cohort = replace(cohort, by=values and values.of(cohort.rows))
    n_with_outcome = int(np.isfinite(outcome.values).sum())
    return Samples(
        cohort, choice, int(data.is_chosen.sum()) - n_with_outcome, n_with_outcome - len(cohort.rows), modifier
    )


def listed_files(items: Sequence[str]) -> list[Path]:
    return [Path(item) for item in items if item not in EXCLUDE_WORDS]


def with_absolute_paths(items: Sequence[str]) -> tuple[str, ...]:
    return tuple(item if item in EXCLUDE_WORDS else str(Path(item).resolve()) for item in items)


def choose_cpgs(data: SampleData, outcome: Outcome | None, items: Sequence[str]) -> tuple[Ints, dict[str, int]]:
    """The rows that are left, and how many each item names, under words that complete "CpGs …"."""
    kept, counts = np.ones(data.store.n_cpgs, bool), {}
    for item in items:
        rows, label = _named_rows(data, outcome, item)
        rows = rows[rows >= 0]
        kept[rows] = False
        counts[label] = len(rows)
    if kept.sum() < _FEWEST_CPGS:
        raise SolarError(f"Too few CpGs to fit: {kept.sum()}. Import more, or exclude fewer.")
    return np.flatnonzero(kept).astype(np.int32), counts


def _named_rows(data: SampleData, outcome: Outcome | None, item: str) -> tuple[Ints, str]:
    if item == "sex":
        if data.sex_linked is None:
            raise SolarError(f"--exclude sex needs to know the CpGs' chromosomes. Run `{ADD_ANNOTATION}` first.")
        data.used.append(layout.ANNOTATION)
        return np.flatnonzero(np.logical_or(*data.sex_linked)), "on X or Y"
    if item == "clock":
        if outcome is None or outcome.clock is None:
            reason = f"{outcome.name} is not one" if outcome else "there is none"
            raise UsageError(f"--exclude clock needs a clock as the outcome, and {reason}. Leave it out.")
        cpgs = cpgs_of_clock(data.study, outcome.clock)
        return data.store.rows_of(hdf5.encoded(cpgs)), f"of the {title_of(outcome.clock)} clock"
    if item in EXCLUDE_WORDS:
        from solar_cli.masks import MASKS, array_of, masked_probes

        array = item.partition(":")[2] or array_of(data.store.cpgs)
        return data.store.rows_of(hdf5.encoded(masked_probes(array))), MASKS[array]
    from solar_cli.formats.cpg_lists import read_cpg_list
    from solar_cli.formats.workbook import SheetChoice

    if not Path(item).exists():
        raise UsageError(
            f"--exclude takes {', '.join(EXCLUDE_WORDS)} or a file of CpG names, and {item} does not exist."
        )
    names = read_cpg_list(
        Path(item), data.study.feedback.warn, SheetChoice(remedy="Save another as a file of its own.")
    )
    return data.store.rows_of(hdf5.encoded(names)), f"listed in {Path(item).name}"


def left_out_samples(choice: Choice | None, without_outcome: int, without_covariate: int) -> Iterator[str]:
    if choice:
        yield choice.sentence()
    if without_outcome:
        yield f"Left out {counted(without_outcome, 'sample')} with no outcome."
    if without_covariate:
        yield f"Left out {counted(without_covariate, 'sample')} with a missing covariate."


def exclusions(excluded: dict[str, int]) -> Iterator[str]:
    return (f"Excluded {counted(count, 'CpG')} {label}." for label, count in excluded.items())


def idle_exclusions(excluded: dict[str, int]) -> Iterator[str]:
    idle = (label for label, count in excluded.items() if count == 0)
    return (f"--exclude removed nothing: the study has no CpG {label}." for label in idle)


def selection_methods(choice: Choice | None, excluded: dict[str, int]) -> Iterator[str]:
    if choice:
        yield choice.method()
    if each := [f"{counted(count, 'CpG')} {label}" for label, count in excluded.items()]:
        yield f"We excluded {' and '.join(each)}."


def confounding_warning(
    outcome: str, confounders: Sequence[Link], adjusted: Sequence[str], role: str = "outcome"
) -> str:
    each = listing(f"{link.covariate} (adjusted R² {link.r2:.2f})" for link in confounders)
    if confounders[0].r2 >= DETERMINES:
        return (
            f"The {role} {outcome} is confounded with {each}. {confounders[0].covariate} determines it, so no "
            "analysis can tell the two apart: that takes samples in which they differ."
        )
    remedy = adjust_flag([*adjusted, confounders[0].term])
    return (
        f"The {role} {outcome} is confounded with {each}, so what is found for one may belong to the other. "
        f"{remedy} keeps only the part that {confounders[0].covariate} does not explain. "
        f"A column that merely measures the {role} again, or follows from it, needs no adjusting."
    )


def alias_sentence(aliases: Sequence[str]) -> str:
    if len(aliases) == 1:
        found = f"Column {aliases[0]} fully determines the outcome, so it was not treated as a confounder."
    else:
        found = f"Columns {listing(aliases)} each fully determine the outcome, so they were not treated as confounders."
    return f"{found} If it is more than another name for the outcome, no analysis can tell the two apart."
