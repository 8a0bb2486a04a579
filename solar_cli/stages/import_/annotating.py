"""Giving the store's CpGs their annotation."""

import pyarrow as pa

from solar_cli.stages.import_.result import Annotated
from solar_cli.study import layout
from solar_cli.study.annotation import aligned, load_annotation, write_annotation
from solar_cli.study.stage import Stage


def write_given_annotation(stage: Stage, annotation: pa.Table, cpgs: pa.Array) -> Annotated:
    table, found = aligned(annotation, cpgs)
    if found:
        write_annotation(stage.output(layout.ANNOTATION), table)
    return Annotated(total=len(cpgs), found=found, with_gene=len(cpgs) - table["genes"].to_pylist().count(""))


def keep_earlier_annotation(stage: Stage, cpgs: pa.Array) -> Annotated:
    """Only if it knows every CpG: it may be another array's."""
    earlier = stage.study.path(layout.ANNOTATION)
    table, found = aligned(load_annotation(earlier), cpgs) if earlier.exists() else (None, 0)
    if found < len(cpgs):
        return Annotated(total=len(cpgs), is_given=False)
    write_annotation(stage.output(layout.ANNOTATION), table)
    return Annotated(total=len(cpgs), found=found, is_given=False)
