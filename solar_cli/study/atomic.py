"""Writes that a kill cannot leave half done."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_STAGING = ".staging"
_COMMITTED = ".committed"
_REMOVALS = ".removals.json"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of ``path`` if the block ends well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_json(path: Path, content: Any) -> None:
    with replacing(path) as temporary:
        temporary.write_text(json.dumps(content, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


class Transaction:
    """Several files that enter a folder together.

    They are written under ``.staging``. One rename to ``.committed`` decides; the moves that follow can be
    repeated, so whoever opens the folder next finishes them after a kill. The caller holds the folder's lock.
    """

    def __init__(self, root: Path) -> None:
        self._root = root
        self._removals: list[str] = []
        self._files = root / _STAGING / "files"
        self.scratch = root / _STAGING / "scratch"
        recover(root)
        self._files.mkdir(parents=True)
        self.scratch.mkdir()

    def path(self, name: str) -> Path:
        path = self._files / name
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def remove(self, name: str) -> None:
        self._removals.append(name)

    def commit(self) -> None:
        write_json(self._files / _REMOVALS, self._removals)
        self._files.rename(self._root / _COMMITTED)
        recover(self._root)

    def discard(self) -> None:
        shutil.rmtree(self._root / _STAGING, ignore_errors=True)


def needs_recovery(root: Path) -> bool:
    return (root / _COMMITTED).exists()


def recover(root: Path) -> None:
    """Finish a committed transaction and drop an uncommitted one."""
    committed = root / _COMMITTED
    if committed.exists():
        removals = committed / _REMOVALS
        if removals.exists():
            for name in json.loads(removals.read_text(encoding="utf-8")):
                # A study may come from someone else: its records cannot name files outside it.
                if (root / name).parent.resolve().is_relative_to(root.resolve()):
                    (root / name).unlink(missing_ok=True)
            removals.unlink()
        for source in [path for path in committed.rglob("*") if path.is_file()]:
            target = root / source.relative_to(committed)
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
        shutil.rmtree(committed)
    shutil.rmtree(root / _STAGING, ignore_errors=True)
