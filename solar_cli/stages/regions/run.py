"""Testing the clusters of a stored EWAS, and writing them as a table and as a track."""

from dataclasses import fields
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError
from solar_cli.formats.annotation import BUILD
from solar_cli.formats.csv_text import write_arrow_table
from solar_cli.phrases import ADD_ANNOTATION
from solar_cli.science.association.significance import FDR_LEVEL
from solar_cli.science.regions.clusters import WIDEST_GAP, Clusters
from solar_cli.science.regions.windows import CpgTests, Regions, find_regions
from solar_cli.stages.ewas.result import EWAS, SavedEwas, open_ewas
from solar_cli.stages.plan import Plan
from solar_cli.stages.regions.result import LEADERS, Region, RegionsResult
from solar_cli.stages.regions.settings import RegionSettings
from solar_cli.study import layout
from solar_cli.study.annotation import clusters_of, load_annotation
from solar_cli.study.arrow import texts
from solar_cli.study.folder import Study
from solar_cli.study.stage import Stage, begin_stage
from solar_cli.study.staleness import open_store

_SOME_EVIDENCE = 0.05
_TOP_SCORE, _POINTS_FOR_A_TENTH = 1000, 100  # a browser shades by score, and FDR 1e-10 is darkest


def add_jobs(plan: Plan) -> None:
    def has_neighbours() -> bool:
        path = plan.study.path(layout.ANNOTATION)
        if path.exists() and len(clusters_of(load_annotation(path, ["chromosome", "position"]))):
            return True
        plan.study.feedback.warn(f"Regions are skipped: no annotation puts two CpGs within {WIDEST_GAP} bases.")
        return False

    for settings in plan.config.tables("regions", RegionSettings):
        for name in plan.named[EWAS]:
            plan.add_follow_up(EWAS, name, "regions", settings, regions, is_wanted=has_neighbours)


def regions(study: Study, name: str | None, settings: RegionSettings) -> RegionsResult:
    with study.writing():
        ewas = open_ewas(study, name)
        command = f"{settings.command('regions')} --ewas {ewas.name}"
        with begin_stage(study, ewas.file("regions"), command, settings) as stage:
            stage.uses(ewas.file(layout.EWAS_RESULTS), ewas.file(layout.COHORT))
            return stage.commit(_regions(stage, ewas, settings))


def _regions(stage: Stage, ewas: SavedEwas, settings: RegionSettings) -> RegionsResult:
    study, found = stage.study, ewas.result
    is_plain = settings.plain or found.factors_take_the_outcome or not found.has_two_tests
    titles = {title: f"{title}_plain" if settings.plain else own for title, own in found.leading_columns.items()}
    titles |= {
        title: title for title in ("cpg", "chromosome", "position", "genes", *(["icc"] if found.grouping else []))
    }
    cpgs = ewas.table(list(titles.values())).rename_columns(list(titles))
    clusters, store = _clusters(cpgs, ewas), open_store(study)

    rows = pc.index_in(cpgs["cpg"], value_set=texts(store.cpgs)).to_numpy()
    tests = CpgTests(*(cpgs[title].to_numpy() for title in ("effect", "p_value", "icc") if title in titles))
    question = ewas.question(rows, with_factors=not is_plain)
    with study.feedback.progress("Regions", len(clusters.members)) as advance:
        tested = find_regions(store, question, tests, clusters, deflate=not is_plain, advance=advance)
    table = _table(cpgs.take(clusters.members), clusters, tested)

    passing = table.filter(pc.less(table["fdr"], FDR_LEVEL))
    metadata = load_annotation(study.path(layout.ANNOTATION), []).schema.metadata or {}
    shown = (passing if len(passing) else table).slice(0, LEADERS)
    result = RegionsResult(
        simulated=found.simulated,
        ewas=ewas.name,
        title=found.subject,
        unit=found.unit,
        is_plain=is_plain,
        is_confirmed=found.is_confirmed and not settings.plain,
        n_clusters=len(clusters),
        n_clustered=len(clusters.members),
        n_cpgs=len(cpgs),
        n_regions=len(passing),
        n_without_a_hit=passing["n_hits"].to_pylist().count(0),
        n_of_one_cpg=len(passing.filter((pc.field("n_hits") == 1) & (pc.field("n_supporting") == 1))),
        inflation=tested.inflation,
        build=metadata.get(BUILD, b"").decode(),
        leaders=[Region(**row) for row in shown.select([item.name for item in fields(Region)]).to_pylist()],
        ewas_doubt=found.distrust() if len(passing) or found.codes else found.why_no_hit_means_little(),
        ewas_warnings=ewas.record.warnings,
    )
    write_arrow_table(stage.output(ewas.file(layout.REGIONS)), table)
    stage.keep_as_written(ewas.file(layout.REGIONS))
    _write_track(stage.output(ewas.file(layout.REGIONS_BED)), passing, result)
    return result


