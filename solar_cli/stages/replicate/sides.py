"""The two sides of a replication, each an EWAS of ours or another program's table."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from solar_cli.arrays import Bools, Ints
from solar_cli.errors import SolarError, UsageError, listing, suggestion
from solar_cli.formats.result_tables import read_results_table
from solar_cli.science.association.significance import FDR_LEVEL, false_discovery_rates
from solar_cli.science.samples.identity import MARKED_CPGS, sample_marks
from solar_cli.stages import past_of
from solar_cli.stages.ewas.result import EWAS, EwasResult, SavedEwas, open_ewas, read_results
from solar_cli.stages.replicate.result import Source
from solar_cli.stages.replicate.settings import ReplicateSettings
from solar_cli.study import hdf5, layout
from solar_cli.study.folder import Study
from solar_cli.study.provenance import as_typed
from solar_cli.study.sample_data import SampleData
from solar_cli.study.shelves import folder_name
from solar_cli.study.subjects import subjects_for_folds

_ALL_BUT_A_FEW = 0.9  # of a table's p-values lie under 0.05, if it holds only hits
_CPGS_TO_CHOOSE_MARKS_FROM = 2000


@dataclass(frozen=True)
class Side:
    source: Source
    cpgs: pa.Table
    """cpg, effect and p_value; and fdr, chromosome and position where they are known."""
    file: Path
    ewas: SavedEwas | None = None
    """If it lies in a study."""

    def is_hit(self) -> Bools:
        if self.source.hits_are == "all its rows":
            return np.ones(len(self.cpgs), bool)
        has_own = "fdr" in self.cpgs.column_names
        rates = self.cpgs["fdr"].to_numpy() if has_own else false_discovery_rates(self.cpgs["p_value"].to_numpy())
        return np.asarray(rates < FDR_LEVEL)


def is_own_ewas(study: Study, text: str) -> bool:
    return text in EWAS.records(study)


def label_of(text: str) -> str:
    path = Path(text)
    if path.is_dir():  # two studies often have an EWAS of one name
        folder = path.resolve()
        is_in_a_study = folder.parent.name == EWAS.folder
        return folder_name(f"{folder.parent.parent.name}-{folder.name}" if is_in_a_study else folder.name)
    return folder_name(re.sub(r"(\.[A-Za-z]{2,7})?(\.(gz|bz2|xz|zip))?$", "", path.name) if path.exists() else text)


def open_side(study: Study, text: str, settings: ReplicateSettings) -> Side:
    """A name of the study's own goes before a file of that name, which ./NAME reaches."""
    if is_own_ewas(study, text):
        ewas = open_ewas(study, text)
        return _of_ours(text, study.path(EWAS.file(text, layout.EWAS_RESULTS)), ewas.result, ewas)
    path = Path(text)
    if path.is_file():
        return _of_a_table(study, path, settings)
    if not (path / layout.EWAS_RESULTS).exists():
        names = list(EWAS.records(study))
        own = f" The EWASs of {study.root} are: {listing(names, 30)}." if names else ""
        raise UsageError(
            f"'{text}' is no EWAS's name, no folder such as other-study/ewas/NAME, and no file."
            f"{suggestion(text, names)}{own}"
        )
    return _of_a_folder(study, path.resolve())


def _of_a_folder(study: Study, folder: Path) -> Side:
    root, file = folder.parent.parent, folder / layout.EWAS_RESULTS
    if folder.parent.name == EWAS.folder and (root / layout.STORE).exists():
        other = Study(root, study.feedback, past_of)
        try:
            ewas = open_ewas(other, folder.name)
        except SolarError as error:  # its remedy is for that study, and must not be completed for this one
            raise SolarError(f"In the study {root}: {error}".replace("`", "'")) from None
        return _of_ours(label_of(str(folder)), file, ewas.result, ewas)
    try:
        summary = json.loads((folder / layout.SUMMARY).read_text(encoding="utf-8"))
    except (OSError, ValueError):
        raise SolarError(
            f"{folder} lacks a readable {layout.SUMMARY}. Copy the whole folder, or name {file}."
        ) from None
    layout.check_format(summary.get("format_version"), folder)
    return _of_ours(label_of(str(folder)), file, as_typed(EwasResult, summary, folder / layout.SUMMARY), None)


def _of_ours(label: str, file: Path, result: EwasResult, ewas: SavedEwas | None) -> Side:
    titles = result.leading_columns | {title: title for title in ("cpg", "chromosome", "position")}
    source = Source(
        label=label,
        read_as=f"an EWAS of {result.title}, by the {result.leading_test}",
        hits_are="FDR",
        levels=result.levels,
        doubts=[*filter(None, [result.distrust()]), *result.design_warnings()],
        is_simulated=result.simulated,
    )
    return Side(source, read_results(file, list(titles.values())).rename_columns(list(titles)), file, ewas)


def _of_a_table(study: Study, path: Path, settings: ReplicateSettings) -> Side:
    found = read_results_table(path, {"effect": settings.effect_column, "p": settings.p_column}, study.feedback.warn)
    has_only_hits = bool(np.mean(found.table["p_value"].to_numpy() < FDR_LEVEL) >= _ALL_BUT_A_FEW)
    titles = [found.titles["effect"], found.titles.get("p") or found.titles["se"]]
    has_rates = "fdr" in found.table.column_names
    titles += [found.titles["fdr"]] if has_rates else []
    source = Source(
        label=label_of(str(path)),
        read_as=f"a table of {len(found.table):,} CpGs, by its columns {', '.join(titles)}",
        hits_are="all its rows" if has_only_hits and not has_rates else "FDR",
        has_only_hits=has_only_hits,
        titles=titles,
    )
    return Side(source, found.table, path)


def n_shared_samples(first: SavedEwas, second: SavedEwas) -> int:
    """How many of the second's samples are the first's, or of the same people."""
    old, new = first.cohort(), second.cohort()
    if first.study.root.resolve() == second.study.root.resolve():
        data = SampleData(first.study, first.study.store())
        named = old.subjects or new.subjects
        people: Ints = np.arange(data.store.n_samples)
        with suppress(SolarError):
            subjects = subjects_for_folds(data, data.subjects(named.name if named else None))
            people = people if subjects is None else subjects.groups()
        return int(np.isin(people[new.rows], people[old.rows]).sum())
    stores = first.study.store(), second.study.store()
    common = stores[0].cpgs[stores[1].rows_of(stores[0].cpgs) >= 0]
    names = hdf5.decoded(common[:: 1 + len(common) // _CPGS_TO_CHOOSE_MARKS_FROM])
    ours, theirs = stores[0].betas_of(names)[:, old.rows], stores[1].betas_of(names)[:, new.rows]
    varying = np.argsort(-np.nan_to_num(ours.std(axis=1)))[:MARKED_CPGS]
    known = set().union(*sample_marks(ours[varying]))
    return sum(bool(marks & known) for marks in sample_marks(theirs[varying]))
