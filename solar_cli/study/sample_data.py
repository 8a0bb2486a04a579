"""A study's samples in the store's order, and the covariates that a user can name: columns, and what is derived."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from solar_cli.arrays import Bools, Floats
from solar_cli.errors import SolarError, UsageError, listing, suggestion
from solar_cli.fields import find_column, is_missing, number
from solar_cli.formats.ages import AgeSource
from solar_cli.formats.sample_names import POSITION_TITLES, SLIDE_TITLES, sentrix_id
from solar_cli.formats.sheets import Sheet
from solar_cli.phrases import ADD_ANNOTATION
from solar_cli.science.samples.columns import is_measurement, subject_column
from solar_cli.science.samples.covariates import Covariate
from solar_cli.science.samples.sex import SEX_TITLES, completed_sex, infer_sex, is_female, stated_sex
from solar_cli.settings import NO_GROUP
from solar_cli.study import layout
from solar_cli.study.annotation import sex_chromosomes
from solar_cli.study.folder import Study
from solar_cli.study.provenance import as_typed, record_file
from solar_cli.study.staleness import require
from solar_cli.study.store import Store

_MOST_X_PROBES, _MOST_Y_PROBES = 1500, 375
_SENTRIX_TITLES = {"slide": SLIDE_TITLES, "position": POSITION_TITLES}
_LARGEST_NUMBER = 1e100  # its square must not overflow


def read_aligned(study: Study, name: str, samples: Sequence[str]) -> Sheet:
    """A table's columns in the order of ``samples``, however its rows have been sorted since."""
    sheet = study.table(name)
    ids = sheet.pop("sample_id")
    row_of = {sample: row for row, sample in enumerate(ids)}
    if repeated := [sample for sample, count in Counter(ids).items() if count > 1]:
        raise SolarError(f"Repeated sample names in {study.path(name)}: {listing(repeated)}. Keep one row for each.")
    if absent := [sample for sample in samples if sample not in row_of]:
        raise SolarError(
            f"{study.path(name)} has no row for {listing(absent)}. Put the rows back; "
            "to leave samples out, import again with a sheet that lacks them."
        )
    return {title: [cells[row_of[sample]] for sample in samples] for title, cells in sheet.items()}


