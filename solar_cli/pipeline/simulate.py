"""solar simulate."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from functools import partial
from itertools import product
from math import inf
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from solar_cli.cli.options import SchedulerOption, StudyOption
from solar_cli.cli.terminal import Terminal
from solar_cli.errors import SolarError, UsageError, counted, listing, suggestion
from solar_cli.feedback import Feedback
from solar_cli.formats.csv_text import write_rows
from solar_cli.formats.limits import size_text
from solar_cli.parallel import blas_threads_for
from solar_cli.pipeline.config import build, find_config, read_toml
from solar_cli.science.engine.cluster import computing_on
from solar_cli.science.engine.memory import available_memory
from solar_cli.science.methods.parameters import Solver
from solar_cli.science.simulation.generator import Cell
from solar_cli.science.simulation.replication import METHODS, METRICS, Grid, Job, Row, run_replication
from solar_cli.science.simulation.summary import PUBLISHED_METRICS, published, summarise
from solar_cli.settings import Settings
from solar_cli.speech import Line, Result, Table, default_study
from solar_cli.study import layout
from solar_cli.study.atomic import replacing, write_json
from solar_cli.study.fingerprints import digest
from solar_cli.study.locking import FolderLock
from solar_cli.study.shelves import folder_name

_TABLES = ("replications.csv", "summary.csv", "settings.json")

_DIGITS = {"rank": 1, "recovered": 1, "H error": 3, "signal RMSE": 3, "signal r": 3, "test RMSE": 3}

OursAndTheirs = tuple[float | None, float | None]


@dataclass(frozen=True, kw_only=True)
class SimulationSettings(Settings, Grid):
    """A grid as a user gave it, and so checked."""

    def __post_init__(self) -> None:
        self._check_choices()
        self._at_least(1, "replications", "max_rank")
        self._at_least(0, "seed")
        self._require(0.5 <= self.split <= 1, "split", "the training share, from 0.5 to 1 (no test part)")
        self._require(0 < self.c_kappa < inf, "c_kappa", "above 0")
        for method in set(self.methods) - set(METHODS):
            raise UsageError(
                f"Unknown method '{method}'.{suggestion(method, METHODS)} The methods: {', '.join(METHODS)}."
            )
        if not (self.sizes and self.ranks and self.signals and self.methods):
            raise UsageError("The grid is empty: sizes, ranks, signals and methods each need an entry.")
        if (
            min(map(min, self.sizes)) < 20
            or not 1 <= min(self.ranks) <= max(self.ranks) <= min(map(min, self.sizes)) // 2
        ):
            raise UsageError("n and p must be at least 20, and each rank from 1 to half of them.")
        if self.split < 1 and any(n - round(self.split * n) < 3 for n, _ in self.sizes):
            raise UsageError("--split leaves fewer than 3 test samples. Lower it, or give 1 for no test part.")
        if not all(0 < value < inf for pair in self.signals for value in pair):
            raise UsageError("Both signal-to-noise ratios must be above 0.")


def _shown(pair: OursAndTheirs, digits: int) -> str:
    ours, theirs = pair
    if ours is None:
        return "–"
    return f"{ours:.{digits}f}" if theirs is None else f"{ours:.{digits}f} ({theirs:.{digits}f})"


@dataclass(frozen=True, kw_only=True)
class SimulationResult(Result):
    summary_file: Path
    replications: int
    means: dict[str, dict[str, list[OursAndTheirs]]]
    """By cell of the grid and by method, for each published metric."""

    def facts(self) -> Iterator[Line]:
        yield f"Simulated data: means of {counted(self.replications, 'replication')}, with the paper's in brackets."
        for cell, methods in self.means.items():
            yield f"\n{cell}"
            rows = [(method, *map(_shown, pairs, _DIGITS.values())) for method, pairs in methods.items()]
            yield Table(("method", *_DIGITS), rows)
        yield (
            "\nH error covers only as many factors as were found, so a rank that is too low flatters it."
            "\nThe last three columns depend on the one β drawn for a cell: compare them between methods, "
            "not with the paper."
        )

    def closing(self, root: Path) -> str:
        return f"Wrote {self.summary_file}."


def simulate_command(
    config: Annotated[
        Path | None, Argument(help="A grid: a TOML file, or simulation or simulation-ultra.", show_default=False)
    ] = None,
    n: Annotated[int | None, Option("--n", help="Samples; goes with --p. Default: 500.")] = None,
    p: Annotated[int | None, Option("--p", help="CpGs. Default: 1000.")] = None,
    rank: Annotated[int | None, Option(help="The true rank. Default: 3 and 5.")] = None,
    snr_x: Annotated[
        float | None, Option(help="Signal-to-noise ratio of X; goes with --snr-w. Default: the paper's three.")
    ] = None,
    snr_w: Annotated[float | None, Option(help="Signal-to-noise ratio of the outcome.")] = None,
    replications: Annotated[int | None, Option(help="Replications of each cell. Default: 10.")] = None,
    methods: Annotated[
        str | None, Option(metavar="A,B", help="Of solar, edge, pcr, pls and spc. Default: all.")
    ] = None,
    split: Annotated[
        float | None, Option(metavar="SHARE", help="The training share; 1 for no test part. Default: 0.8.")
    ] = None,
    solver: Annotated[Solver | None, Option(help="SOLAR's solver. Default: exact.")] = None,
    seed: Annotated[int | None, Option(help="Seed of the random numbers. Default: 0.")] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to write. Default: simulations/NAME in the study folder.")
    ] = None,
    scheduler: SchedulerOption = None,
    study: StudyOption = None,
) -> None:
    if (n is None) != (p is None) or (snr_x is None) != (snr_w is None):
        raise UsageError("Give --n with --p, and --snr-x with --snr-w.")

    flags: dict[str, Any] = {
        "replications": replications,
        "methods": methods,
        "split": split,
        "solver": solver,
        "seed": seed,
    }
    flags |= {
        "sizes": None if n is None else [(n, p)],
        "ranks": rank,
        "signals": None if snr_x is None else [(snr_x, snr_w)],
    }
    grid = read_toml(find_config(config), [item.name for item in fields(SimulationSettings)]) if config else {}
    given = {key: value for key, value in flags.items() if value is not None}
    settings = build(SimulationSettings, grid, str(config or "The grid"), Path(), given)
    root = study or default_study()
    folder = out or root / layout.SIMULATIONS / folder_name(config.stem if config else "grid")
    terminal = Terminal(root)
    terminal.show(simulate(folder, settings, terminal, scheduler))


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
        threads = blas_threads_for(max(n for n, _ in settings.sizes))
        with (
            threads,
            computing_on(scheduler, feedback.note) as compute,
            feedback.progress("Simulating", total) as advance,
        ):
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
