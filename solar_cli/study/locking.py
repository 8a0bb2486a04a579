"""One writer to a folder at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from solar_cli.errors import SolarError


class FolderLock:
    """Re-entrant, and released by the operating system when its holder dies."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lock = FileLock(folder / ".lock", timeout=0)

    @contextmanager
    def held(self) -> Iterator[None]:
        try:
            self._lock.acquire()
        except Timeout:
            raise SolarError(
                f"Another solar command is writing to {self._folder}. Wait for it to end, or use another folder."
            ) from None
        try:
            yield
        finally:
            self._lock.release()
