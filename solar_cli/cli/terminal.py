"""Feedback for a terminal. Results go to standard output; progress and warnings to standard error."""

import re
import shutil
import sys
import textwrap
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

from solar_cli.feedback import Advance, Feedback

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_NUMBER = re.compile(r"[-–\d.,%/()e+ ]*|skipped|nan")


def emit(stream: TextIO, text: str, label: str = "", colour: str = "") -> None:
    """Users' text is never read as markup or as terminal codes. Lines are wrapped only for a person's eyes."""
    text = _CONTROL.sub("?", text)
    if stream.isatty():
        from rich.console import Console
        from rich.text import Text

        width = max(shutil.get_terminal_size().columns, 60)
        lines = (
            textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False)
            for line in (label + text).split("\n")
        )
        styled = Text("\n".join(lines))
        styled.stylize(colour, 0, len(label))
        Console(file=stream).print(styled, soft_wrap=True)
    else:
        print(label + text, file=stream, flush=True)


class Terminal(Feedback):
    def heading(self, text: str) -> None:
        print()
        emit(sys.stdout, "", f"== {_CONTROL.sub('?', text)}", "bold")

    def say(self, text: str) -> None:
        emit(sys.stdout, text)

    def note(self, text: str) -> None:
        emit(sys.stderr, text)

    def warn(self, text: str) -> None:
        emit(sys.stderr, text, "Warning: ", "bold yellow")

    def table(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        columns = []
        for cells in zip(header, *rows, strict=True):
            cells = tuple(_CONTROL.sub("?", " ".join(cell.splitlines())) for cell in cells)
            pad = str.rjust if all(map(_NUMBER.fullmatch, cells[1:])) else str.ljust
            columns.append([pad(cell, max(map(len, cells))) for cell in cells])
        print("\n".join(("  " + "  ".join(line)).rstrip() for line in zip(*columns, strict=True)), flush=True)

    @contextmanager
    def progress(self, description: str, total: int | None, *, in_bytes: bool = False) -> Iterator[Advance]:
        if not sys.stderr.isatty():
            yield _Milestones(description, total)
            return
        from rich import progress as bars
        from rich.console import Console

        amount = (bars.DownloadColumn(), bars.TransferSpeedColumn()) if in_bytes else (bars.TaskProgressColumn(),)
        columns = (
            bars.TextColumn("{task.description}", markup=False),
            bars.BarColumn(),
            *amount,
            bars.TimeRemainingColumn(),
        )
        with bars.Progress(
            *columns, console=Console(stderr=True), transient=True, refresh_per_second=4, redirect_stdout=False
        ) as bar:
            task = bar.add_task(description, total=total)
            yield lambda count: bar.advance(task, count)


class _Milestones:
    """Progress for a log file: a line now and then, and none for a short job."""

    def __init__(self, description: str, total: int | None) -> None:
        self._description, self._total, self._done = description, total, 0
        self._next = time.monotonic() + 10

    def __call__(self, count: int) -> None:
        self._done += count
        if self._total and time.monotonic() > self._next:
            self._next = time.monotonic() + 30
            emit(sys.stderr, f"{self._description}: {min(self._done / self._total, 1):.0%}")
