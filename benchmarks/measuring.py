"""Timing whole processes, and the tables that show it."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from statistics import median


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    output: str = ""


def run(module: str, *arguments: object) -> Cost:
    return run_program(sys.executable, "-m", module, *arguments)


def run_program(*arguments: object) -> Cost:
    """Wall time and peak resident memory. This process stays small, since a child's peak starts from its parent's."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(list(map(str, arguments)), stdout=out, stderr=errors)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        errors.seek(0)
        if process.returncode:
            raise SystemExit(f"{arguments} ended with {process.returncode}:\n{errors.read()}")
        return Cost(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6, out.read())


def self_timed(module: str, *arguments: object) -> Cost:
    cost = run(module, *arguments)
    return Cost(float(cost.output), cost.megabytes)


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows)) + "\n"


@dataclass
class Sheet:
    """Measurements by label. A label measured several times counts with its median time and its highest memory."""

    costs: dict[str, list[Cost]] = field(default_factory=dict)
    targets: list[tuple[str, str, str, str]] = field(default_factory=list)

    def measure(self, label: str, work: Callable[[], Cost]) -> Cost:
        cost = work()
        self.costs.setdefault(label, []).append(cost)
        print(f"{label}: {cost.seconds:.2f} s, {cost.megabytes:.0f} MB", file=sys.stderr, flush=True)
        return cost

    def __getitem__(self, label: str) -> Cost:
        costs = self.costs[label]
        return Cost(median(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))

    def ratio(self, label: str, other: str) -> float:
        return self[label].seconds / self[other].seconds

    def expect(
        self, what: str, value: float, unit: str, *, at_most: float | None = None, at_least: float | None = None
    ) -> None:
        is_met = (at_most is None or value <= at_most) and (at_least is None or value >= at_least)
        target = f"≤ {at_most:.4g}" if at_most is not None else f"≥ {at_least:.4g}"
        self.targets.append(
            (what, f"{value:,.{0 if value >= 100 else 2}f}{unit}", target + unit, "met" if is_met else "**missed**")
        )

    def tables(self) -> str:
        rows = (
            (label, f"{self[label].seconds:,.{2 if self[label].seconds < 10 else 1}f}", f"{self[label].megabytes:,.0f}")
            for label in self.costs
        )
        return (
            markdown(("process", "seconds", "peak MB"), rows)
            + "\n"
            + markdown(("check", "measured", "target", ""), self.targets)
        )
