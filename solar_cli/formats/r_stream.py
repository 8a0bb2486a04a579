"""rdata's parser, fed as a stream. Long vectors of numbers wait on disk, so a matrix is never in memory."""

import struct
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from rdata.parser import RObject
from rdata.parser._parser import Parser

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError
from solar_cli.formats import limits
from solar_cli.formats.streams import byte_chunks

EXPORT_FROM_R = "saveRDS(minfi::getBeta(x), 'betas.rds') for a minfi object, or saveRDS(as.matrix(x), 'betas.rds')"
_LONG = 1024
_STRING_TYPE = 9
_BYTES_PER_STRING = 120
_COPIES_OF_A_VECTOR = 3
_DOUBLE = np.dtype(">f8")
_TO_SAVE_MEMORY = "In R, save the betas alone, as a matrix"


@dataclass(frozen=True)
class VectorOnDisk:
    path: Path
    offset: int
    length: int

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, part: slice) -> Floats:
        start, stop, _ = part.indices(self.length)
        return np.fromfile(self.path, _DOUBLE, stop - start, offset=self.offset + _DOUBLE.itemsize * start)


class Strings(list[bytes | None]):
    """A long character vector, without the objects that rdata would wrap each item in."""


class _Stream:
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._buffer, self._at = chunks, b"", 0

    def peek(self, size: int) -> bytes:
        """Fewer bytes only at the end."""
        if self._at + size > len(self._buffer):
            parts = [self._buffer[self._at :]]
            missing = size - len(parts[0])
            while missing > 0 and (chunk := next(self._chunks, b"")):
                parts.append(chunk)
                missing -= len(chunk)
            self._buffer, self._at = b"".join(parts), 0
        return self._buffer[self._at : self._at + size]

    def read(self, size: int) -> bytes:
        data = self.peek(size)
        self._at += len(data)
        return data

    def exactly(self, size: int) -> bytes:
        if len(data := self.read(size)) != size:
            raise EOFError
        return data


class _StreamParser(Parser):
    def __init__(self, stream: _Stream, path: Path, spill: IO[bytes]) -> None:
        super().__init__()
        self._stream, self._path, self._spill = stream, path, spill

    def parse_int(self) -> int:
        return int.from_bytes(self._stream.exactly(4), signed=True)

    def parse_string(self, length: int) -> bytes:
        return self._stream.exactly(length)

    def _parse_array_values(self, dtype: Any, length: int) -> Any:
        dtype = np.dtype(dtype)
        limits.check_memory(self._path, _COPIES_OF_A_VECTOR * dtype.itemsize * length, _TO_SAVE_MEMORY)
        return np.frombuffer(self._stream.exactly(dtype.itemsize * length), dtype.newbyteorder(">")).astype(dtype)

    def parse_double_array(self) -> Any:
        length = self.parse_int()
        if length < _LONG:
            return self._parse_array_values(np.float64, length)
        vector = VectorOnDisk(Path(self._spill.name), self._spill.tell(), length)
        for start in range(0, length, 1 << 20):
            self._spill.write(self._stream.exactly(_DOUBLE.itemsize * min(1 << 20, length - start)))
        return vector

    def _parse_vector_value(self, reference_list: Any, bytecode_rep_list: Any = None) -> Any:
        length = self.parse_int()
        if length < _LONG or self._stream.peek(4)[3] != _STRING_TYPE:
            return [self.parse_R_object(reference_list, bytecode_rep_list) for _ in range(length)]
        limits.check_memory(self._path, _BYTES_PER_STRING * length, _TO_SAVE_MEMORY)
        strings = Strings()
        for _ in range(length):
            (size,) = struct.unpack(">4xi", self._stream.exactly(8))
            strings.append(None if size < 0 else self._stream.exactly(size))
        return strings


def _unpacked(path: Path, scratch: Path) -> _Stream:
    def chunks(file: Path) -> _Stream:
        return _Stream(byte_chunks(file, 1 << 22, can_fill=limits.bytes_to_fill(limits.MANY_SAMPLES)))

    stream = chunks(path)
    if stream.peek(2) != b"\x1f\x8b":
        return stream
    with (inner := scratch / "inner").open("wb") as file:  # GEO packs what R has packed already
        file.writelines(iter(lambda: stream.read(1 << 22), b""))
    return chunks(inner)


def parse_r_file(path: Path, scratch: Path) -> tuple[RObject, bool]:
    """The file's object, and whether it is RData's list of named ones. ``scratch`` is a folder of its own."""
    stream = _unpacked(path, scratch)
    is_workspace = stream.peek(3) == b"RDX"
    stream.read(len(b"RDX3\nX\n" if is_workspace else b"X\n"))
    try:
        with (scratch / "vectors").open("wb") as spill, warnings.catch_warnings(action="ignore"):
            content = _StreamParser(stream, path, spill).parse_all().object
        if stream.read(1):  # reading to the end also checks the packing's checksum
            raise EOFError
    except SolarError:
        raise
    except (NotImplementedError, KeyError, RecursionError):
        raise SolarError(
            f"{path} holds an R object that solar cannot read. Export the betas in R: {EXPORT_FROM_R}."
        ) from None
    except (EOFError, ValueError, IndexError, AssertionError):
        raise SolarError(f"{path} is cut short or damaged. Save or copy it again.") from None
    return content, is_workspace
