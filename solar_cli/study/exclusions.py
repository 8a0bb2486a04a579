"""What --exclude names: the sex chromosomes, the outcome's clock, unreliable probes, or a file of CpGs."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from solar_cli.arrays import Ints
from solar_cli.clocks.catalogue import title_of
from solar_cli.errors import SolarError, UsageError
from solar_cli.results.phrases import ADD_ANNOTATION
from solar_cli.samples.cohort import Outcome
from solar_cli.settings.analysis import EXCLUDE_WORDS
from solar_cli.study import hdf5, layout
from solar_cli.study.sample_data import SampleData
from solar_cli.study.saved_clocks import cpgs_of_clock

_FEWEST_CPGS = 3


def listed_files(items: Sequence[str]) -> list[Path]:
    return [Path(item) for item in items if item not in EXCLUDE_WORDS]


def with_absolute_paths(items: Sequence[str]) -> tuple[str, ...]:
    return tuple(item if item in EXCLUDE_WORDS else str(Path(item).resolve()) for item in items)


def choose_cpgs(data: SampleData, outcome: Outcome, items: Sequence[str]) -> tuple[Ints, dict[str, int]]:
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


def _named_rows(data: SampleData, outcome: Outcome, item: str) -> tuple[Ints, str]:
    if item == "sex":
        if data.sex_linked is None:
            raise SolarError(f"--exclude sex needs to know the CpGs' chromosomes. Run `{ADD_ANNOTATION}` first.")
        data.used.append(layout.ANNOTATION)
        return np.flatnonzero(np.logical_or(*data.sex_linked)), "on X or Y"
    if item == "clock":
        if outcome.clock is None:
            raise UsageError(
                f"--exclude clock needs a clock as the outcome, and {outcome.name} is not one. Leave it out."
            )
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
