"""A study's samples in the store's order, and the covariates that a user can name: columns, and what is derived."""

import re
import shlex
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from solar_cli.arrays import Bools, Floats, Ints
from solar_cli.errors import SolarError, UsageError, listing, suggestion
from solar_cli.fields import composed, is_missing, number
from solar_cli.formats.ages import AgeSource, is_impossible_age, is_same_age, years_in
from solar_cli.formats.sample_names import sentrix_id
from solar_cli.formats.sheets import Sheet
from solar_cli.phrases import ADD_ANNOTATION
from solar_cli.science.quality.likeness import share_of_near_mates
from solar_cli.science.samples.columns import has_small_groups, is_measurement, is_numbering
from solar_cli.science.samples.covariates import Covariate
from solar_cli.science.samples.sex import completed_sex, infer_sex, is_female, sex_from_signals, stated_sex
from solar_cli.settings import NO_GROUP
from solar_cli.study import layout, searches
from solar_cli.study.annotation import sex_chromosomes
from solar_cli.study.evidence import Evidence, read_evidence
from solar_cli.study.folder import Study
from solar_cli.study.likeness import Likeness
from solar_cli.study.provenance import as_typed, record_file
from solar_cli.study.staleness import require, require_current
from solar_cli.study.store import Store

AGES = "age_years"
PERSON = "person"
_MOST_X_PROBES, _MOST_Y_PROBES = 1500, 375
_FEWEST_Y_PROBES = 10  # the seven of 27K are bright in samples whose X is a female's
_MOST_DECLARED_LEVELS = 12
_ALIKE_GROUPS = 0.5  # of the mates among the nearest; chance gives under a fifth
_CPGS_FOR_TISSUES = 2000
_BARCODE_PARTS = {"slide": searches.SLIDE, "position": searches.POSITION}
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
            "to leave samples out, use --where, or `solar qc --drop NAME`."
        )
    return {title: [cells[row_of[sample]] for sample in samples] for title, cells in sheet.items()}


