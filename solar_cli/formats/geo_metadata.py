"""A GEO series' description, from the head of a series matrix or from a family SOFT file."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from solar_cli.errors import SolarError
from solar_cli.formats.sample_names import sentrix_id
from solar_cli.formats.sheets import Sheet
from solar_cli.formats.text import TextFile

Fields = dict[str, list[str]]

TABLE_BEGIN = "!series_matrix_table_begin"
TABLE_END = "!series_matrix_table_end"
_KEPT_FIELDS = ("geo_accession", "title", "source_name_ch1", "description")


@dataclass(frozen=True)
class Series:
    fields: Fields
    samples: list[Fields]
    has_table: bool = False

    def first(self, key: str) -> str:
        return self.fields.get(key, [""])[0]

    @property
    def supplement_names(self) -> list[str]:
        return [link.rsplit("/", 1)[-1] for link in self.fields.get("supplementary_file", [])]

    def sheet(self) -> Sheet:
        """One row for each sample. A characteristic is read by its own key, whichever line it is on."""
        rows = [_sample_row(sample) for sample in self.samples]
        titles: dict[str, str] = {}
        for row in rows:
            for title in row:
                titles.setdefault(title.casefold(), title)
        folded = [{title.casefold(): cell for title, cell in row.items()} for row in rows]
        return {title: [row.get(key, "") for row in folded] for key, title in titles.items()}


def sample_links(sample: Fields) -> list[str]:
    links = (link for key, values in sample.items() if key.startswith("supplementary_file") for link in values)
    return [link for link in links if "/" in link]


def _sample_row(sample: Fields) -> dict[str, str]:
    row: dict[str, str] = {}

    def add(title: str, cell: str) -> None:
        taken = {name.casefold() for name in row}
        free = (title if count == 1 else f"{title}_{count}" for count in range(1, len(row) + 2))
        row[next(name for name in free if name.casefold() not in taken)] = cell

    for key in _KEPT_FIELDS:
        for cell in sample.get(key, []):
            add(key.removesuffix("_ch1"), cell)
    for cell in filter(None, sample.get("characteristics_ch1", [])):
        parts = re.split(r"\s*[;,]\s*(?=[^:;,]+:\s)", cell)
        for part in parts if all(":" in part for part in parts) else [cell]:
            key, colon, value = part.partition(":")
            add(*((key.strip(), value.strip()) if colon and key.strip() else ("characteristics", part)))
    texts = [link.replace("%5F", "_") for link in sample_links(sample)] + list(row.values())
    if found := next(filter(None, map(sentrix_id, texts)), None):
        add("sentrix", found)
    return row


def geo_kind(file: TextFile) -> str | None:
    """matrix, soft, or ``None`` for any other file."""
    for line in islice(file.lines(), 10):
        if re.match(r'"?!(Series|Sample)_\w+"?\t', line):
            return "matrix"
        if re.match(r"\^(DATABASE|SERIES|SAMPLE) = ", line):
            return "soft"
    return None


def parse_series_matrix(lines: Iterable[str], name: object) -> Series:
    fields: Fields = defaultdict(list)
    samples: list[Fields] = []
    lines = iter(lines)
    for number, line in enumerate(lines, 1):
        key, *cells = (cell.strip().removeprefix('"').removesuffix('"').strip() for cell in line.split("\t"))
        if key == TABLE_BEGIN:
            rows = list(islice((row for row in lines if row.strip()), 2))
            if samples and len(rows) == 2:
                return Series(dict(fields), samples, has_table=TABLE_END not in rows[1])
            if samples and rows and TABLE_END in rows[0]:
                return Series(dict(fields), samples)
            break
        if key.startswith("!Series_"):
            fields[key.removeprefix("!Series_")] += filter(None, cells)
        elif key.startswith("!Sample_"):
            samples = samples or [{} for _ in cells]
            if any(cells[len(samples) :]):
                raise SolarError(
                    f"{name}, line {number}: {len(cells)} cells for {len(samples)} samples. Download it again."
                )
            for sample, cell in zip(samples, cells, strict=False):
                sample.setdefault(key.removeprefix("!Sample_"), []).append(cell)
    raise SolarError(f"{name} is not a whole series matrix: it lacks its samples or its table. Download it again.")


def parse_soft(lines: Iterable[str], name: object) -> Series:
    """GEOparse sees only the metadata lines: with the tables it would need tens of gigabytes."""
    from GEOparse.GEOparse import parse_metadata

    entities: list[tuple[str, str, list[str]]] = []
    for line in lines:
        if line.startswith("^"):
            kind, _, accession = line[1:].partition("=")
            entities.append((kind.strip().upper(), accession.strip(), []))
        elif line.startswith("!") and entities:
            entities[-1][2].append(line)
    parsed: dict[str, list[Fields]] = defaultdict(list)
    for kind, accession, own in entities:
        parsed[kind].append({"geo_accession": [accession], **parse_metadata(own)})
        if any(line.casefold().startswith("!sample_table_begin") for line in own):
            parsed[kind][-1].setdefault("data_row_count", ["1"])
    if not parsed["SAMPLE"]:
        raise SolarError(f"{name} describes no sample. Download it again.")
    return Series(next(iter(parsed["SERIES"]), {}), parsed["SAMPLE"])


def metadata_lines(file: TextFile) -> Iterable[str]:
    """A SOFT file without its tables."""
    for chunk in file.chunks(1 << 22):
        if b"!" in chunk or b"^" in chunk:
            yield from (line.decode() for line in re.findall(rb"(?m)^[!^].*", chunk))


def read_series(file: TextFile) -> Series | None:
    kind = geo_kind(file)
    if kind == "matrix":
        return parse_series_matrix(file.lines(), file.path)
    return parse_soft(metadata_lines(file), file.path) if kind else None
