"""From a cohort to the problem that a method solves, reusing a kept Gram matrix where there is one."""

from dataclasses import replace

import numpy as np

from solar_cli.arrays import Ints
from solar_cli.errors import SolarError, counted
from solar_cli.formats.limits import size_text
from solar_cli.science.engine.blocks import View
from solar_cli.science.engine.compute import Compute
from solar_cli.science.engine.gram import Gram, compute_gram, cpgs_to_read, derive_gram
from solar_cli.science.engine.memory import Footprint, available_memory
from solar_cli.science.engine.problem import Problem
from solar_cli.science.methods.parameters import Parameters
from solar_cli.science.samples.cohort import FEWEST_SAMPLES, Cohort
from solar_cli.study import layout
from solar_cli.study.folder import Study
from solar_cli.study.gram_cache import GramCache, KeptGram
from solar_cli.study.store import Store

_WORTH_ALL_SAMPLES = 0.7  # from this share, a Gram matrix of all samples costs at most twice as much


def refuse_if_too_large(n_samples: int, footprint: Footprint, leanest: str) -> None:
    needed, available = footprint.needed_bytes(n_samples), available_memory()
    if needed <= available:
        return
    most = footprint.most_samples(available)
    fewer = f", or use at most {most:,} samples (choose them with --where)" if most >= FEWEST_SAMPLES else ""
    raise SolarError(
        f"{counted(n_samples, 'sample')} need about {size_text(needed)} of memory for this, and "
        f"{size_text(available)} are free. Use a machine with more{fewer}. {leanest}"
    )


def prepare_problem(
    study: Study,
    store: Store,
    cohort: Cohort,
    cpgs: Ints,
    parameters: Parameters,
    compute: Compute,
    *,
    copies: int,
    whole_spectrum: bool,
) -> Problem:
    """``copies`` and ``whole_spectrum`` say what the caller will do with G, for the memory estimate."""
    rank = parameters.rank or parameters.max_rank
    footprint = Footprint(n_cpgs=len(cpgs), rank=rank, copies=copies, whole_spectrum=whole_spectrum)
    refuse_if_too_large(len(cohort.rows), footprint, "The default fit needs least, without --adjust.")
    wanted = View(cpgs, cohort.rows, np.ones(len(cohort.rows), bool), parameters.standardize)
    cache = GramCache(study.path(layout.CACHE), study.data_digest())
    gram = _gram(study, cache, store, wanted, compute, replace(footprint, copies=2, whole_spectrum=False))
    return Problem(
        store, gram.of_samples(cohort.rows), cohort.outcome.values, cohort.design(), cache.products_of(wanted)
    )


def _over(wanted: View, samples: Ints) -> View:
    """With more samples, which have no part in the means and scales."""
    return replace(wanted, samples=samples, learn_from=np.isin(samples, wanted.samples))


def _closest_kept(cache: GramCache, wanted: View, deriving: Footprint) -> tuple[KeptGram | None, int]:
    """The kept matrix from which the wanted one follows with the least reading, and how many CpGs that is."""
    best, least = None, len(wanted.cpgs)
    for entry in cache.entries():
        samples = entry.view.samples
        if not np.isin(wanted.samples, samples).all():
            continue
        cost = cpgs_to_read(entry.view, entry.incomplete, _over(wanted, samples))
        needs_copies = cost > 0 or len(samples) > len(wanted.samples)
        if cost < least and (not needs_copies or deriving.needed_bytes(len(samples)) <= available_memory()):
            best, least = entry, cost
    return best, least


def _gram(study: Study, cache: GramCache, store: Store, wanted: View, compute: Compute, deriving: Footprint) -> Gram:
    entry, cost = _closest_kept(cache, wanted, deriving)
    if entry and (known := entry.load()):
        again = f", with {counted(cost, 'CpG')} read again" if cost else ""
        scaled = " of standardised CpGs" if wanted.standardize else ""
        study.feedback.note(f"Using the kept Gram matrix{scaled}{again}.")
        if cost == 0:
            return replace(known, view=_over(wanted, known.view.samples))
        gram = derive_gram(known, store, _over(wanted, known.view.samples), compute)
    else:
        # Over all samples, so that another outcome can use it too, unless that would cost much more.
        is_most = len(wanted.samples) >= _WORTH_ALL_SAMPLES * store.n_samples
        if is_most and deriving.needed_bytes(store.n_samples) <= available_memory():
            wanted = _over(wanted, np.arange(store.n_samples))
        with study.feedback.progress("Gram matrix", len(wanted.cpgs)) as advance:
            gram = compute_gram(store, wanted, compute, advance)
    cache.keep(gram)
    return gram
