"""Downloads that resume, and enter raw/ only once they are verified."""

import re
import tarfile
import zipfile
from collections.abc import Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass
from pathlib import Path

import requests

from solar_cli.errors import SolarError, counted
from solar_cli.feedback import Advance, Feedback
from solar_cli.formats.streams import byte_chunks, container
from solar_cli.geo.addresses import local_name
from solar_cli.geo.client import Client, PassingError, full_size, refuse_web_page

_AT_A_TIME = 3
_CHUNK_BYTES = 1 << 18


@dataclass(frozen=True)
class RemoteFile:
    path: str
    size: int | None = None
    can_fill: int = 0
    """How far it may unpack, going by its series' samples."""

    @property
    def name(self) -> str:
        return local_name(self.path)


def verify(path: Path, file: RemoteFile) -> None:
    """Raise if the file is not whole."""
    kind, name = container(path), file.name
    if path.stat().st_size == 0 or (name.endswith(".gz") and kind != "gzip"):
        raise SolarError("it is empty or not a gzip file")
    try:
        if name.endswith(".tar"):
            with tarfile.open(path) as archive:
                archive.getmembers()
                if path.stat().st_size < archive.offset + tarfile.BLOCKSIZE:  # a whole archive ends with empty blocks
                    raise tarfile.TarError
        elif name.endswith((".zip", ".xlsx")):
            zipfile.ZipFile(path).close()
    except (tarfile.TarError, zipfile.BadZipFile):
        raise SolarError("the archive is cut short") from None
    if kind in ("gzip", "bzip2", "xz"):
        for _ in byte_chunks(path, 1 << 22, can_fill=file.can_fill):
            pass


class _Transfer:
    def __init__(self, client: Client, file: RemoteFile, partial: Path, advance: Advance) -> None:
        self._client, self._file, self._partial, self._advance = client, file, partial, advance
        self._validator = partial.with_name(partial.name + ".version")
        self._furthest = 0
        self._bad_copies = 0
        self._reached(self._have())

    def _have(self) -> int:
        return self._partial.stat().st_size if self._partial.exists() else 0

    def _reached(self, position: int) -> None:
        self._advance(max(0, position - self._furthest))
        self._furthest = max(self._furthest, position)

    def discard(self) -> None:
        self._partial.unlink(missing_ok=True)
        self._validator.unlink(missing_ok=True)

    def attempt(self) -> None:
        before = self._furthest
        try:
            self._receive()
        except PassingError as error:
            error.made_progress = self._furthest > before
            raise
        try:
            verify(self._partial, self._file)
        except SolarError as error:
            self.discard()
            self._bad_copies += 1
            reason = str(error).replace(str(self._partial), "it").partition(". ")[0]
            if self._bad_copies > 1:
                raise SolarError(
                    f"{self._file.name} arrived unusable twice, and was not kept: {reason}. Try again later, "
                    "or another --source."
                ) from None
            raise PassingError(f"the file arrived unusable: {reason}") from None

    def _receive(self) -> None:
        have = self._have()
        headers = {"Range": f"bytes={have}-"} if have else {}
        if have and self._validator.exists() and (version := self._validator.read_text()):
            headers["If-Range"] = version  # if the file has changed since, the server sends all of it
        with self._client.get(self._file.path, headers) as response:
            size = full_size(response)
            if response.status_code == 416 and size == have:
                return
            start = 0 if response.status_code == 200 else _range_start(response)
            if start is None or start not in (0, have):
                self.discard()
                raise PassingError("the server could not resume the file")
            self._write(response, start)
        if size is not None and self._have() != size:
            raise PassingError("the connection dropped")

    def _write(self, response: requests.Response, start: int) -> None:
        chunk = response.raw.read1(_CHUNK_BYTES, decode_content=False)
        if start == 0:  # checked before the file is opened, so that an error page costs no progress
            refuse_web_page(chunk)
            tag = response.headers.get("ETag", "W/")
            self._validator.write_text(response.headers.get("Last-Modified", "") if tag.startswith("W/") else tag)
        with self._partial.open("ab" if start else "wb") as file:
            while chunk:
                file.write(chunk)
                self._reached(file.tell())
                if self._client.stopping.is_set():
                    raise SolarError("The download was stopped.")
                chunk = response.raw.read1(_CHUNK_BYTES, decode_content=False)


def _range_start(response: requests.Response) -> int | None:
    found = re.match(r"bytes (\d+)-", response.headers.get("Content-Range", ""))
    return int(found[1]) if found else None


@dataclass(frozen=True)
class Downloads:
    client: Client
    folder: Path
    unfinished: Path

    def target(self, file: RemoteFile) -> Path:
        return self.folder / file.name

    def waiting(self, files: Sequence[RemoteFile]) -> list[RemoteFile]:
        return list({file.name: file for file in files if not self.target(file).exists()}.values())

    def _partial(self, file: RemoteFile) -> Path:
        return self.unfinished / f"{file.name}.part"

    def bytes_left(self, files: Sequence[RemoteFile]) -> int:
        pairs = ((file.size or 0, self._partial(file)) for file in self.waiting(files))
        return sum(max(0, size - (part.stat().st_size if part.exists() else 0)) for size, part in pairs)

    def _fetch_one(self, file: RemoteFile, advance: Advance) -> None:
        transfer = _Transfer(self.client, file, self._partial(file), advance)
        self.client.retrying(file.path, transfer.attempt)
        self._partial(file).replace(self.target(file))
        transfer.discard()

    def obtain(self, files: Sequence[RemoteFile], feedback: Feedback) -> list[Path]:
        """Their local paths, with a progress bar for those that are not there yet."""
        if waiting := self.waiting(files):
            label = waiting[0].name if len(waiting) == 1 else counted(len(waiting), "file")
            total = sum(file.size or 0 for file in waiting) or None
            with feedback.progress(f"Downloading {label}", total, in_bytes=True) as advance:
                self._fetch(waiting, advance)
        return [self.target(file) for file in files]

    def _fetch(self, files: Sequence[RemoteFile], advance: Advance) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        self.unfinished.mkdir(parents=True, exist_ok=True)
        pool = ThreadPoolExecutor(_AT_A_TIME)
        try:
            futures = [pool.submit(self._fetch_one, file, advance) for file in files]
            for future in wait(futures, return_when=FIRST_EXCEPTION).done:
                future.result()
        finally:
            self.client.stopping.set()
            pool.shutdown(cancel_futures=True)
            self.client.stopping.clear()
