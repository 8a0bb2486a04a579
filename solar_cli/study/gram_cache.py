"""Kept Gram matrices and products. They only save time: one that is damaged, foreign or deleted is computed again."""

import zipfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from solar_cli.arrays import Ints
from solar_cli.science.engine.blocks import View
from solar_cli.science.engine.gram import Gram
from solar_cli.science.engine.kept_products import CpgProducts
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


def _name_of(view: View) -> str:
    return digest(view.cpgs.tobytes(), view.samples.tobytes(), view.learn_from.tobytes(), str(view.standardize))[:16]


def _save(path: Path, **arrays: Any) -> None:
    with replacing(path, is_durable=False) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)


@dataclass(frozen=True)
class KeptProducts:
    path: Path

    def load(self) -> CpgProducts | None:
        with suppress(*_UNREADABLE), np.load(self.path) as file:
            return CpgProducts(**{item.name: file[item.name] for item in fields(CpgProducts)})
        return None

    def keep(self, products: CpgProducts) -> None:
        """In place of any others."""
        with suppress(OSError):
            for path in self.path.parent.glob("*products-*"):
                path.unlink()
            _save(self.path, **vars(products))


class GramCache:
    def __init__(self, folder: Path, store_fingerprint: str) -> None:
        self._folder = folder
        self._store = f"{layout.FORMAT_VERSION}-{store_fingerprint[:16]}"
        self._prefix = f"gram-{self._store}"

    def products_of(self, view: View) -> KeptProducts:
        return KeptProducts(self._folder / f"products-{self._store}-{_name_of(view)}.npz")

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
        with suppress(OSError):
            others = sorted(self._folder.glob("gram-*.npz"), key=lambda path: path.stat().st_mtime, reverse=True)
            ours = [path for path in others if path.name.startswith(self._prefix)]
            for path in (set(others) - set(ours[: _MOST_KEPT - 1])) | set(self._folder.glob(".gram-*.tmp")):
                path.unlink()
            target = self._folder / f"{self._prefix}-{_name_of(gram.view)}.npz"
            _save(target, matrix=gram.matrix, incomplete=gram.incomplete, empty=gram.empty, **vars(gram.view))
