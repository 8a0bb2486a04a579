"""What an .rds or .RData file holds: its tables by name, and what could not be read."""

import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from rdata.parser import RObject, RObjectType

from solar_cli.errors import SolarError, listing
from solar_cli.formats.bioconductor import container_of, frame_of
from solar_cli.formats.objects import has_probes
from solar_cli.formats.r_stream import EXPORT_FROM_R, parse_r_file
from solar_cli.formats.r_tables import Frame, is_matrix, matrix_of, vector_of
from solar_cli.formats.r_values import attribute_of, classes_of, members_of, pairs_of
from solar_cli.formats.tables import Table


def _member(name: str, own: str) -> str:
    return "$".join(filter(None, (name, own)))


@dataclass
class Contents:
    samples_in: str
    tables: dict[str, Table] = field(default_factory=dict)
    """The one object of an .rds file has no name."""
    own_sheets: dict[str, str] = field(default_factory=dict)
    """For a container's matrix, the name of its table of samples."""
    vectors: dict[str, Table] = field(default_factory=dict)
    unreadable: dict[str, str] = field(default_factory=dict)
    """Objects that may well hold betas, and what each is."""
    export: str = EXPORT_FROM_R
    """R code that would turn such an object, x, into a file that we read."""

    def add(self, name: str, item: RObject) -> None:
        """A list's members count too, named as R would reach them."""
        kind, classes = item.info.type, classes_of(item)
        if "ggplot" in classes or attribute_of(item, "terms"):
            return  # a plot or a regression holds a copy of its data
        if kind is RObjectType.VEC and "data.frame" in classes:
            self.tables[name] = Frame.of(item, attribute_of(item, "row.names"))
        elif is_matrix(item):
            if matrix := matrix_of(item, self.samples_in):
                self.tables[name] = matrix
            else:
                self.unreadable[name] = "a matrix that lacks its rownames() or colnames()"
        elif kind is RObjectType.S4:
            self._add_s4(name, item)
        elif kind is RObjectType.VEC and (members := members_of(item)):
            for own, member in members.items():
                self.add(_member(name, own), member)
        elif kind is RObjectType.STR and attribute_of(item, "dim"):
            self.unreadable[name] = "a matrix of text"
        elif kind is RObjectType.VEC and item.value:
            self.unreadable[name] = "a list without names"
        elif vector := vector_of(item):
            self.vectors[name] = vector

    def _add_s4(self, name: str, item: RObject) -> None:
        if frame := frame_of(item):
            self.tables[name] = frame
            return
        container = container_of(item)
        matrices = container.matrices(self.samples_in) if container else {}
        self.tables |= {_member(name, own): matrix for own, matrix in matrices.items()}
        if container and container.sheet and len(container.sheet.titles) > 1:
            self.tables[sheet := _member(name, "samples")] = container.sheet
            self.own_sheets |= {_member(name, own): sheet for own in matrices}
        if not matrices:
            self.unreadable[name] = f"an object of class {' '.join(classes_of(item))}"
            self.export = container.export if container else self.export

    def described(self) -> str:
        return listing(f"{what} ({name})" if name else what for name, what in self.unreadable.items())

    def refusal(self, path: Path) -> SolarError:
        held = self.described() or "no matrix and no data frame"
        return SolarError(f"{path} holds {held}. With that object as x, export the betas in R: {self.export}")


def read_r_file(path: Path, scratch: Path, samples_in: str = "auto") -> Contents:
    content, is_workspace = parse_r_file(path, Path(tempfile.mkdtemp(dir=scratch)))
    contents = Contents(samples_in)
    for name, item in pairs_of(content) if is_workspace else [("", content)]:
        contents.add(name, item)
    if not any(map(has_probes, contents.tables.values())):  # beside a matrix, a vector is its row means or the like
        contents.tables |= contents.vectors
    if not contents.tables:
        raise contents.refusal(path)
    return contents
