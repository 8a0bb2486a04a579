"""From sources to the store, with the quality figures that come for free on the way."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from solar_cli.arrays import Bools, Floats, Ints, Names
from solar_cli.errors import SolarError
from solar_cli.formats.csv_text import disarm
from solar_cli.formats.idat.source import IdatSource
from solar_cli.formats.matrix.merging import Spool
from solar_cli.formats.matrix.source import BetaSource
from solar_cli.formats.probes import is_methylation_probe, is_snp
from solar_cli.formats.settings import ReadingSettings
from solar_cli.phrases import percent
from solar_cli.stages.import_.evidence import gather_evidence
from solar_cli.stages.import_.result import Matrix, other_names_warning, poor_probes_warning, poor_samples_warning
from solar_cli.stages.import_.sample_table import SampleTable
from solar_cli.study import layout
from solar_cli.study.evidence import Evidence
from solar_cli.study.stage import Stage
from solar_cli.study.store import write_store

MATRIX_FILES = (layout.STORE, layout.EVIDENCE, layout.SAMPLE_QUALITY, layout.POOR_PROBES)
_HISTOGRAM_EDGES = np.linspace(0, 1, 51)

GatherEvidence = Callable[[Path | None], Evidence]
"""It waits for the annotation's file, which tells where Y is."""


