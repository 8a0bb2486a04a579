"""Matching the discovery's hits in the other study, and testing them there."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from solar_cli.arrays import Ints
from solar_cli.errors import SolarError, UsageError, counted, listing
from solar_cli.fields import columns_named
from solar_cli.formats.csv_text import write_rows
from solar_cli.science.association.replication import replicate_hits
from solar_cli.science.association.significance import FDR_LEVEL
from solar_cli.stages.ewas.result import EWAS
from solar_cli.stages.plan import Plan
from solar_cli.stages.replicate.result import REPLICATIONS, ReplicationResult
from solar_cli.stages.replicate.settings import SIDES, ReplicateSettings
from solar_cli.stages.replicate.sides import Side, is_own_ewas, label_of, n_shared_samples, open_side
from solar_cli.study import layout
from solar_cli.study.annotation import clusters_of
from solar_cli.study.atomic import replacing
from solar_cli.study.folder import Study
from solar_cli.study.own_output import check_out, copy_out
from solar_cli.study.shelves import result_name
from solar_cli.study.stage import begin_stage


def add_jobs(plan: Plan) -> None:
    for settings in plan.config.tables("replicate", ReplicateSettings):
        if not (settings.discovery and settings.replication):
            raise UsageError("Every [[replicate]] needs a discovery and a replication: an EWAS's name, or a file.")
        plan.add_named(REPLICATIONS, _name(settings), settings, partial(replicate, plan.study, settings))


def _name(settings: ReplicateSettings) -> str:
    return result_name(settings.name, "-in-".join(label_of(getattr(settings, side))[:38] for side in SIDES))


def replicate(study: Study, settings: ReplicateSettings, out: Path | None = None) -> ReplicationResult:
    own = {side: text for side in SIDES if is_own_ewas(study, text := getattr(settings, side))}
    if out is None and not study.has(layout.STORE):
        raise UsageError(f"There is no study in {study.root} to keep the result. Give --out FILE, or --study.")
    discovery, replication = sides = [open_side(study, getattr(settings, side), settings) for side in SIDES]
    _check_named_columns(settings, sides)
    check_out(out, [side.file for side in sides], [study])
    table, result = _replicate(discovery, replication, _name(settings))
    if out and not study.has(layout.STORE):
        return _write_alone(table, result, out)

    paths = {side: str(Path(getattr(settings, side)).resolve()) for side in SIDES}
    stored = paths | own
    settings = replace(settings, discovery=stored["discovery"], replication=stored["replication"])
    command = settings.command("replicate", *stored.values(), skip=SIDES)
    with begin_stage(study, REPLICATIONS.key(result.name), command, settings) as stage:
        stage.uses(*(EWAS.file(name, layout.EWAS_RESULTS) for name in own.values()))
        stage.uses_sources(one.file for side, one in zip(SIDES, sides, strict=True) if side not in own)
        stage.write_columns(REPLICATIONS.table(result.name), table.to_pydict())
        committed = stage.commit(replace(result, copy=str(out) if out else None))
        copy_out(study.path(REPLICATIONS.table(result.name)), out)
    return committed


def _check_named_columns(settings: ReplicateSettings, sides: list[Side]) -> None:
    used = [title for side in sides for title in side.source.titles]
    if idle := [name for name in (*settings.effect_column, *settings.p_column) if not columns_named(used, name)]:
        raise UsageError(f"No table has a column {listing(idle)} to use. Check its spelling, or leave it out.")


def _replicate(discovery: Side, replication: Side, name: str) -> tuple[pa.Table, ReplicationResult]:
    first, second = discovery.source.label, replication.source.label
    hits = discovery.cpgs.filter(discovery.is_hit()).sort_by("p_value")
    if len(hits) == 0:
        raise SolarError(
            f"{first} has no hit at FDR {FDR_LEVEL:g}, so there is nothing to replicate. The discovery comes first: "
            f"to test the hits of {second}, swap the two."
        )
    there = replication.cpgs.take(pc.index_in(hits["cpg"], value_set=replication.cpgs["cpg"].combine_chunks()))
    has_a_direction = pc.and_(pc.not_equal(hits["effect"], 0), pc.is_valid(there["effect"]))
    old, new = hits.filter(has_a_direction), there.filter(has_a_direction)
    if len(old) == 0:
        raise SolarError(
            f"{second} has none of the {counted(len(hits), 'hit')} of {first}, such as {hits['cpg'][0]}. "
            "It takes the results for all CpGs, and not only the hits."
        )
    old_effects, effects, p_values = old["effect"].to_numpy(), new["effect"].to_numpy(), new["p_value"].to_numpy()
    tested = replicate_hits(old_effects, effects, p_values, _places(old, new))
    columns = {"cpg": old["cpg"], "effect_discovery": old_effects, "effect": effects}
    table = pa.table(columns | {"same_sign": tested.same_sign, "p_value": tested.p_value, "fdr": tested.fdr})
    return table, ReplicationResult(
        simulated=discovery.source.is_simulated or replication.source.is_simulated,
        name=name,
        discovery=discovery.source,
        replication=replication.source,
        n_hits=len(hits),
        agreement=tested.agreement,
        n_shared_samples=n_shared_samples(discovery.ewas, replication.ewas)
        if discovery.ewas and replication.ewas
        else None,
        is_the_same_analysis=bool(np.allclose(old_effects, effects, rtol=1e-3, atol=0)),
    )


def _places(*tables: pa.Table) -> Ints:
    """A number for each hit, which neighbours share if either table knows where they lie."""
    places = np.arange(len(tables[0]))
    for clusters in (clusters_of(table) for table in tables if "position" in table.column_names):
        if len(clusters):
            places[clusters.members] = len(places) + clusters.numbers
            break
    return places


def _write_alone(table: pa.Table, result: ReplicationResult, out: Path) -> ReplicationResult:
    """With no report to show it, the figure goes beside the table."""
    from solar_cli.report.charts import render
    from solar_cli.stages.replicate.section import effects_chart

    picture = out.with_name(f"{out.name}.png")
    png = render(effects_chart(result, table.to_pandas()), "Simulated data" if result.simulated else "").png
    with replacing(out) as temporary, replacing(picture) as other:
        write_rows(temporary, table.column_names, zip(*table.to_pydict().values(), strict=True))
        other.write_bytes(png)
    return replace(result, copy=str(out), picture=str(picture))
