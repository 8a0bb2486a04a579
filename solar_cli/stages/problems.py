"""From a fit's settings to the problem that the model solves, reusing a kept Gram matrix where there is one."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from solar_cli.arrays import Ints
from solar_cli.errors import SolarError, UsageError, counted
from solar_cli.formats.cells import number
from solar_cli.formats.limits import size_text
from solar_cli.model import memory
from solar_cli.model.blocks import View
from solar_cli.model.compute import Compute
from solar_cli.model.covariates import Covariate, design_matrix
from solar_cli.model.gram import Gram, compute_gram, cpgs_to_read, derive_gram
from solar_cli.model.problem import Problem, has_variation
from solar_cli.model.sample_map import SampleMap
from solar_cli.settings.analysis import FitSettings
from solar_cli.stages.outcomes import Outcome, find_outcome
from solar_cli.stages.sample_data import SampleData
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.gram_cache import GramCache

FEWEST_SAMPLES = 5


@dataclass(frozen=True)
class Cohort:
    """The samples that a fit can use."""

    data: SampleData
    outcome: Outcome
    rows: Ints
    covariates: list[Covariate]
    """For ``rows`` alone."""
    without_outcome: int
    without_covariate: int

    @property
    def ids(self) -> list[str]:
        return [self.data.store.samples[row] for row in self.rows]

    def groups(self, column: str | None) -> Ints:
        if column is None:
            return np.arange(len(self.rows))
        groups = self.data.covariates([f"{column}:categorical"], "--group")[0].of(self.rows).groups()
        if groups.max() == 0:
            raise SolarError(
                f"--group {column} puts every sample in one group. Name the column that tells subjects apart."
            )
        return groups


def choose_cohort(data: SampleData, settings: FitSettings) -> Cohort:
    outcome = find_outcome(data, settings.outcome)
    covariates = data.covariates(settings.adjust, "--adjust")
    has_outcome = np.isfinite(outcome.values)
    rows = np.flatnonzero(np.logical_and.reduce([has_outcome, *(covariate.known for covariate in covariates)]))
    if len(rows) < FEWEST_SAMPLES:
        needs = f"{outcome.name}{' and every covariate' if covariates else ''}"
        raise SolarError(
            f"Too few samples: {len(rows)} have {needs}, and a fit needs at least {FEWEST_SAMPLES}. "
            "Add samples or values."
        )
    values = outcome.values[rows]
    if np.ptp(values) <= 1e-12 * max(np.abs(values).max(), 1.0 if outcome.clock else 0.0):
        raise SolarError(
            f"The outcome {outcome.name} is constant ({values[0]:.6g}), so there is nothing to fit. "
            "Choose one that varies."
        )
    covariates = [covariate.of(rows) for covariate in covariates]
    if constant := [one.name for one in covariates if one.distinct() < 2 and not one.name.startswith("cell_")]:
        raise SolarError(
            f"--adjust {constant[0]} has one value in all these samples, so it adjusts nothing. Leave it out."
        )
    samples = SampleMap(design_matrix(covariates, len(rows)))
    if samples.freedom < FEWEST_SAMPLES - 1:
        raise SolarError(
            f"--adjust leaves nothing to fit: its columns take {len(rows) - samples.freedom} of the {len(rows)} "
            "samples' "
            "degrees of freedom. Leave out the column with the most levels."
        )
    if not has_variation(values, samples):
        raise SolarError(
            f"--adjust leaves nothing to fit: its columns determine {outcome.name}. Leave out the one that repeats it."
        )
    return Cohort(data, outcome, rows, covariates, int((~has_outcome).sum()), int(has_outcome.sum()) - len(rows))


def available_memory() -> int:
    """``SOLAR_MEMORY_GB``, or else what the machine and any container have free."""
    if stated := os.environ.get("SOLAR_MEMORY_GB"):
        gigabytes = number(stated)
        if gigabytes is None or not gigabytes > 0:
            raise UsageError(f"SOLAR_MEMORY_GB must be a number of gigabytes, not '{stated}'.")
        return int(gigabytes * 1e9)
    import psutil

    limits = [psutil.virtual_memory().available]
    with suppress(OSError, ValueError, IndexError):  # containers and batch jobs
        group = Path("/sys/fs/cgroup", Path("/proc/self/cgroup").read_text().split("0::/")[1].strip())
        for folder in (group, *group.parents):
            with suppress(OSError, ValueError):
                limits.append(int((folder / "memory.max").read_text()))
    return int(min(limits))


def _fits_in_memory(n_samples: int, n_cpgs: int, settings: FitSettings, per_pair: int) -> bool:
    return memory.needed_bytes(n_samples, n_cpgs, settings.rank or settings.max_rank, per_pair) <= available_memory()


def _refuse_if_too_large(n_samples: int, n_cpgs: int, settings: FitSettings, per_pair: int) -> None:
    if _fits_in_memory(n_samples, n_cpgs, settings, per_pair):
        return
    rank, available = settings.rank or settings.max_rank, available_memory()
    most = memory.most_samples(available, n_cpgs, rank, per_pair)
    fewer = (
        f"fit at most {most:,} samples (blank the outcome of the others)"
        if most >= FEWEST_SAMPLES
        else "lower --max-rank"
    )
    raise SolarError(
        f"{counted(n_samples, 'sample')} need about "
        f"{size_text(memory.needed_bytes(n_samples, n_cpgs, rank, per_pair))} of memory "
        f"for this, and {size_text(available)} are free. Use a machine with more, or {fewer}. "
        "A plain fit, without --adjust or --method guided, needs least."
    )


def _gram(study: Study, cohort: Cohort, cpgs: Ints, settings: FitSettings, compute: Compute) -> Gram:
    store, rows = cohort.data.store, cohort.rows

    def view_over(samples: Ints) -> View:
        return View(cpgs, samples, np.isin(samples, rows), settings.standardize)

    cache = GramCache(study.path(layout.CACHE), study.fingerprint(layout.STORE) or "")
    roomy = memory.bytes_per_sample_pair(copies=2, whole_spectrum=False)
    costs = [
        (cpgs_to_read(entry.view, entry.incomplete, view_over(entry.view.samples)), entry)
        for entry in cache.entries()
        if np.isin(rows, entry.view.samples).all()
    ]
    cost, entry = min(costs, key=lambda pair: pair[0], default=(len(cpgs), None))
    is_usable = entry and cost < len(cpgs)
    if entry and (cost or len(entry.view.samples) > len(rows)):
        is_usable = is_usable and _fits_in_memory(len(entry.view.samples), len(cpgs), settings, roomy)
    if entry and is_usable and (known := entry.load()):
        study.feedback.note(
            "Using the kept Gram matrix" + (f", with {counted(cost, 'CpG')} read again." if cost else ".")
        )
        gram = derive_gram(known, store, view_over(known.view.samples), compute)
    else:
        # Over all samples, so that another outcome can use it too, unless that would cost much more.
        takes_all = len(rows) >= 0.7 * store.n_samples and _fits_in_memory(store.n_samples, len(cpgs), settings, roomy)
        with study.feedback.progress("Gram matrix", len(cpgs)) as advance:
            gram = compute_gram(store, view_over(np.arange(store.n_samples) if takes_all else rows), compute, advance)
        cost = len(cpgs)
    if cost:
        cache.keep(gram)
    return gram.of_samples(rows)


def build_problem(
    study: Study,
    cohort: Cohort,
    cpgs: Ints,
    settings: FitSettings,
    compute: Compute,
    *,
    copies: int,
    whole_spectrum: bool,
) -> Problem:
    """``copies`` and ``whole_spectrum`` say what the caller will do with G, for the memory estimate."""
    per_pair = memory.bytes_per_sample_pair(copies=copies, whole_spectrum=whole_spectrum)
    _refuse_if_too_large(len(cohort.rows), len(cpgs), settings, per_pair)
    gram = _gram(study, cohort, cpgs, settings, compute)
    design = design_matrix(cohort.covariates, len(cohort.rows))
    return Problem(cohort.data.store, gram, cohort.outcome.values[cohort.rows], design)
