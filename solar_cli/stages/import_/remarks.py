"""The readers' warnings, gathered for the import's result."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from solar_cli.errors import SolarError
from solar_cli.formats.matrix.source import Reading
from solar_cli.formats.settings import ReadingSettings
from solar_cli.study.folder import Study


class Remarks:
    def __init__(self) -> None:
        self.texts: list[str] = []

    def add(self, text: str) -> None:
        if text not in self.texts:
            self.texts.append(text)

    def reading(self, settings: ReadingSettings, scratch: Path) -> Reading:
        return Reading(settings, self.add, scratch)

    def take_from(self, start: int) -> list[str]:
        taken, self.texts = self.texts[start:], self.texts[:start]
        return taken


@contextmanager
def collecting_remarks(study: Study) -> Iterator[Remarks]:
    """An import that fails has no result to carry them, and they may explain its error."""
    remarks = Remarks()
    try:
        yield remarks
    except SolarError:
        for text in remarks.texts:
            study.feedback.warn(text)
        raise
