"""Feedback for a terminal. Results go to standard output; progress and warnings to standard error."""

import os
import re
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from solar_cli.feedback import Advance, Feedback
from solar_cli.speech import Line, Note, Result, Table, with_ready_commands

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_NUMBER = re.compile(r"[-–\d.,%/()e+ ]*|skipped|nan")


def _print(stream: TextIO, text: str) -> None:
    """A reader that has had enough, such as `head`, must not stop the work."""
    try:
        print(text, file=stream, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def emit(stream: TextIO, text: str, label: str = "", colour: str = "") -> None:
    """Users' text is never read as markup or as terminal codes. Lines are wrapped only for a person's eyes."""
    text = _CONTROL.sub("?", text)
    if not stream.isatty():
        _print(stream, label + text)
        return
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


def _aligned(table: Table) -> str:
    columns = []
    for cells in zip(table.header, *table.rows, strict=True):
        cells = tuple(_CONTROL.sub("?", " ".join(cell.splitlines())) for cell in cells)
        pad = str.rjust if all(map(_NUMBER.fullmatch, cells[1:])) else str.ljust
        columns.append([pad(cell, max(map(len, cells))) for cell in cells])
    return "\n".join(("  " + "  ".join(line)).rstrip() for line in zip(*columns, strict=True))


class Terminal(Feedback):
    def __init__(self, root: Path) -> None:
        """``root`` is the study that suggested commands are about."""
        self._root = root
        self._warned: set[str] = set()
        self.earlier_commands: Callable[[], list[str]] = list

    def ready(self, text: str) -> str:
        return with_ready_commands(text, self._root, self.earlier_commands)

    def heading(self, text: str) -> None:
        self._warned.clear()
        _print(sys.stdout, "")
        emit(sys.stdout, "", f"== {_CONTROL.sub('?', text)}", "bold")

    def show(self, result: Result) -> None:
        if result.simulated:
            self._say("(Simulated data.)")
        for line in result.facts():
            self._say(line)
        for text in result.warnings():
            self.warn(text)
        if closing := result.closing(self._root):
            self._say(closing)

    def _say(self, line: Line) -> None:
        if isinstance(line, Note):
            self.note(line.text)
        elif isinstance(line, Table):
            _print(sys.stdout, self.ready(_aligned(line)))
        else:
            emit(sys.stdout, self.ready(line))

    def note(self, text: str) -> None:
        emit(sys.stderr, self.ready(text))

    def warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            emit(sys.stderr, self.ready(text), "Warning: ", "bold yellow")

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
