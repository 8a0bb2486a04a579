"""Content fingerprints. They survive copying or touching a study, and change with any edit."""

import json
from contextlib import suppress
from pathlib import Path

import xxhash

from solar_cli.study.atomic import replacing, write_json

_REMEMBER_FROM_BYTES = 512 << 10


def digest(*parts: bytes | str) -> str:
    hasher = xxhash.xxh3_128()
    for part in parts:
        data = part.encode() if isinstance(part, str) else part
        hasher.update(len(data).to_bytes(8, "little") + data)
    return hasher.hexdigest()


class Fingerprints:
    """Hashes files, and remembers the large ones by size and modification time."""

    def __init__(self, memo: Path) -> None:
        self._memo = memo
        self._known: dict[str, str] = {}
        with suppress(OSError, ValueError):
            self._known = dict(json.loads(memo.read_text(encoding="utf-8")))

    def of(self, path: Path) -> str | None:
        """``None`` for a file that is not there."""
        if not path.is_file():
            return None
        status = path.stat()
        # No folder in the key: a file keeps its entry when it is moved out of staging.
        key = f"{path.name}:{status.st_ino}:{status.st_size}:{status.st_mtime_ns}"
        if key in self._known:
            return self._known[key]
        hasher = xxhash.xxh3_128()
        with path.open("rb", buffering=0) as file:
            while chunk := file.read(1 << 20):
                hasher.update(chunk)
        if status.st_size >= _REMEMBER_FROM_BYTES:
            self._known[key] = hasher.hexdigest()
            self._remember()
        return hasher.hexdigest()

    def _remember(self) -> None:
        # A read-only study can still be checked.
        with suppress(OSError), replacing(self._memo, is_durable=False) as temporary:
            write_json(temporary, self._known)