def _clusters(cpgs: pa.Table, ewas: SavedEwas) -> Clusters:
    if cpgs["position"].null_count == len(cpgs) or not pc.any(pc.not_equal(cpgs["chromosome"], "")).as_py():
        raise SolarError(
            f"Regions need each CpG's chromosome and position, and this study has none. Add them with "
            f"`{ADD_ANNOTATION}`, then run `{ewas.record.command}` again."
        )
    clusters = clusters_of(cpgs)
    if len(clusters) == 0:
        raise SolarError(
            f"No two CpGs of EWAS '{ewas.name}' lie within {WIDEST_GAP} bases, so there is no region to test. "
            "Import the whole array, and not a selection."
        )
    return clusters


def _table(members: pa.Table, clusters: Clusters, tested: Regions) -> pa.Table:
    """By p-value. ``members`` has the clusters' CpGs, along the genome."""
    starts = tested.n_cpgs.cumsum() - tested.n_cpgs
    windows = np.repeat(np.arange(len(clusters)), tested.n_cpgs)
    inside = members.take((tested.first - starts)[windows] + np.arange(len(windows)))

    effects = inside["effect"].to_numpy()
    signs = np.sign(np.add.reduceat(effects, starts))[windows]
    is_supporting = (inside["p_value"].to_numpy() < _SOME_EVIDENCE) & (np.sign(effects) == signs)

    def sums(values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values, starts))

    table = pa.table(
        {
            "chromosome": members["chromosome"].take(tested.first),
            "start": members["position"].take(tested.first),
            "end": members["position"].take(tested.first + tested.n_cpgs - 1),
            "n_cpgs": tested.n_cpgs,
            "effect": sums(effects) / tested.n_cpgs,
            "p_value": tested.p_value,
            "fdr": tested.fdr,
            "best_cpg": inside["cpg"].take(np.lexsort((inside["p_value"].to_numpy(), windows))[starts]),
            "genes": _genes(inside["genes"].combine_chunks(), np.append(starts, len(inside))),
            "n_hits": sums(1 * (inside["fdr"].to_numpy() < FDR_LEVEL)),
            "n_supporting": sums(1 * is_supporting),
            "cluster_start": members["position"].take(clusters.edges[:-1]),
            "cluster_end": members["position"].take(clusters.edges[1:] - 1),
            "cluster_n_cpgs": clusters.sizes,
        }
    )
    return table.take(np.argsort(tested.p_value, kind="stable"))


def _genes(of_cpgs: pa.Array, edges: np.ndarray) -> list[str]:
    joined = pc.binary_join(pa.ListArray.from_arrays(edges.astype(np.int32), of_cpgs), ";")
    return [";".join(dict.fromkeys(filter(None, text.split(";")))) for text in joined.to_pylist()]


def _write_track(path: Path, passing: pa.Table, result: RegionsResult) -> None:
    """BED counts from 0, and its fields are split at any space."""
    what = f"{'Simulated data: r' if result.simulated else 'R'}egions of {result.ewas} at FDR {FDR_LEVEL:g}"
    lines = [f'track name="{result.ewas}" description="{what}" useScore=1' + (result.build and f" db={result.build}")]
    for row in passing.sort_by([("chromosome", "ascending"), ("start", "ascending")]).to_pylist():
        chromosome = "M" if row["chromosome"] == "MT" else row["chromosome"]
        score = min(round(-_POINTS_FOR_A_TENTH * np.log10(row["fdr"])), _TOP_SCORE)
        cells = (f"chr{chromosome}", row["start"] - 1, row["end"], row["genes"] or row["best_cpg"], score)
        lines.append("\t".join("_".join(str(cell).split()) for cell in cells))
    path.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")
