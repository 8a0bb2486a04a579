"""The simulation study's means, beside the paper's."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from solar_cli.errors import counted
from solar_cli.speech import Line, Result, Table

_DIGITS = {"rank": 1, "recovered": 1, "H error": 3, "signal RMSE": 3, "signal r": 3, "test RMSE": 3}

OursAndTheirs = tuple[float | None, float | None]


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
