"""Building samples.csv: who is in, under which name, with which columns and ages."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import isnan

from solar_cli.errors import SolarError, UsageError, counted, listing, suggestion
from solar_cli.fields import columns_named, folded, number
from solar_cli.formats.ages import Ages, AgeSource, find_ages, is_age_at_sampling
from solar_cli.formats.geo_metadata import Series
from solar_cli.formats.sample_names import GSM, Match, match_samples
from solar_cli.formats.settings import AgeUnit, ReadingSettings
from solar_cli.formats.sheets import Levels, Sheet, free_title, row_count
from solar_cli.settings import NO_CODES
from solar_cli.study import layout
from solar_cli.study.stage import Stage

Warn = Callable[[str], None]


@dataclass
class SampleTable:
    names: list[str]
    """As the matrix spells them."""
    columns: Sheet
    """Starts with sample_id."""
    left_out: dict[str, list[str]] = field(default_factory=dict)
    """Names by reason."""
    joins: list[str] = field(default_factory=list)
    age: AgeSource | None = None
    age_warnings: list[str] = field(default_factory=list)
    """They wait until the table is written, since a later step may bring other ages."""
    level_columns: frozenset[str] = frozenset()
    """Those that their file declares to hold levels."""
    columns_without_codes: frozenset[str] = frozenset()
    """Those whose odd values the user has said to be real."""
    missing: tuple[str, ...] = ()
    """What --missing has blanked, which holds for later sheets too."""

    @property
    def ids(self) -> list[str]:
        return self.columns["sample_id"]

    def keep(self, names: Sequence[str], reason: str) -> None:
        kept = set(names)
        rows = [row for row, name in enumerate(self.names) if name in kept]
        if len(rows) < len(self.names):
            self.left_out[reason] = [name for name in self.names if name not in kept]
        self.names = [self.names[row] for row in rows]
        self.columns = {title: [cells[row] for row in rows] for title, cells in self.columns.items()}

    def set_cells(self, title: str, by_sample: Mapping[str, str]) -> None:
        old = self.columns.get(title, [""] * len(self.ids))
        self.columns[title] = [by_sample.get(sample, cell) for sample, cell in zip(self.ids, old, strict=True)]

    def put_ages(self, years: list[str]) -> None:
        """As the second column."""
        others = {title: cells for title, cells in self.columns.items() if title != "age_years"}
        self.columns = {"sample_id": self.ids, "age_years": years} | others

    def write(self, stage: Stage, warn: Warn) -> None:
        """What is said of the ages is of those that are written, edits included."""
        years = [age for age in map(number, self.columns.get("age_years", ())) if age is not None and not isnan(age)]
        if self.age and years:
            self.age = replace(self.age, known=len(years), range=(min(years), max(years)))
        if self.age or not years:
            for text in self.age_warnings:
                warn(text)
        stage.write_columns(layout.SAMPLES, self.columns)

    def absorb(self, sheet: Sheet, rows: Sequence[int | None]) -> None:
        """Add a sheet's columns. Where a column is there already, the sheet's rows replace what they cover."""
        for title, cells in sheet.items():
            if title == "sample_id":
                if all(row is None or cells[row] == own for row, own in zip(rows, self.ids, strict=True)):
                    continue
                title = "sheet_sample_id"
            self.level_columns = (
                self.level_columns | {title} if isinstance(cells, Levels) else self.level_columns - {title}
            )
            old = self.columns.get(title, [""] * len(rows))
            self.columns[title] = [kept if row is None else cells[row] for row, kept in zip(rows, old, strict=True)]
            if set(self.columns[title]) - set(old):  # nobody has vouched for the new values
                self.columns_without_codes -= {title}

    def note_join(self, match: Match, sheet: Sheet, what: str, warn: Warn) -> None:
        spelling = (
            f", {len(match.loose):,} of them spelled differently there (such as {match.loose[0]})"
            if match.loose
            else ""
        )
        part = f", which has only the {match.barcode_part} part of each barcode" if match.barcode_part else ""
        self.joins.append(
            f"Joined {counted(len(match.rows), 'sample')} to {what} by column '{match.column}'{spelling}{part}."
        )
        if match.is_inside_text:
            name, row = next(iter(match.rows.items()))
            warn(
                f"The sample names stand only inside longer text of {what}. "
                f"Check that {name} is '{sheet[match.column][row]}'."
            )
        used = set(match.rows.values())
        labels = sheet.get("geo_accession") or sheet.get(match.column) or next(iter(sheet.values()))
        if unused := [labels[row] or f"row {row + 1}" for row in range(row_count(sheet)) if row not in used]:
            warn(f"Left out {counted(len(unused), 'row')} of {what} with no values in the matrix: {listing(unused)}.")


def _join(table: SampleTable, sheet: Sheet, id_column: str | None, what: str, warn: Warn) -> None:
    match = match_samples(table.names, sheet, id_column, what)
    table.note_join(match, sheet, what, warn)
    table.keep(list(match.rows), f"not in {what}")
    table.absorb(sheet, [match.rows[name] for name in table.names])


def attach(table: SampleTable, sheet: Sheet, id_column: str | None, what: str, warn: Warn) -> list[bool]:
    """Add a sheet to samples that are already in, and tell which it covers. It may know them by any of their names."""
    aliases = [
        table.columns.get(title) for title in ("sample_id", "matrix_name", "sheet_sample_id", "sentrix", "title")
    ]
    found, errors = [], []
    for names in (names for names in aliases if names and len(set(names)) == len(names)):
        try:
            found.append((match_samples(names, sheet, id_column, what), names))
        except SolarError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    match, names = max(found, key=lambda pair: len(pair[0].rows))
    table.note_join(match, sheet, what, warn)
    table.absorb(sheet, [match.rows.get(name) for name in names])
    if absent := [own for own, name in zip(table.ids, names, strict=True) if name not in match.rows]:
        warn(f"{what} has no row for {counted(len(absent), 'sample')}, which stay in the study: {listing(absent)}.")
    return [name in match.rows for name in names]


def _join_series(
    table: SampleTable, series: Series, sheet: Sheet | None, settings: ReadingSettings, warn: Warn
) -> None:
    described, what = series.sheet(), "GEO's sample descriptions"
    label = settings.samples.name if settings.samples else ""
    try:
        _join(table, described, None if sheet else settings.id_column, what, warn)
    except SolarError:
        if sheet is None:
            raise
        # The user's sheet may be the bridge from the matrix's names to GEO's.
        _join(table, sheet, settings.id_column, label, warn)
        bridge = next((cells for cells in table.columns.values() if all(map(GSM.fullmatch, cells))), None)
        row_of = {accession: row for row, accession in enumerate(described["geo_accession"])}
        if bridge is None or len(set(bridge)) < len(bridge) or not {cell.upper() for cell in bridge} <= set(row_of):
            warn(f"{label} has no column of this series' GSM accessions, so {what} are not used.")
            return
        others = {
            title: cells for title, cells in described.items() if title == "geo_accession" or title not in table.columns
        }
        table.absorb(others, [row_of[cell.upper()] for cell in bridge])
        sheet = None
    table.columns["sample_id"] = table.columns.pop("geo_accession")
    if table.ids != table.names:
        table.columns["matrix_name"] = list(table.names)
    if sheet:
        attach(table, sheet, settings.id_column, label, warn)


def build_sample_table(
    names: Sequence[str],
    phenotypes: Sequence[tuple[Sequence[str], Sheet]],
    series: Series | None,
    sheet: Sheet | None,
    settings: ReadingSettings,
    warn: Warn,
) -> SampleTable:
    table = SampleTable(list(names), {"sample_id": list(names)})
    for own_names, columns in phenotypes:
        row_of = {name: row for row, name in enumerate(own_names)}
        table.absorb(columns, [row_of.get(name) for name in names])
    if series:
        _join_series(table, series, sheet, settings, warn)
    elif sheet:
        _join(table, sheet, settings.id_column, settings.samples.name if settings.samples else "the sample sheet", warn)
    blank_codes(table, settings.missing, warn)
    own = age_column_of(sheet, settings.age_unit) if series and sheet else None
    set_ages(
        table,
        settings.age_column or (own if own and all(table.columns.get(own, [""])) else None),
        settings.age_unit,
    )
    return table


def blank_codes(table: SampleTable, items: Sequence[str], warn: Warn) -> None:
    """Each item is a code for all columns, or COLUMN=CODE."""
    for name, _, code in (item.rpartition("=") for item in items):
        titles = [title for title in table.columns if title != "sample_id"]
        if name and len(named := columns_named(titles, name.strip())) != 1:
            raise UsageError(
                f"--missing: no single column '{name}'.{suggestion(name, titles)} There are: {listing(titles, 40)}."
            )
        if name and code.strip().casefold() == NO_CODES:
            table.columns_without_codes |= {named[0]}
            table.joins.append(f"Column '{named[0]}' is taken to have no code for missing.")
            continue
        table.missing = tuple(dict.fromkeys([*table.missing, f"{named[0]}={code}" if name else code]))
        of_ages = table.age.columns if table.age else ["age_years"]
        titles = named if name else [title for title in titles if title != "age_years" or title in of_ages]
        blanks = {title: _cells_with(table, title, code.strip()) for title in titles}
        for title, cells in blanks.items():
            table.set_cells(title, cells)
            if table.age and title in of_ages:
                table.set_cells("age_years", cells)
                table.age_warnings = [] if cells else table.age_warnings
        if each := [f"{title} ({counted(len(cells), 'sample')})" for title, cells in blanks.items() if cells]:
            table.joins.append(f"Blanked {code} in {listing(each, 20)}.")
        else:
            warn(f"--missing blanked nothing: no cell of {name or 'any column'} is {code}.")


def _cells_with(table: SampleTable, title: str, code: str) -> dict[str, str]:
    """An empty cell for each sample that has the code, in any spelling of that number."""
    value = number(code)
    pairs = zip(table.ids, table.columns[title], strict=True)
    return {
        sample: ""
        for sample, cell in pairs
        if cell and (folded(cell) == folded(code) or (value is not None and number(cell) == value))
    }


def age_column_of(sheet: Sheet, unit: str | None) -> str | None:
    """An added sheet's age column, if its title is plain enough to outrank the ages that the samples had."""
    plain = {title: cells for title, cells in sheet.items() if is_age_at_sampling(title)}
    ages = find_ages(plain, None, unit)[0] if plain else None
    return ages.columns[0] if ages else None


