"""Kept Gram matrices. They only save time: one that is damaged, foreign or deleted is simply computed again."""

import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from solar_cli.arrays import Ints
from solar_cli.engine.blocks import View
from solar_cli.engine.gram import Gram
from solar_cli.study import layout
from solar_cli.study.atomic import replacing
from solar_cli.study.fingerprints import digest

_MOST_KEPT = 4
_UNREADABLE = (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile)


@dataclass(frozen=True)
class KeptGram:
    path: Path
    view: View
    incomplete: Ints

    def load(self) -> Gram | None:
        with suppress(*_UNREADABLE), np.load(self.path) as file:
            return Gram(file["matrix"], self.view, self.incomplete, file["empty"])
        return None


class GramCache:
    def __init__(self, folder: Path, store_fingerprint: str) -> None:
        self._folder = folder
        self._prefix = f"gram-{layout.FORMAT_VERSION}-{store_fingerprint[:16]}"

    def entries(self) -> Iterator[KeptGram]:
        for path in sorted(self._folder.glob(f"{self._prefix}-*.npz")):
            try:
                with np.load(path) as file:
                    view = View(file["cpgs"], file["samples"], file["learn_from"], bool(file["standardize"]))
                    entry = KeptGram(path, view, file["incomplete"])
            except _UNREADABLE:
                continue
            yield entry

    def keep(self, gram: Gram) -> None:
        view = gram.view
        parts = (view.cpgs.tobytes(), view.samples.tobytes(), view.learn_from.tobytes(), str(view.standardize))
        with suppress(OSError):
            others = sorted(self._folder.glob("gram-*.npz"), key=lambda path: path.stat().st_mtime, reverse=True)
            ours = [path for path in others if path.name.startswith(self._prefix)]
            for path in (set(others) - set(ours[: _MOST_KEPT - 1])) | set(self._folder.glob(".gram-*.tmp")):
                path.unlink()
            target = self._folder / f"{self._prefix}-{digest(*parts)[:16]}.npz"
            with replacing(target, is_durable=False) as path, path.open("wb") as file:
                np.savez(file, matrix=gram.matrix, incomplete=gram.incomplete, empty=gram.empty, **vars(view))