class SampleData:
    def __init__(self, study: Study, store: Store, only: Collection[str] | None = None) -> None:
        """With ``only``, the sheet's other columns are not seen."""
        self.study, self.store = study, store
        self.used: list[str] = []
        """The files and columns that were read, for provenance."""
        self.read_as_numbers: list[str] = []
        self._computed: dict[str, Sheet] = {}
        sheet = read_aligned(study, layout.SAMPLES, store.samples) if study.has(layout.SAMPLES) else {}
        self.whole_sheet = {title: cells for title, cells in sheet.items() if only is None or title in only}
        self.sheet = self.whole_sheet
        self.is_chosen = np.ones(store.n_samples, bool)

    def keep_to(self, is_chosen: Bools) -> None:
        """From now on nothing is known of the other samples, so no analysis can take them in or learn from them."""
        self.is_chosen = is_chosen
        self.sheet = {title: self._of_chosen(cells) for title, cells in self.sheet.items()}

    def _of_chosen(self, cells: Sequence[str]) -> list[str]:
        return [cell if is_chosen else "" for cell, is_chosen in zip(cells, self.is_chosen, strict=True)]

    def _only_chosen(self, cells: Sequence[str]) -> list[str]:
        return list(compress(cells, self.is_chosen))

    def search(self, search: str, *, is_input: bool = True) -> list[str]:
        found = searches.found_by(search, {title: self._only_chosen(cells) for title, cells in self.sheet.items()})
        if is_input:
            self.used.append(searches.reference_to(search))
        if is_input and not self.is_chosen.all():  # that reference stands for a search among all samples
            self.used += [f"{layout.SAMPLES}#{title}" for title in searches.found_by(search, self.whole_sheet)]
        return found

    def find(self, name: str) -> str | None:
        """The title of the column that a user means."""
        titles = self.search(searches.named(name))
        if len(titles) > 1:
            raise UsageError(f"'{name}' could be any of these columns: {listing(titles)}. Spell one exactly.")
        return next(iter(titles), None)

    def cells_of(self, title: str) -> list[str]:
        """Missing ones are empty. "None" stays, being as often a level, as in a column of treatments."""
        self.used.append(f"{layout.SAMPLES}#{title}")
        return ["" if is_missing(cell) and cell.casefold() != "none" else composed(cell) for cell in self.sheet[title]]

    def numbers(self, title: str) -> Floats:
        cells = self.cells_of(title)
        self.read_as_numbers.append(title)
        values = [number(cell) for cell in cells]
        for sample, cell, value in zip(self.store.samples, cells, values, strict=True):
            if value is None or abs(value) > _LARGEST_NUMBER:
                hint = " Write numbers with a decimal point and no grouping." if "," in cell else ""
                raise SolarError(
                    f"Column '{title}' is not numeric: sample {sample} has '{cell}'.{hint} "
                    f"Correct it in {self.study.path(layout.SAMPLES)}, or leave the cell empty."
                )
        if title == AGES or (self.age_source and title in self.age_source.columns):
            self._check_ages(title, values)
        return np.array(values, float)

    def _check_ages(self, title: str, values: list[Any]) -> None:
        source = self.age_source
        years = values if title == AGES or source is None else years_in(self.sheet, [title], source.given_unit)
        for sample, value, age in zip(self.store.samples, values, years, strict=True):
            if is_impossible_age(age):
                raise SolarError(
                    f"Sample {sample} has {value:g} in column '{title}', and nobody is {age:g} years old. If that is a "
                    f"typo or a code for unknown, correct or empty the cell in {self.study.path(layout.SAMPLES)}, "
                    "or blank the code with --missing in solar import. "
                    "If the ages are not in years, run `solar import --age-unit months` (or weeks, or days)."
                )
        if source and AGES in self.sheet:
            self._refuse_edits_left_behind(source, title)

    def _refuse_edits_left_behind(self, source: AgeSource, read: str) -> None:
        """The import works age_years out from another column. An edit of the one that is not ``read`` would be lost."""
        titles = [title for title in source.columns if title in self.sheet and title != AGES]
        twin = layout.as_written(layout.SAMPLES)
        if not (titles and self.study.has(twin)):
            return
        self.used += [f"{layout.SAMPLES}#{title}" for title in (*titles, AGES)]
        sheets = self.sheet, read_aligned(self.study, twin, self.store.samples)
        stated, stated_before = (years_in(sheet, titles, source.given_unit) for sheet in sheets)
        years, years_before = (years_in(sheet, [AGES], None) for sheet in sheets)
        for row in np.flatnonzero(self.is_chosen):
            if is_same_age(stated[row], years[row]):
                continue
            sample, path = self.store.samples[row], self.study.path(layout.SAMPLES)
            is_source_edited = sample in source.edited or not is_same_age(stated[row], stated_before[row])
            if read == AGES and is_source_edited and is_same_age(years[row], years_before[row]):
                raise SolarError(
                    f"You edited '{titles[0]}' of sample {sample}, but the analyses read {AGES}, which still has the "
                    f"old age. Edit that too in {path}. Or run `solar import --age-column {shlex.quote(titles[0])}`, "
                    f"which works out every sample's {AGES} again, and so undoes any edits of it."
                )
            if read != AGES and not is_source_edited and not np.isnan(stated[row]):
                raise SolarError(
                    f"You edited {AGES} of sample {sample}, but column '{read}' still has the old age. "
                    f"Name {AGES} instead, or edit '{read}' too in {path}."
                )

    def has_ages(self) -> bool:
        self.used.append(f"{layout.SAMPLES}#{AGES}")
        return any(self.sheet.get(AGES, ()))

    def ages(self) -> Floats:
        return self.numbers(AGES) if self.has_ages() else np.full(self.store.n_samples, np.nan)

    def column(self, title: str, kind: str = "") -> Covariate:
        cells = self.cells_of(title)
        if kind == "spline":
            return Covariate(title, self.numbers(title), is_spline=True)
        if kind == "numeric" or (not kind and is_measurement(title, cells) and not self._is_label(title)):
            return Covariate(title, self.numbers(title))
        return Covariate.from_labels(title, cells)

    def imported(self, finding: str) -> list[str]:
        """Titles of columns, as the import noted them."""
        self.used.append(f"{record_file('import')}#{finding}")
        record = self.study.record("import")
        return list(record.findings.get(finding, ())) if record else []

    def has_declared_levels(self, title: str) -> bool:
        """As an R factor has. Two levels do as numbers, and many are a measurement that R once took for text."""
        cells = self.whole_sheet[title]
        if not 2 < len(set(cells) - {""}) <= _MOST_DECLARED_LEVELS and not (
            is_numbering(cells) and len(set(cells)) > 3
        ):
            return False
        return title in self.imported("level_columns") and title not in (
            self.age_source.columns if self.age_source else ()
        )

    def _is_label(self, title: str) -> bool:
        cells = self.whole_sheet[title]
        could_number_pairs = is_numbering(cells) and has_small_groups(title, cells)
        return self.has_declared_levels(title) or (could_number_pairs and self._column_of_alike_groups() == title)

    def computed_table(self, name: str, command: str) -> Sheet:
        """Clocks or cell fractions. Like the sample sheet, these are the user's to correct."""
        if name not in self._computed:
            require(self.study, name, command)
            if self.study.is_edited(name):
                warning = f"{name} has been saved by another program, and its values are used as they are."
                self.study.feedback.warn(warning)
            self._computed[name] = read_aligned(self.study, name, self.store.samples)
        return {title: self._of_chosen(cells) for title, cells in self._computed[name].items()}

    def expect_fractions(self, by_type: dict[str, list[float]]) -> None:
        """Cell fractions that are about to be saved."""
        self._computed[layout.CELLS] = {title: list(map(repr, own)) for title, own in by_type.items()}

    def cell_fractions(self) -> list[Covariate]:
        table = self.computed_table(layout.CELLS, "solar cells")
        self.used.append(layout.CELLS)
        return [
            Covariate(title, np.array(list(map(number, cells)), float), is_cell_fraction=True)
            for title, cells in table.items()
        ]

    @cached_property
    def sex_linked(self) -> tuple[Bools, Bools] | None:
        """The rows on X and on Y; ``None`` without annotation."""
        return sex_chromosomes(self.study.path(layout.ANNOTATION)) if self.study.has(layout.ANNOTATION) else None

    def autosomal_spread(self, count: int) -> Ints:
        """About so many rows, evenly over the store. Without an annotation all pass for autosomal."""
        is_linked = np.logical_or(*self.sex_linked) if self.sex_linked else np.zeros(self.store.n_cpgs, bool)
        rows = np.flatnonzero(~is_linked)
        return rows[:: 1 + len(rows) // (count + 1)]

    def sex_linked_spread(self) -> tuple[Ints, Ints]:
        """Enough rows of X and of Y to tell sex by."""
        on_x, on_y = map(np.flatnonzero, self.sex_linked or ((), ()))
        return on_x[:: 1 + len(on_x) // _MOST_X_PROBES], on_y[:: 1 + len(on_y) // _MOST_Y_PROBES]

    @cached_property
    def evidence(self) -> Evidence:
        self.used.append(layout.EVIDENCE)
        return read_evidence(self.study.path(layout.EVIDENCE), self.store.samples)

    def sex_signals(self) -> tuple[Floats, Floats] | None:
        """The median signals on Y and on the autosomes, if the import saw them for every sample."""
        on_y, autosomal = (self.evidence.measures.get(name) for name in ("median_y_signal", "median_signal"))
        if on_y is None or autosomal is None or len(self.sex_linked_spread()[1]) < _FEWEST_Y_PROBES:
            return None
        return (on_y, autosomal) if np.isfinite(on_y + autosomal).all() else None

    @cached_property
    def inferred_sex(self) -> list[str] | None:
        """From the signal on Y where there is one, and otherwise from the betas."""
        self.used += [layout.STORE, layout.ANNOTATION]
        if signals := self.sex_signals():
            return sex_from_signals(*signals)
        if self.sex_linked is None:
            return None
        sex_linked = self.store.betas_at(np.union1d(*self.sex_linked_spread()))
        return infer_sex(sex_linked, self.store.betas_at(self.autosomal_spread(_CPGS_FOR_TISSUES)))

    @property
    def sex_title(self) -> str | None:
        return next(iter(self.search(searches.SEX, is_input=False)), None)

    def stated_sex(self) -> list[str]:
        titles = self.search(searches.SEX)
        return stated_sex(titles[0], self.cells_of(titles[0])) if titles else [""] * self.store.n_samples

    def sex(self) -> Covariate | None:
        sexes = self.stated_sex()
        if not all(self._only_chosen(sexes)) and self.inferred_sex:
            sexes = self._of_chosen(completed_sex(sexes, self.inferred_sex))
        return Covariate.from_labels("sex", sexes) if any(sexes) else None

    def is_female(self) -> Floats:
        stated = self.stated_sex()
        return is_female(stated, None if set(stated) <= {"F", "M"} else self.inferred_sex)

    def _sentrix_part(self, part: str) -> tuple[Covariate, str | None] | None:
        """slide or position, and the sheet's column if that holds nothing more."""
        cells = self._of_chosen(self.store.samples)
        if not searches.are_barcodes(self._only_chosen(cells)):
            if not (titles := self.search(_BARCODE_PARTS[part])):
                return None
            cells = self.cells_of(titles[0])
            if not searches.are_barcodes(self._only_chosen(cells)):
                return Covariate.from_labels(part, cells), titles[0]
        place = list(_BARCODE_PARTS).index(part)
        return Covariate.from_labels(
            part, [one.split("_")[place] if one else "" for one in map(sentrix_id, cells)]
        ), None

    def subject_column(self, *, is_input: bool = False) -> str | None:
        return next(iter(self.search(searches.SUBJECTS, is_input=is_input)), None)

    def groups(self, column: str | None, *, is_input: bool = True) -> Covariate | None:
        n_used = len(self.used)
        groups = None if column is None else self.covariates([f"{column}:categorical"], "--group")[0]
        if not is_input:
            del self.used[n_used:]
        return groups

    def people(self) -> Covariate | None:
        """Who is who, as `solar qc` found it. ``None`` if that has not run."""
        self.used.append(layout.WHO_IS_WHO)
        record = self.study.record("qc")
        if record is None:
            return None
        require_current(self.study, record, layout.QC_SAMPLES)
        first_of = {sample: samples[0] for samples in record.findings["people"] for sample in samples}
        firsts = [first_of.get(sample, sample) for sample in self.store.samples]
        levels, places = np.unique(firsts, return_inverse=True)
        return Covariate(PERSON, np.where(self.is_chosen, places, np.nan), tuple(levels.tolist()))

    def detected_subjects(self) -> Covariate | None:
        """A column that is titled or shaped like subjects; or one whose few-sample groups are alike in their betas."""
        return self.groups(self.subject_column(is_input=True) or self._column_of_alike_groups())

    def _column_of_alike_groups(self) -> str | None:
        """A trait of the subjects groups them too, so among equals the one that looks most like a name wins."""
        if not (titles := self.search(searches.SMALL_GROUPS)):
            return None
        neighbours = self.likeness.neighbours()
        shares = {title: self._share_of_near_mates(title, neighbours) for title in titles}

        def merit(title: str) -> tuple[float, int, bool]:
            cells = self.whole_sheet[title]
            is_like_a_name = not is_measurement(title, cells) or title.casefold().endswith("id")
            return shares[title], len(set(cells)), is_like_a_name

        best = max(titles, key=merit)
        return best if shares[best] > _ALIKE_GROUPS else None

    def _share_of_near_mates(self, title: str, neighbours: Ints) -> float:
        cells = ["" if is_missing(cell) else cell for cell in self.whole_sheet[title]]
        return share_of_near_mates(Covariate.from_labels(title, cells).groups(), neighbours)

    @property
    def likeness(self) -> Likeness:
        return Likeness(self.study, self.store, self.autosomal_spread)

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
        if word == "sex" and not kind:
            return [self._required_sex(flag)]
        title = AGES if word == "age" and self.has_ages() else self.find(name)
        if word == "cells":
            self.used.append(layout.CELLS)
            if title is None or (not kind and (self.study.has(layout.CELLS) or layout.CELLS in self._computed)):
                return self.cell_fractions()
        if title:
            return [self.column(title, kind)]
        if kind == "spline":
            raise UsageError(
                f"{flag} {text}: a spline needs a numeric sample column, and there is none called '{name}'."
            )
        if word == PERSON:
            if people := self.people():
                return [people]
            raise SolarError(f"{flag} {PERSON} needs to know who is who. Run `solar qc` first.")
        if word in _BARCODE_PARTS and (derived := self._sentrix_part(word)):
            return [derived[0]]
        if word.startswith("cell_") and (same := [one for one in self.cell_fractions() if one.name.casefold() == word]):
            return same
        if len(parts := re.split(r"\s*[:*×]\s*", name)) == 2 and self.find(parts[0]):
            raise UsageError(
                f"{flag} {text}: to test whether the effect of {parts[0]} differs with {parts[1]}, give "
                f"--by {parts[1]} instead. After a colon comes only numeric, categorical or spline."
            )
        valid = dict.fromkeys([*self.sheet, "sex", "cells", *filter(self._sentrix_part, _BARCODE_PARTS)])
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
        covered = {self.sex_title, *(self.age_source.columns if self.age_source else ())} - {AGES}
        found = list(filter(None, [self.sex()]))
        for covariate, title in filter(None, map(self._sentrix_part, _BARCODE_PARTS)):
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
