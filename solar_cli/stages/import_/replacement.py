"""What a new matrix takes the place of. Names cannot tell, as two cohorts may both call their samples S1, S2, …"""

from dataclasses import replace
from pathlib import Path, PurePosixPath

import numpy as np

from solar_cli.errors import SolarError, listing
from solar_cli.science.samples.identity import are_the_same_samples
from solar_cli.stages.import_.result import Replaced, earlier_import
from solar_cli.study import hdf5, layout
from solar_cli.study.stage import Stage
from solar_cli.study.store import Store

_CPGS_COMPARED = 2000


def what_is_replaced(stage: Stage, new: Store) -> Replaced | None:
    study = stage.study
    try:
        old = Store(study.path(layout.STORE))
        if study.fingerprints.of(new.path) == study.fingerprint(layout.STORE):
            return None
        is_same = _is_same_cohort(old, new)
    except SolarError:  # there is none, or it is damaged, which is a good reason to import again
        return _replaced_by_names(stage, new)
    replaced = _replaced(stage, old.n_samples, old.n_cpgs, is_other_cohort=is_same is False)
    return replace(replaced, is_by_names_alone=is_same is None)


def _replaced_by_names(stage: Stage, new: Store) -> Replaced | None:
    matrix, as_written = earlier_import(stage.previous).matrix, layout.as_written(layout.SAMPLES)
    if matrix is None:
        return None
    names = stage.study.table(as_written)["sample_id"] if stage.study.has(as_written) else matrix.names
    if _shared_samples(names, new.samples):
        return None
    return _replaced(stage, matrix.n_samples, matrix.n_cpgs, is_other_cohort=True)


def _replaced(stage: Stage, n_samples: int, n_cpgs: int, *, is_other_cohort: bool) -> Replaced:
    study = stage.study
    files = stage.previous.settings.get("files", ()) if stage.previous else ()
    folders = (str(PurePosixPath(record.key).parent) for record in study.all_records() if "/" in record.key)
    results = dict.fromkeys([layout.CLOCKS, *folders])
    return Replaced(
        n_samples=n_samples,
        n_cpgs=n_cpgs,
        origin=earlier_import(stage.previous).accession or listing((Path(file).name for file in files), 3),
        is_other_cohort=is_other_cohort,
        stale_results=list(filter(study.has, results)),
    )


def _shared_samples(old: list[str], new: list[str]) -> list[str]:
    """None, unless they are most of the smaller set."""
    shared = sorted(set(old) & set(new))
    return shared if 2 * len(shared) > min(len(old), len(new)) else []


def _is_same_cohort(old: Store, new: Store) -> bool | None:
    samples = _shared_samples(old.samples, new.samples)
    shared = new.cpgs[old.rows_of(new.cpgs) >= 0]
    cpgs = hdf5.decoded(shared[:: 1 + len(shared) // _CPGS_COMPARED])

    def betas(store: Store) -> np.ndarray:
        column_of = {sample: column for column, sample in enumerate(store.samples)}
        return store.betas_of(cpgs)[:, [column_of[sample] for sample in samples]]

    return bool(samples) and are_the_same_samples(betas(old), betas(new))