class SampleData:
    def __init__(self, study: Study, store: Store, only: Collection[str] | None = None) -> None:
        """With ``only``, the sheet's other columns are not seen."""
        self.study, self.store = study, store
        self.used: list[str] = []
        """The files and columns that were read, for provenance."""
        self._computed: dict[str, Sheet] = {}
        sheet = read_aligned(study, layout.SAMPLES, store.samples) if study.has(layout.SAMPLES) else {}
        self.sheet = {title: cells for title, cells in sheet.items() if only is None or title in only}

    def cells_of(self, title: str) -> list[str]:
        """Missing ones are empty. "None" stays, being as often a level, as in a column of treatments."""
        self.used.append(f"{layout.SAMPLES}#{title}")
        return ["" if is_missing(cell) and cell.casefold() != "none" else cell for cell in self.sheet[title]]

    def numbers(self, title: str) -> Floats:
        cells = self.cells_of(title)
        values = [number(cell) for cell in cells]
        for sample, cell, value in zip(self.store.samples, cells, values, strict=True):
            if value is None or abs(value) > _LARGEST_NUMBER:
                hint = " Write numbers with a decimal point and no grouping." if "," in cell else ""
                raise SolarError(
                    f"Column '{title}' is not numeric: sample {sample} has '{cell}'.{hint} "
                    f"Correct it in {self.study.path(layout.SAMPLES)}, or leave the cell empty."
                )
        return np.array(values, float)

    def ages(self) -> Floats:
        if "age_years" not in self.sheet:
            self.used.append(f"{layout.SAMPLES}#age_years")
            return np.full(self.store.n_samples, np.nan)
        return self.numbers("age_years")

    def column(self, title: str, kind: str = "") -> Covariate:
        cells = self.cells_of(title)
        if kind == "spline":
            return Covariate(title, self.numbers(title), is_spline=True)
        if kind == "numeric" or (not kind and is_measurement(title, cells)):
            return Covariate(title, self.numbers(title))
        return Covariate.from_labels(title, cells)

    def computed_table(self, name: str, command: str) -> Sheet:
        """Clocks or cell fractions. Like the sample sheet, these are the user's to correct."""
        if name not in self._computed:
            require(self.study, name, command)
            if self.study.is_edited(name):
                warning = f"{name} has been saved by another program, and its values are used as they are."
                self.study.feedback.warn(warning)
            self._computed[name] = read_aligned(self.study, name, self.store.samples)
        return self._computed[name]

    def cell_fractions(self) -> list[Covariate]:
        table = self.computed_table(layout.CELLS, "solar clocks --cells blood")
        self.used.append(layout.CELLS)
        return [
            Covariate(title, np.array(list(map(number, cells)), float), is_cell_fraction=True)
            for title, cells in table.items()
        ]

    @cached_property
    def sex_linked(self) -> tuple[Bools, Bools] | None:
        """The rows on X and on Y; ``None`` without annotation."""
        return sex_chromosomes(self.study.path(layout.ANNOTATION)) if self.study.has(layout.ANNOTATION) else None

    @cached_property
    def inferred_sex(self) -> list[str] | None:
        self.used += [layout.STORE, layout.ANNOTATION]
        if self.sex_linked is None:
            return None
        on_x, on_y = map(np.flatnonzero, self.sex_linked)
        rows = np.union1d(on_x[:: 1 + len(on_x) // _MOST_X_PROBES], on_y[:: 1 + len(on_y) // _MOST_Y_PROBES])
        betas = np.empty((len(rows), self.store.n_samples), np.float32)
        self.store.read(rows, betas)
        return infer_sex(betas)

    @property
    def sex_title(self) -> str | None:
        return find_column([title for title, cells in self.sheet.items() if any(cells)], *SEX_TITLES)

    def stated_sex(self) -> list[str]:
        title = self.sex_title
        return stated_sex(title, self.cells_of(title)) if title else [""] * self.store.n_samples

    def sex(self) -> Covariate | None:
        sexes = self.stated_sex()
        if not all(sexes) and self.inferred_sex:
            sexes = completed_sex(sexes, self.inferred_sex)
        return Covariate.from_labels("sex", sexes) if any(sexes) else None

    def is_female(self) -> Floats:
        stated = self.stated_sex()
        return is_female(stated, None if set(stated) <= {"F", "M"} else self.inferred_sex)

    def _sentrix_part(self, part: str) -> tuple[Covariate, str | None] | None:
        """slide or position, and the sheet's column if it is one."""
        for title, cells in [(None, self.store.samples), *self.sheet.items()]:
            ids = list(map(sentrix_id, cells)) if any(map(sentrix_id, cells[:20])) else []
            if 2 * sum(map(bool, ids)) > len(cells):
                self.used += [f"{layout.SAMPLES}#{title}"] if title else []
                place = list(_SENTRIX_TITLES).index(part)
                return Covariate.from_labels(part, [one.split("_")[place] if one else "" for one in ids]), None
        title = find_column(list(self.sheet), *_SENTRIX_TITLES[part])
        return (Covariate.from_labels(part, self.cells_of(title)), title) if title else None

    def subject_column(self) -> str | None:
        return subject_column(self.sheet)

    def groups(self, column: str | None, *, is_input: bool = True) -> Covariate | None:
        n_used = len(self.used)
        groups = None if column is None else self.covariates([f"{column}:categorical"], "--group")[0]
        if not is_input:
            del self.used[n_used:]
        return groups

    def detected_subjects(self) -> Covariate | None:
        """A result that looked for them is stale when such a column appears."""
        self.used.append(layout.SUBJECT_COLUMN)
        return self.groups(self.subject_column())

    def subjects(self, group: str | None) -> Covariate | None:
        """What --group names; without it, a column that looks like repeated subjects."""
        if not group:
            return self.detected_subjects()
        return None if group.casefold() == NO_GROUP else self.groups(group)

    def covariates(self, names: Sequence[str], flag: str) -> list[Covariate]:
        # A list is split at commas, which a column's title may also hold.
        titles = {re.sub(", *", ",", title) for title in self.sheet}
        found, rest = [], list(names)
        while rest:
            count = next((count for count in range(len(rest), 1, -1) if ",".join(rest[:count]) in titles), 1)
            found += self._resolve(",".join(rest[:count]), flag)
            del rest[:count]
        return found

    def _resolve(self, text: str, flag: str) -> list[Covariate]:
        found = re.fullmatch(r"(.+):(numeric|categorical|spline)", text)
        name, kind = (found[1], found[2]) if found else (text, "")
        word = name.casefold()
        title = find_column(list(self.sheet), name)
        if word == "sex" and not kind:
            return [self._required_sex(flag)]
        if word == "age" and any(self.sheet.get("age_years", ())):
            title = "age_years"
        if word == "cells" and (title is None or (self.study.has(layout.CELLS) and not kind)):
            return self.cell_fractions()
        if title:
            return [self.column(title, kind)]
        if kind == "spline":
            raise UsageError(
                f"{flag} {text}: a spline needs a numeric sample column, and there is none called '{name}'."
            )
        if word in _SENTRIX_TITLES and (derived := self._sentrix_part(word)):
            return [derived[0]]
        if word.startswith("cell_") and (same := [one for one in self.cell_fractions() if one.name.casefold() == word]):
            return same
        valid = dict.fromkeys([*self.sheet, "sex", "cells", *filter(self._sentrix_part, _SENTRIX_TITLES)])
        raise UsageError(f"{flag}: no column '{name}'.{suggestion(name, valid)} Choose from: {listing(valid, 40)}.")

    def _required_sex(self, flag: str) -> Covariate:
        if sex := self.sex():
            return sex
        why = (
            "The X and Y probes show no two sexes." if self.sex_linked else f"Or, to infer it, run `{ADD_ANNOTATION}`."
        )
        raise SolarError(
            f"{flag} sex: the samples have no sex column. Add one with `solar import --samples FILE`. {why}"
        )

    @cached_property
    def age_source(self) -> AgeSource | None:
        record = self.study.record("import")
        stored = record.findings.get("age") if record else None
        return as_typed(AgeSource, stored, record_file("import")) if stored else None

    def every_covariate(self) -> tuple[list[Covariate], str | None]:
        """All that is known of the samples, each thing once; and why that lacks the cell fractions, if it does."""
        covered = {self.sex_title, *(self.age_source.columns if self.age_source else ())} - {"age_years"}
        found = list(filter(None, [self.sex()]))
        for covariate, title in filter(None, map(self._sentrix_part, _SENTRIX_TITLES)):
            found.append(covariate)
            covered |= {title, covariate.name}
        found += [self._any_column(title) for title in self.sheet if title not in covered]
        try:
            return found + (self.cell_fractions() if self.study.has(layout.CELLS) else []), None
        except SolarError as error:
            return found, str(error)

    def _any_column(self, title: str) -> Covariate:
        try:
            covariate = self.column(title)
        except SolarError:  # numbers with a stray word among them
            return replace(self.column(title, "categorical"), spelling=f"{title}:categorical")
        if title.casefold() == "cells":  # alone, the word means the estimated fractions
            return replace(covariate, spelling=f"{title}:{'numeric' if covariate.levels is None else 'categorical'}")
        return covariate