@dataclass
class _Quality:
    probe_missing: list[Ints]
    sample_missing: Ints
    sample_sums: Floats
    histogram: Ints
    failed: Ints

    def measure(self, blocks: Iterator[tuple[Floats, Ints | int]]) -> Iterator[Floats]:
        for block, failed in blocks:
            self.failed += failed
            sums = block.sum(axis=0)
            by_probe = np.zeros(len(block), np.int32)
            if np.isnan(sums).any():
                missing = np.isnan(block)
                by_probe = missing.sum(axis=1, dtype=np.int32)
                self.sample_missing += missing.sum(axis=0, dtype=np.int32)
                sums = np.where(missing, 0, block).sum(axis=0)
            self.probe_missing.append(by_probe)
            self.sample_sums += sums
            some = block[:: max(1, block.size // 100_000)]
            self.histogram += np.histogram(np.clip(some[~np.isnan(some)], 0, 1), _HISTOGRAM_EDGES)[0]
            yield block


def _fixed_width(names: pa.Array) -> Names:
    width = pc.max(pc.binary_length(names)).as_py()
    if width > 200:
        raise SolarError(
            "A probe name is over 200 characters long. Check that the file's first column holds CpG names."
        )
    padded = pc.ascii_rpad(names, width, "\0")
    return np.frombuffer(padded.buffers()[2], f"S{width}", len(names)).copy()


def _spool(
    stage: Stage, sources: Sequence[BetaSource], names: Sequence[str], folder: Path, settings: ReadingSettings
) -> Spool:
    spool, kept = Spool(folder, settings), set(names)
    total = sum(file.stat().st_size for source in sources for file in source.files)
    with stage.study.feedback.progress("Reading", total, in_bytes=True) as advance:
        for source in sources:
            if wanted := [name for name in source.samples if name in kept]:
                for piece in source.pieces(wanted, advance):
                    spool.add(piece, source.plane, source.files[0])
    spool.close()
    return spool


def _write(stage: Stage, spool: Spool, kept: Bools, table: SampleTable, *, simulated: bool) -> _Quality:
    n = len(table.names)
    if not kept.any() or n == 0:
        raise SolarError(
            "No CpG or no sample is left with values. Check the files, --detection-p and --drop-poor; "
            "with `solar fetch`, try another --source."
        )
    quality = _Quality(
        [], np.zeros(n, np.int64), np.zeros(n), np.zeros(len(_HISTOGRAM_EDGES) - 1, np.int64), np.zeros(n, np.int64)
    )
    cpgs = _fixed_width(spool.probes.filter(pa.array(kept)))
    with stage.study.feedback.progress("Writing", len(cpgs)) as advance:

        def blocks() -> Iterator[Floats]:
            for block in quality.measure(spool.blocks(kept, table.names)):
                yield block
                advance(len(block))

        write_store(stage.output(layout.STORE), cpgs, table.ids, blocks(), simulated=simulated)
    return quality


def _made_from(sources: Sequence[BetaSource]) -> Literal["betas", "signals", "idats"]:
    if any(isinstance(source, IdatSource) for source in sources):
        return "idats"
    return "signals" if any(one.is_from_signals or one.plane == "methylated" for one in sources) else "betas"


def write_matrix(
    stage: Stage, sources: Sequence[BetaSource], table: SampleTable, settings: ReadingSettings, *, simulated: bool
) -> tuple[Matrix, GatherEvidence]:
    """Write the store and the quality files, and return what was found. ``table`` loses any dropped samples."""
    folder = stage.scratch / "spool"
    folder.mkdir()
    spool = _spool(stage, sources, table.names, folder, settings)
    kept = spool.wanted_probes()
    set_aside = spool.probes.filter(pa.array(~kept))
    quality = _write(stage, spool, kept, table, simulated=simulated)
    spool.failed.update(dict(zip(table.names, quality.failed.tolist(), strict=True)))

    shares = dict(zip(table.names, quality.sample_missing / kept.sum(), strict=True))
    table.keep([name for name, share in shares.items() if share < 1], "with no value at all")
    if settings.drop_poor:
        limit = settings.max_sample_missing
        table.keep(
            [name for name in table.names if shares[name] <= limit], f"with over {percent(limit)} of values missing"
        )
    if len(table.names) < len(shares):
        quality = _write(stage, spool, kept, table, simulated=simulated)
    poor = np.zeros(len(kept), bool)
    poor[kept] = np.concatenate(quality.probe_missing) > settings.max_probe_missing * len(table.names)
    if settings.drop_poor and poor.any():
        kept &= ~poor
        quality = _write(stage, spool, kept, table, simulated=simulated)

    n_cpgs = int(kept.sum())
    sample_shares = quality.sample_missing / n_cpgs
    is_poor = sample_shares > settings.max_sample_missing
    means = quality.sample_sums / np.maximum(n_cpgs - quality.sample_missing, 1)
    rows = zip(table.ids, sample_shares.tolist(), means.tolist(), is_poor.tolist(), strict=True)
    stage.write_table(layout.SAMPLE_QUALITY, ("sample_id", "missing_share", "mean_beta", "poor"), rows)
    warnings = []
    if not pc.any(is_methylation_probe(spool.probes)).as_py():
        warnings.append(other_names_warning(spool.probes[:3].to_pylist()))
    if is_poor.any():
        names = [table.ids[row] for row in np.flatnonzero(is_poor)]
        warnings.append(poor_samples_warning(names, settings.max_sample_missing))
    if poor.any():
        names = spool.probes.filter(pa.array(poor)).to_pylist()
        stage.output(layout.POOR_PROBES).write_text("".join(f"{disarm(name)}\n" for name in names), encoding="utf-8")
        warnings.append(poor_probes_warning(len(names), settings.max_probe_missing, are_dropped=settings.drop_poor))
    matrix = Matrix(
        n_samples=len(table.ids),
        n_cpgs=n_cpgs,
        missing=int(quality.sample_missing.sum()),
        failed_detection=spool.failed.total(),
        set_aside=len(set_aside),
        set_aside_examples=set_aside[:3].to_pylist(),
        replicate_rows=spool.replicate_rows,
        poor_samples=int(is_poor.sum()),
        poor_probes=int(poor.sum()),
        histogram=quality.histogram.tolist(),
        description="; ".join(dict.fromkeys(source.description for source in sources)),
        names=table.names,
        warnings=warnings,
        has_detection=any(source.has_detection for source in sources),
        ignored_columns=list(dict.fromkeys(title for source in sources for title in source.ignored)),
        made_from=_made_from(sources),
        has_controls=all(source.has_controls for source in sources),
        absent_probes=sum(source.n_absent_probes for source in sources),
        snp_probes=int(pc.sum(is_snp(set_aside)).as_py() or 0),
    )
    return matrix, partial(gather_evidence, spool, kept, sources, table.names)
