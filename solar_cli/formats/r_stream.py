"""rdata's parser, fed as a stream. Long vectors of numbers wait on disk, so a matrix is never in memory."""

import struct
import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
from rdata.parser import RObject
from rdata.parser._parser import Parser, get_altrep_name, parse_r_object_info

from solar_cli.arrays import Floats
from solar_cli.errors import SolarError
from solar_cli.formats import limits
from solar_cli.formats.streams import byte_chunks

EXPORT_FROM_R = "saveRDS(as.matrix(x), 'betas.rds')"
_LONG = 1024
_MOST_OBJECTS = 2 * limits.MOST_PROBES  # a data frame may have a column for each probe
_LONGEST_SEQUENCE = 20_000_000
_DEEPEST = 50_000  # R stores a workspace as a chain, which the parser follows by recursion
# The numbers of R's types, from its serialize.c.
_STRING_TYPE, _BYTECODE, _WEAK_REFERENCE, _RAW = 9, 21, 23, 24
_CALLS, _CALLS_WITH_ATTRIBUTES, _REPEATED, _FIRST_OF_REPEATED = (2, 6), (239, 240), 243, 244
_NAMED_ENVIRONMENTS, _WITHOUT_CONTENT = (248, 250), (247, 252)
_HAS_ATTRIBUTES = 1 << 9
_NIL = 254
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
        self._n_objects = 0

    def parse_int(self) -> int:
        return int.from_bytes(self._stream.exactly(4), signed=True)

    def parse_string(self, length: int) -> bytes:
        if length > limits.MAX_LINE_BYTES:
            raise self._over_the_limit(f"a text of {limits.size_text(length)}", limits.size_text(limits.MAX_LINE_BYTES))
        return self._stream.exactly(length)

    def _over_the_limit(self, what: str, limit: str) -> SolarError:
        return SolarError(f"{self._path} holds {what}, and the limit is {limit}. {_TO_SAVE_MEMORY}.")

    def _length(self) -> int:
        """From 2³¹ values on, R writes −1 and then eight bytes."""
        length = self.parse_int()
        length = int.from_bytes(self._stream.exactly(8)) if length == -1 else length
        if length < 0:
            raise ValueError
        return length

    def _parse_array(self, dtype: Any) -> Any:
        return self._parse_array_values(dtype, self._length())

    def _parse_array_values(self, dtype: Any, length: int) -> Any:
        dtype = np.dtype(dtype)
        limits.check_memory(self._path, _COPIES_OF_A_VECTOR * dtype.itemsize * length, _TO_SAVE_MEMORY)
        return np.frombuffer(self._stream.exactly(dtype.itemsize * length), dtype.newbyteorder(">")).astype(dtype)

    def parse_double_array(self) -> Any:
        length = self._length()
        limits.check_unpacked(self._path, _DOUBLE.itemsize * length, _DOUBLE.itemsize * length)
        if length < _LONG:
            return self._parse_array_values(np.float64, length)
        vector = VectorOnDisk(Path(self._spill.name), self._spill.tell(), length)
        for start in range(0, length, 1 << 20):
            self._spill.write(self._stream.exactly(_DOUBLE.itemsize * min(1 << 20, length - start)))
        return vector

    def _parse_vector_value(self, reference_list: Any, bytecode_rep_list: Any = None) -> Any:
        length = self._length()
        if length < _LONG or self._stream.peek(4)[3] != _STRING_TYPE:
            self._n_objects += length
            if self._n_objects > _MOST_OBJECTS:
                raise self._over_the_limit(f"lists of {self._n_objects:,} items", f"{_MOST_OBJECTS:,}")
            return [self.parse_R_object(reference_list, bytecode_rep_list) for _ in range(length)]
        limits.check_memory(self._path, _BYTES_PER_STRING * length, _TO_SAVE_MEMORY)
        strings = Strings()
        for _ in range(length):
            (size,) = struct.unpack(">4xi", self._stream.exactly(8))
            strings.append(None if size < 0 else self.parse_string(size))
        return strings

    def expand_altrep_to_object(self, info: RObject, state: RObject) -> Any:
        """R keeps 1:n as its ends, and as.character(numbers) as the numbers."""
        kind = get_altrep_name(info)
        if kind == b"deferred_string" and isinstance(state.value[0].value, VectorOnDisk):
            state.value[0].value = state.value[0].value[:].astype(float)
        if kind.startswith(b"compact_") and state.value[0] > _LONGEST_SEQUENCE:
            raise self._over_the_limit(f"a sequence of {state.value[0]:,.0f} numbers", f"{_LONGEST_SEQUENCE:,}")
        about, values = super().expand_altrep_to_object(info, state)
        if kind == b"compact_intseq":  # rdata stops two short of the end of a falling one
            length, first, step = map(int, state.value)
            values = first + step * np.arange(length, dtype=np.int32)
        return about, values

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: Any = None
    ) -> RObject:
        """What rdata does not know holds no table either, so it is passed over."""
        kind = self._stream.peek(4)[3]
        if kind not in (_RAW, _WEAK_REFERENCE, *_NAMED_ENVIRONMENTS, *_WITHOUT_CONTENT):
            return super().parse_R_object(reference_list, bytecode_rep_list, info_int)
        flags, nothing = self.parse_int(), RObject(parse_r_object_info(_NIL), None, None)
        if kind == _RAW:
            length = self._length()
            for start in range(0, length, 1 << 22):
                self._stream.exactly(min(1 << 22, length - start))
        if kind in _NAMED_ENVIRONMENTS:
            self.parse_int()
            self._parse_vector_value(reference_list)
        if kind in (_WEAK_REFERENCE, *_NAMED_ENVIRONMENTS):
            reference_list.append(nothing)
        if flags & _HAS_ATTRIBUTES:
            self.parse_R_object(reference_list)
        return nothing

    def _parse_bytecode(self, reference_list: Any, bytecode_rep_list: Any = None) -> Any:
        """Compiled functions, as in a plot, are passed over. rdata loses its place in some."""
        self.parse_int()
        self._skip_compiled(_BYTECODE, reference_list)

    def _skip_compiled(self, kind: int, references: Any) -> None:
        if kind == _FIRST_OF_REPEATED:
            self.parse_int()
            kind = self.parse_int()
        if kind == _REPEATED:
            self.parse_int()
            return
        if kind in _CALLS_WITH_ATTRIBUTES:
            self.parse_R_object(references)
        self.parse_R_object(references)  # the code, a call's tag, or a constant
        n_parts = self.parse_int() if kind == _BYTECODE else 2 if kind in (*_CALLS, *_CALLS_WITH_ATTRIBUTES) else 0
        for _ in range(n_parts):
            self._skip_compiled(self.parse_int(), references)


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
    usual_depth = sys.getrecursionlimit()
    sys.setrecursionlimit(max(usual_depth, _DEEPEST))
    try:
        with (scratch / "vectors").open("wb") as spill, warnings.catch_warnings(action="ignore"):
            content = _StreamParser(stream, path, spill).parse_all().object
        if stream.read(1):  # reading to the end also checks the packing's checksum
            raise EOFError
    except SolarError:
        raise
    except (NotImplementedError, KeyError, RecursionError):
        raise SolarError(
            f"{path} holds an R object that solar cannot read. Save the betas alone in R: {EXPORT_FROM_R}."
        ) from None
    except (EOFError, ValueError, IndexError, AssertionError, TypeError, AttributeError):
        raise SolarError(f"{path} is cut short or damaged. Save or copy it again.") from None
    finally:
        sys.setrecursionlimit(usual_depth)
    return content, is_workspace