def set_ages(
    table: SampleTable, column: str | None, unit: AgeUnit | None, kept: Mapping[int, float] | None = None
) -> None:
    """Put age_years second. The column that it comes from stays as it was, so the unit can be corrected later.

    ``kept`` gives the rows whose age stands as it is.
    """
    ages, table.age_warnings = find_ages(table.columns, column, unit, kept)
    years = ["" if isnan(value) else repr(value) for value in ages.years] if ages else [""] * len(table.ids)
    own = table.columns.pop("age_years", None)
    if own and any(own) and not _says_the_same(own, years):
        title = free_title("sheet_age_years", table.columns)
        table.columns[title] = own
        if ages:
            ages.columns = [title if name == "age_years" else name for name in ages.columns]
    table.put_ages(years)
    table.age = _described(ages, unit) if ages else None


def _says_the_same(cells: list[str], years: list[str]) -> bool:
    return all(str(number(a)) == str(number(b)) for a, b in zip(cells, years, strict=True))


def _described(ages: Ages, given_unit: AgeUnit | None) -> AgeSource:
    known = [value for value in ages.years if not isnan(value)]
    return AgeSource(
        columns=ages.columns,
        unit=ages.unit,
        unit_is_assumed=ages.unit_is_assumed,
        known=len(known),
        range=(min(known), max(known)),
        given_unit=given_unit,
    )
