"""One writer to a folder at a time."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from solar_cli.errors import SolarError

LOCK = ".lock"
_MARKER_LOCK = ".lock-marker"
_NO_LOCKS_HERE = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP)


class FolderLock:
    """Re-entrant, and released by the operating system when its holder dies.

    Some cluster file systems have no such locks. There a marker file stands in, which a kill can leave behind.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._lock: BaseFileLock = FileLock(folder / LOCK, timeout=0)

    def _acquire(self) -> None:
        try:
            self._lock.acquire()
        except (OSError, NotImplementedError) as error:
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS_HERE:
                raise
            self._lock = SoftFileLock(self._folder / _MARKER_LOCK, timeout=0)
            self._lock.acquire()

    @contextmanager
    def held(self) -> Iterator[None]:
        try:
            self._acquire()
        except Timeout:
            marker = self._folder / _MARKER_LOCK
            way_out = f" If none is running, on any machine, delete {marker}." if marker.exists() else ""
            raise SolarError(
                f"Another solar command is writing to {self._folder}. "
                f"Wait for it to end, or use another folder.{way_out}"
            ) from None
        try:
            yield
        finally:
            self._lock.release()
