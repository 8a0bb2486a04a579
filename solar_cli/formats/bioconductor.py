"""Bioconductor's containers. They are known by their slots, so every class that descends from them is read too."""

from dataclasses import dataclass

import numpy as np
from rdata.parser import RObject

from solar_cli.arrays import Floats
from solar_cli.fields import find_column
from solar_cli.formats.r_tables import Frame, is_matrix, matrix_of
from solar_cli.formats.r_values import attribute_of, members_of, names_in
from solar_cli.formats.tables import NamedMatrix

_BETAS = ("Beta", "betas")
_METHYLATED, _UNMETHYLATED = ("Meth", "methylated"), ("Unmeth", "unmethylated")
_COPY_NUMBER = "CN"  # minfi keeps it beside the betas or M-values


@dataclass(frozen=True)
class Container:
    assays: dict[str, RObject]
    probes: list[str] | None
    samples: list[str] | None
    sheet: Frame | None

    def matrices(self, samples_in: str) -> dict[str, NamedMatrix]:
        """The betas, or else the two signals as one, or else every assay. A single one has no name."""
        names = [name for name in self.assays if name != _COPY_NUMBER]
        betas, *signals = (find_column(names, *own) for own in (_BETAS, _METHYLATED, _UNMETHYLATED))
        wanted = [betas] if betas else list(filter(None, signals)) if all(signals) else names
        read = {name: self._matrix(name, samples_in) for name in wanted}
        found = {name: matrix for name, matrix in read.items() if matrix}
        if self.is_unprocessed or len(found) < len(wanted):  # another assay must not stand in for one that is unread
            return {}
        if not betas and all(signals):
            return {"": _signals(*found.values())}
        return {"": found[wanted[0]]} if len(found) == 1 else found

    def _matrix(self, name: str, samples_in: str) -> NamedMatrix | None:
        assay = self.assays[name]
        return matrix_of(assay, samples_in, self.probes, self.samples) if is_matrix(assay) else None

    @property
    def is_unprocessed(self) -> bool:
        """As an RGChannelSet is, whose rows are addresses."""
        return {"Green", "Red"} <= set(self.assays)

    @property
    def export(self) -> str:
        """R code that makes a file which we can read."""
        if self.is_unprocessed:
            return "saveRDS(minfi::preprocessNoob(x), 'betas.rds')"
        if find_column(list(self.assays), *_METHYLATED):
            return "saveRDS(as.matrix(minfi::getBeta(x)), 'betas.rds')"
        assay = find_column(list(self.assays), *_BETAS)
        return f"saveRDS(as.matrix(SummarizedExperiment::assay(x{f', {assay!r}' if assay else ''})), 'betas.rds')"


def _signals(methylated: NamedMatrix, unmethylated: NamedMatrix) -> NamedMatrix:
    """Under the titles that a table of signals has."""
    n = len(methylated.column_names)

    def read(rows: slice, columns: list[int]) -> Floats:
        halves = ([at for at in columns if at < n], [at - n for at in columns if at >= n])
        return np.vstack(
            [one.read(rows, own) for one, own in zip((methylated, unmethylated), halves, strict=True) if own]
        )

    titles = [
        f"{sample} {kind} signal" for kind in ("Methylated", "Unmethylated") for sample in methylated.column_names
    ]
    return NamedMatrix(methylated.row_names, titles, read)


def frame_of(item: RObject | None) -> Frame | None:
    """Of a DataFrame, or an AnnotatedDataFrame."""
    if attribute_of(item, "nrows") and (columns := attribute_of(item, "listData")):
        return Frame.of(columns, attribute_of(item, "rownames"))
    if attribute_of(item, "varMetadata") and (columns := attribute_of(item, "data")):
        return Frame.of(columns, attribute_of(columns, "row.names"))
    return None


def container_of(item: RObject) -> Container | None:
    """Of a SummarizedExperiment, or an ExpressionSet."""
    if held := attribute_of(item, "assayData"):
        return Container(members_of(held), None, None, frame_of(attribute_of(item, "phenoData")))
    held, columns = attribute_of(item, "assays"), attribute_of(item, "colData")
    if held is None or columns is None:
        return None
    fields = members_of(attribute_of(held, ".xData"))  # up to Bioconductor 3.9 the assays were a reference class
    listed = attribute_of(attribute_of(held, "data") or fields.get(".->data") or fields.get("data"), "listData")
    unnamed = {str(number): one for number, one in enumerate(listed.value if listed else (), 1)}
    probes = names_in(attribute_of(item, "NAMES")) or names_in(attribute_of(item, "rowRanges", "ranges", "NAMES"))
    return Container(
        members_of(listed) or unnamed, probes, names_in(attribute_of(columns, "rownames")), frame_of(columns)
    )
