"""How a stage talks to its user. This base class is silent; the command line brings a terminal version."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

Advance = Callable[[int], None]


def no_progress(_amount: int) -> None:
    """An ``Advance`` for callers that show no progress."""


class Feedback:
    def heading(self, text: str) -> None:
        """The start of a stage, when several run in turn."""

    def say(self, text: str) -> None:
        """A result, for standard output."""

    def table(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """Results in columns, for standard output."""

    def note(self, text: str) -> None:
        """What is going on, for standard error."""

    def warn(self, text: str) -> None:
        """Something the user should act on, for standard error."""

    @contextmanager
    def progress(self, description: str, total: int | None, *, in_bytes: bool = False) -> Iterator[Advance]:
        """A progress bar. The function it yields may be called from any thread."""
        yield no_progress
