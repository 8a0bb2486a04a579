"""solar simulate."""

import json
from collections import defaultdict
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from itertools import product
from pathlib import Path

from solar_cli.engine.cluster import computing_on
from solar_cli.engine.memory import available_memory
from solar_cli.errors import SolarError, UsageError, counted, listing
from solar_cli.feedback import Feedback
from solar_cli.formats.csv_text import write_rows
from solar_cli.formats.limits import size_text
from solar_cli.results.simulation import SimulationResult
from solar_cli.settings.simulation import SimulationSettings
from solar_cli.simulation.generator import Cell
from solar_cli.simulation.replication import METRICS, Job, Row, run_replication
from solar_cli.simulation.summary import PUBLISHED_METRICS, published, summarise
from solar_cli.study import layout
from solar_cli.study.atomic import replacing, write_json
from solar_cli.study.fingerprints import digest
from solar_cli.study.locking import FolderLock

_TABLES = ("replications.csv", "summary.csv", "settings.json")


def _saved_at(folder: Path, job: Job) -> Path:
    """By all that decides a replication, so a grid can grow, and changed settings never meet old results."""
    own = job.settings
    key = json.dumps(
        [job.cell.label, job.replication, own.methods, own.split, own.c_kappa, own.max_rank, own.solver, own.seed]
    )
    return folder / "replications" / f"{digest(key)[:20]}.json"


def _load(path: Path) -> list[Row] | None:
    with suppress(OSError, json.JSONDecodeError, KeyError):
        content = json.loads(path.read_text(encoding="utf-8"))
        layout.check_format(content["format_version"], path)
        return list(content["rows"])
    return None


def _refuse_if_too_large(settings: SimulationSettings) -> None:
    for n, p in settings.sizes:
        bytes_per_pair, bytes_per_cpg = (400, 70) if "spc" in settings.methods else (28, 12)
        needed = 2e8 + n * n * bytes_per_pair + p * bytes_per_cpg
        if needed > available_memory():
            raise SolarError(
                f"n = {n:,} and p = {p:,} need about {size_text(needed)} of memory, "
                f"and {size_text(available_memory())} are free. "
                "Lower them, or leave spc out of the methods."
            )


def _refuse_foreign_files(folder: Path) -> None:
    if not (folder / "replications").is_dir() and (taken := [name for name in _TABLES if (folder / name).exists()]):
        raise UsageError(f"A simulation in {folder} would overwrite {listing(taken)}. Give --out a new folder.")


def simulate(
    folder: Path, settings: SimulationSettings, feedback: Feedback, scheduler: str | None = None
) -> SimulationResult:
    _refuse_foreign_files(folder)
    grid = product(settings.sizes, settings.ranks, settings.signals)
    cells = dict.fromkeys(Cell(*size, rank, *signal) for size, rank, signal in grid)
    jobs = [Job(cell, number, settings) for cell in cells for number in range(1, settings.replications + 1)]
    if scheduler is None:
        _refuse_if_too_large(settings)
    folder.mkdir(parents=True, exist_ok=True)
    with FolderLock(folder).held():
        results = {job: rows for job in jobs if (rows := _load(_saved_at(folder, job)))}
        waiting = [job for job in jobs if job not in results]
        if results:
            feedback.note(f"Resuming: {len(results):,} of {counted(len(jobs), 'replication')} are done.")
        total = sum(job.cell.p for job in waiting)
        with computing_on(scheduler, feedback.note) as compute, feedback.progress("Simulating", total) as advance:
            work = partial(run_replication, threads=1) if scheduler else partial(run_replication, advance=advance)
            for job, rows in compute.jobs(work, waiting):
                with replacing(_saved_at(folder, job)) as path:
                    write_json(path, {"format_version": layout.FORMAT_VERSION, "cell": job.cell.label, "rows": rows})
                results[job] = rows
                advance(job.cell.p if scheduler else 0)
        return _write_tables(folder, settings, {job: results[job] for job in jobs})


def _write_tables(folder: Path, settings: SimulationSettings, results: dict[Job, list[Row]]) -> SimulationResult:
    by_cell: dict[Cell, list[Row]] = defaultdict(list)
    for job, rows in results.items():
        by_cell[job.cell] += rows
    paper = published()
    summaries = {cell: summarise(cell, rows, paper.get(cell.label, {})) for cell, rows in by_cell.items()}
    table = [line for own in summaries.values() for line in own]
    with replacing(folder / "replications.csv") as path:
        lines = (
            (
                "simulated",
                *asdict(job.cell).values(),
                job.replication,
                row["method"],
                *(row[metric] for metric in METRICS),
            )
            for job, rows in results.items()
            for row in rows
        )
        write_rows(path, ("data", "n", "p", "rank", "snr_x", "snr_w", "replication", "method", *METRICS), lines)
    with replacing(folder / "summary.csv") as path:
        write_rows(path, table[0], (line.values() for line in table))
    with replacing(folder / "settings.json") as path:
        write_json(path, {"format_version": layout.FORMAT_VERSION, **asdict(settings)})
    means = {
        cell.label: {
            line["method"]: [(line[name], line[f"paper_{name}"]) for name in PUBLISHED_METRICS] for line in own
        }
        for cell, own in summaries.items()
    }
    return SimulationResult(summary_file=folder / "summary.csv", replications=settings.replications, means=means)
