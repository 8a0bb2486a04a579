"""run, status, demo and simulate."""

from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from solar_cli.cli.common import SchedulerOption, SeedOption, StudyOption, run_stage
from solar_cli.cli.terminal import Terminal
from solar_cli.errors import UsageError
from solar_cli.methods.parameters import Solver
from solar_cli.settings.simulation import SimulationSettings
from solar_cli.speech import default_study


def run(
    config: Annotated[Path, Argument(help="A TOML file, such as configs/gusto.toml.", show_default=False)],
    set_: Annotated[
        list[str] | None, Option("--set", metavar="TABLE.KEY=VALUE", help="Override the config, as in fit.rank=3.")
    ] = None,
    base_url: Annotated[str | None, Option(metavar="URL", help="A mirror of GEO's tree.")] = None,
    force: Annotated[bool, Option("--force", help="Also run the stages that are up to date.")] = False,
    scheduler: SchedulerOption = None,
    study: StudyOption = None,
) -> None:
    """Run all stages of a config, skipping those that are up to date."""
    from solar_cli.config import read_pipeline

    pipeline = read_pipeline(config, set_ or (), base_url)
    from solar_cli.stages.run import run_pipeline

    run_stage(study or pipeline.study, run_pipeline, pipeline, force=force, scheduler=scheduler)


def status(study: StudyOption = None) -> None:
    """Show what is done, what is stale, and what to run next."""
    from solar_cli.stages import status as stage

    run_stage(study, stage.status)


def demo(seed: SeedOption = 0, study: StudyOption = None) -> None:
    """Run every stage on a simulated cohort, offline."""
    if seed < 0:
        raise UsageError(f"--seed must be a whole number from 0, not {seed}.")
    from solar_cli.stages.demo import run_demo

    run_stage(study, run_demo, seed)


def simulate(
    config: Annotated[
        Path | None, Argument(help="A grid, such as configs/simulation.toml.", show_default=False)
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
    """Run the paper's simulation study, or a grid of your own. It resumes where it stopped."""
    if (n is None) != (p is None) or (snr_x is None) != (snr_w is None):
        raise UsageError("Give --n with --p, and --snr-x with --snr-w.")
    from solar_cli.config import build, read_toml
    from solar_cli.stages import simulate as stage
    from solar_cli.study import layout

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
    grid = read_toml(config, [item.name for item in fields(SimulationSettings)]) if config else {}
    given = {key: value for key, value in flags.items() if value is not None}
    settings = build(SimulationSettings, grid, str(config or "The grid"), Path(), given)
    root = study or default_study()
    folder = out or root / layout.SIMULATIONS / layout.folder_name(config.stem if config else "grid")
    terminal = Terminal(root)
    terminal.show(stage.simulate(folder, settings, terminal, scheduler))
