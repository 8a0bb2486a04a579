"""What is known of the samples, in the store's order: the sheet, cell fractions, and what can be derived."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from solar_cli.arrays import Bools, Floats
from solar_cli.errors import SolarError, UsageError, listing, suggestion
from solar_cli.formats.cells import find_column, is_missing, looks_numeric, number, squashed
from solar_cli.formats.sample_names import POSITION_TITLES, SLIDE_TITLES, sentrix_id
from solar_cli.formats.sheets import Sheet
from solar_cli.model.covariates import Covariate
from solar_cli.study import layout
from solar_cli.study.annotation import ADD_ANNOTATION, sex_chromosomes
from solar_cli.study.folder import Study
from solar_cli.study.store import Store

_SUBJECT = re.compile(
    r"(subject|subj|donor|individual|indiv|participant|patient|person|child|family|pair|twin|mouse|brain|br)"
    r"(id|no|num|number|code|name|identifier)?|[pisf]id"
)
_LABELS = re.compile(
    r"(batch|plate|slide|chip|sentrix|array|well|site|centre|center|run|group|cohort|position)(id|no|number)?|(sample|study)(id|group|plate)"
)
_SEXES = {"f": "F", "female": "F", "woman": "F", "girl": "F", "w": "F", "m": "M", "male": "M", "man": "M", "boy": "M"}
_MOST_SEX_PROBES = 1500


def is_subject_title(title: str) -> bool:
    return bool(_SUBJECT.fullmatch(squashed(title)))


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
    def __init__(self, study: Study, store: Store) -> None:
        self.study, self.store = study, store
        self.used: list[str] = []
        """The files and columns that were read, for provenance."""
        self.sheet = read_aligned(study, layout.SAMPLES, store.samples) if study.has(layout.SAMPLES) else {}

    def cells_of(self, title: str) -> list[str]:
        self.used.append(f"{layout.SAMPLES}#{title}")
        return ["" if is_missing(cell) and cell.casefold() != "none" else cell for cell in self.sheet[title]]

    def is_numeric(self, title: str) -> bool:
        values = [number(cell) for cell in self.sheet[title]]
        return None not in values and any(value == value for value in values)

    def numbers(self, title: str) -> Floats:
        cells = self.cells_of(title)
        values = [number(cell) for cell in cells]
        if None in values:
            row = values.index(None)
            hint = " Write numbers with a decimal point and no grouping." if "," in cells[row] else ""
            raise SolarError(
                f"Column '{title}' is not numeric: sample {self.store.samples[row]} has '{cells[row]}'.{hint} "
                f"Correct it in {self.study.path(layout.SAMPLES)}, or leave the cell empty."
            )
        return np.array(values, float)

    def ages(self) -> Floats:
        if "age_years" not in self.sheet:
            self.used.append(f"{layout.SAMPLES}#age_years")
            return np.full(self.store.n_samples, np.nan)
        return self.numbers("age_years")

    def column(self, title: str, kind: str = "") -> Covariate:
        """Numbers that only label something, such as subject or slide numbers, are levels."""
        cells = self.cells_of(title)
        values = [number(cell) for cell in cells if cell]
        is_label = is_subject_title(title) or bool(_LABELS.fullmatch(squashed(title)))
        is_label |= all(cell.isdecimal() and len(cell) >= 9 for cell in cells if cell)
        # Numbers with a typo among them, or with doubtful commas, are an error and not a level each.
        mostly_numbers = sum(value is not None for value in values) > 0.8 * len(values) and len(set(values)) > 10
        mostly_numbers |= any("," in cell for cell in cells) and all(looks_numeric(cell) for cell in cells if cell)
        if kind == "numeric" or (not kind and not is_label and (self.is_numeric(title) or mostly_numbers)):
            return Covariate(title, self.numbers(title))
        return Covariate.from_labels(title, cells)

    @cached_property
    def sex_linked(self) -> tuple[Bools, Bools] | None:
        """The rows on X and on Y; ``None`` without annotation."""
        return sex_chromosomes(self.study.path(layout.ANNOTATION)) if self.study.has(layout.ANNOTATION) else None

    @cached_property
    def inferred_sex(self) -> list[str] | None:
        from solar_cli.clocks.sex import infer_sex

        self.used += [layout.STORE, layout.ANNOTATION]
        if self.sex_linked is None:
            return None
        on_x, on_y = map(np.flatnonzero, self.sex_linked)
        rows = np.union1d(on_x[:: 1 + len(on_x) // _MOST_SEX_PROBES], on_y[:: 1 + 4 * len(on_y) // _MOST_SEX_PROBES])
        betas = np.empty((len(rows), self.store.n_samples), np.float32)
        self.store.read(rows, betas)
        return infer_sex(betas)

    @property
    def sex_title(self) -> str | None:
        return find_column(
            [title for title, cells in self.sheet.items() if any(cells)], "sex", "gender", "female", "male"
        )

    def stated_sex(self) -> list[str] | None:
        """F and M where the sheet's spelling says which is which."""
        if self.sex_title is None:
            return None
        own = _SEXES.get(self.sex_title.casefold())
        other = "M" if own == "F" else "F"
        codes = {"1": own, "true": own, "0": other, "false": other} if own else {}
        return [(_SEXES | codes).get(cell.casefold(), cell) for cell in self.cells_of(self.sex_title)]

    def sex(self) -> Covariate | None:
        stated = self.stated_sex()
        if stated is None or (not all(stated) and set(stated) <= {"F", "M", ""}):
            inferred = self.inferred_sex or [""] * self.store.n_samples
            stated = [own or guess for own, guess in zip(stated or inferred, inferred, strict=True)]
        return Covariate.from_labels("sex", stated) if any(stated) else None

    def sentrix_part(self, part: str) -> tuple[Covariate, str | None] | None:
        """slide or position, and the sheet's column if it comes from one."""
        for title in (None, *self.sheet):
            cells = self.store.samples if title is None else self.sheet[title]
            if any(map(sentrix_id, cells[:20])) and 2 * sum(map(bool, found := list(map(sentrix_id, cells)))) > len(
                cells
            ):
                self.used += [] if title is None else [f"{layout.SAMPLES}#{title}"]
                return Covariate.from_labels(part, [(one or "_").split("_")[part == "position"] for one in found]), None
        title = find_column(list(self.sheet), *(SLIDE_TITLES if part == "slide" else POSITION_TITLES))
        return (Covariate.from_labels(part, self.cells_of(title)), title) if title else None

    def cell_fractions(self) -> list[Covariate]:
        self.study.require(layout.CELLS, "solar clocks --cells blood")
        self.used.append(layout.CELLS)
        table = read_aligned(self.study, layout.CELLS, self.store.samples)
        return [Covariate(title, np.array(list(map(number, cells)), float)) for title, cells in table.items()]

    def covariates(self, names: Sequence[str], flag: str) -> list[Covariate]:
        found, rest = [], list(names)
        while rest:  # a list is split at commas, which a column's title may also hold
            whole = (
                count
                for count in range(len(rest), 1, -1)
                if ",".join(rest[:count]) in [re.sub(", *", ",", title) for title in self.sheet]
            )
            count = next(whole, 1)
            found += self._resolve(",".join(rest[:count]), flag)
            del rest[:count]
        return found

    def _resolve(self, text: str, flag: str) -> list[Covariate]:
        found = re.fullmatch(r"(.+):(numeric|categorical)", text)
        name, kind = (found[1], found[2]) if found else (text, "")
        word = name.casefold()
        title = find_column(list(self.sheet), name)
        if word == "sex" and not kind:
            if sex := self.sex():
                return [sex]
            remedy = (
                "The X and Y probes show no two sexes."
                if self.sex_linked
                else f"Or, to infer it, run `{ADD_ANNOTATION}`."
            )
            raise SolarError(
                f"{flag} sex: the samples have no sex column. Add one with `solar import --samples FILE`. {remedy}"
            )
        if word == "age" and any(self.sheet.get("age_years", ())):
            title = "age_years"
        if word == "cells" and (title is None or self.study.has(layout.CELLS)):
            return self.cell_fractions()
        if title:
            return [self.column(title, kind)]
        if word in ("slide", "position") and (derived := self.sentrix_part(word)):
            return [derived[0]]
        if word.startswith("cell_") and (
            fraction := [one for one in self.cell_fractions() if one.name.casefold() == word]
        ):
            return fraction
        valid = list(
            dict.fromkeys(
                [*self.sheet, "sex", "cells", *(part for part in ("slide", "position") if self.sentrix_part(part))]
            )
        )
        raise UsageError(f"{flag}: no column '{name}'.{suggestion(name, valid)} Choose from: {listing(valid, 40)}.")

    def subject_column(self) -> str | None:
        """A column that looks like the same people sampled more than once."""
        for title in sorted(self.sheet, key=lambda title: not is_subject_title(title)):
            cells = [cell for cell in self.sheet[title] if not is_missing(cell)]
            counts = Counter(cells)
            if not 1 < len(counts) < len(cells):
                continue
            is_id = bool(re.search(r"(?i:(?<![a-z])id$)|[a-z]I[Dd]$", title)) or all(
                re.fullmatch(r"[^\W\d_]+[-_ ]?\d+", cell) for cell in counts
            )
            is_technical = re.search("batch|plate|slide|chip|sentrix|array|well|position", title, re.I)
            if is_subject_title(title) or (is_id and not is_technical and len(counts) >= max(8, len(cells) / 8)):
                return title
        return None
