"""How long work reports on itself. This base class is silent; the command line brings a terminal version."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from solar_cli.errors import counted
from solar_cli.speech import Message, Result

Advance = Callable[[int], None]


def no_progress(_amount: int) -> None:
    """An ``Advance`` for callers that show no progress."""


class Feedback:
    def heading(self, text: str) -> None:
        """The start of a stage, when several run in turn."""

    def show(self, result: Result) -> None:
        """Put a result into words."""

    def note(self, text: str) -> None:
        """What is going on."""

    def warn(self, text: str) -> None:
        """Something to act on that is no part of a result, such as an input that has changed."""

    @contextmanager
    def progress(self, description: str, total: int | None, *, in_bytes: bool = False) -> Iterator[Advance]:
        """A progress bar. The function it yields may be called from any thread."""
        yield no_progress


class Brief(Feedback):
    """A line for each stage, through another feedback. The report has the rest."""

    def __init__(self, whole: Feedback) -> None:
        self._whole, self._label = whole, ""

    def heading(self, text: str) -> None:
        self._label = f"{text}: "

    def show(self, result: Result) -> None:
        count = len(set(result.warnings()))
        warnings = f" ({counted(count, 'warning')})" if count else ""
        label = "" if isinstance(result, Message) else self._label
        self._whole.show(Message(text=f"{label}{result.headline()}{warnings}"))

    def warn(self, text: str) -> None:
        self._whole.warn(text)

    @contextmanager
    def progress(self, description: str, total: int | None, *, in_bytes: bool = False) -> Iterator[Advance]:
        with self._whole.progress(description, total, in_bytes=in_bytes) as advance:
            yield advance
