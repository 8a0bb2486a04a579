"""The IDAT file format, version 3: a table of fields, of which we need four."""

import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from solar_cli.arrays import Ints
from solar_cli.errors import SolarError
from solar_cli.formats import limits
from solar_cli.formats.streams import byte_chunks

_COUNT, _ADDRESSES, _MEANS, _BEADS = 1000, 102, 104, 107
_ENCRYPTED = 1


@dataclass(frozen=True)
class Channel:
    addresses: Ints
    means: Ints
    beads: Ints | None
    """How many measured each address."""


def read_idat(path: Path) -> Channel:
    data = b"".join(byte_chunks(path, 1 << 24, most=limits.MAX_WHOLE_FILE_BYTES))
    if not data.startswith(b"IDAT"):
        raise SolarError(f"{path} is not an IDAT file. Download or copy it again.")
    try:
        version, fields = struct.unpack_from("<i4xi", data, 4)
        if version == _ENCRYPTED:
            raise SolarError(
                f"{path} is the encrypted IDAT of a gene expression array, and holds no methylation. "
                "Import only the files of a methylation array."
            )
        if version != 3:
            raise SolarError(f"{path} is an IDAT of version {version}. Methylation arrays write version 3.")
        offsets = dict(struct.iter_unpack("<Hq", data[16 : 16 + 10 * min(fields, 1000)]))
        (count,) = struct.unpack_from("<I", data, offsets[_COUNT])
        return Channel(
            np.frombuffer(data, "<i4", count, offsets[_ADDRESSES]),
            np.frombuffer(data, "<u2", count, offsets[_MEANS]),
            np.frombuffer(data, "u1", count, offsets[_BEADS]) if _BEADS in offsets else None,
        )
    except SolarError:
        raise
    except (struct.error, KeyError, ValueError, OverflowError):
        raise SolarError(f"{path} is cut short or damaged. Download or copy it again.") from None
