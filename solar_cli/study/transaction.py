"""Several files that enter a study together.

They are written under ``.staging`` and synced, and every place that they will go to is tried out. One rename to
``.committed`` then decides. The moves that follow can be repeated, so after a kill the next command finishes them.
The caller holds the study's lock.
"""

import errno
import json
import os
import shutil
import stat
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from solar_cli.errors import SolarError
from solar_cli.study.atomic import sync, write_json

COMMITTED = ".committed"
_STAGING = ".staging"
_REMOVALS = ".removals.json"
_TRIAL = ".trial"


def is_protected(path: Path) -> bool:
    """A rename would replace a read-only file, and root may write anywhere. The user's wish counts all the same."""
    if not path.exists():
        return False
    is_writable_by_some = path.stat().st_mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH)
    # Someone else's file in a folder that we may write to is shared, not protected.
    return not is_writable_by_some or (path.is_dir() and not os.access(path, os.W_OK))


def refuse_protected(paths: Iterable[Path]) -> None:
    for path in paths:
        if is_protected(path):
            raise SolarError(
                f"{path} is write-protected, so nothing was changed. "
                "Make it writable, or use another --name or --study."
            )


def _files_under(folder: Path) -> list[Path]:
    return sorted(path.relative_to(folder) for path in folder.rglob("*") if path.is_file() and path.name != _REMOVALS)


def _check_targets(targets: Iterable[Path]) -> None:
    for target in targets:
        if target.is_dir():
            raise SolarError(f"{target} is a folder, where solar must write a file. Move it out of the way.")
        refuse_protected([target, next(folder for folder in target.parents if folder.exists())])


def _landing_place(target: Path) -> Path:
    """No rename crosses disks, so a file for another disk waits beside its target."""
    return target.with_name(f".{target.name}.incoming")


def _land(source: Path, target: Path) -> None:
    shutil.copyfile(source, _landing_place(target))
    sync(_landing_place(target))


class Transaction:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._removals: list[str] = []
        self._landed: list[Path] = []
        self._new_folders: list[Path] = []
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
        names = _files_under(self._files)
        _check_targets(self._root / name for name in [*names, *map(Path, self._removals)])
        folders = {name.parent for name in names}
        elsewhere = {folder for folder in sorted(folders) if self._is_on_another_disk(self._root / folder)}
        for name in names:
            if name.parent in elsewhere:
                self._landed.append(_landing_place(self._root / name))
                _land(self._files / name, self._root / name)
        write_json(self._files / _REMOVALS, self._removals)
        for path in [*self._files.rglob("*"), self._files]:
            sync(path)
        self._files.rename(self._root / COMMITTED)
        self._landed, self._new_folders = [], []
        sync(self._root)
        recover(self._root)

    def _is_on_another_disk(self, folder: Path) -> bool:
        """Found out by a trial move, which also fails where the real ones would."""
        self._new_folders += [one for one in reversed([folder, *folder.parents]) if not one.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        trial = self.scratch / _TRIAL
        trial.touch()
        try:
            trial.replace(folder / _TRIAL).unlink()
        except OSError as error:
            if error.errno != errno.EXDEV:
                raise OSError(error.errno, error.strerror, str(folder)) from None
            return True
        return False

    def discard(self) -> None:
        for path in self._landed:
            path.unlink(missing_ok=True)
        for folder in reversed(self._new_folders):
            with suppress(OSError):
                folder.rmdir()
        shutil.rmtree(self._root / _STAGING, ignore_errors=True)


def needs_recovery(root: Path) -> bool:
    return (root / COMMITTED).exists()


def recover(root: Path) -> None:
    """Finish a committed transaction and drop an uncommitted one."""
    if needs_recovery(root):
        try:
            _finish(root)
        except (OSError, SolarError) as error:
            raise SolarError(
                f"The last command's results are saved in {root / COMMITTED}, but cannot be moved into place. "
                f"({error}) Remove the cause, and the next command will finish that. Or delete that folder, "
                "and run the stage again."
            ) from None
    shutil.rmtree(root / _STAGING, ignore_errors=True)


def _finish(root: Path) -> None:
    committed = root / COMMITTED
    names = _files_under(committed)
    folders = {(root / name).parent for name in names}
    removals = _removals(root, folders)
    _check_targets([*(root / name for name in names), *removals])
    for path in removals:
        path.unlink(missing_ok=True)
    (committed / _REMOVALS).unlink(missing_ok=True)
    for name in names:
        _move(committed / name, root / name)
    for folder in folders:
        sync(folder)
    shutil.rmtree(committed)


def _removals(root: Path, written_to: set[Path]) -> list[Path]:
    """A study may come from someone else, so its records cannot name files outside it. Its linked folders count."""
    listed = root / COMMITTED / _REMOVALS
    paths = [root / name for name in json.loads(listed.read_text(encoding="utf-8"))] if listed.exists() else []
    return [path for path in paths if path.parent in written_to or path.parent.resolve().is_relative_to(root.resolve())]


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        source.replace(target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        landed = _landing_place(target)
        if not landed.exists() or landed.stat().st_size != source.stat().st_size:
            _land(source, target)
        landed.replace(target)
        source.unlink()
