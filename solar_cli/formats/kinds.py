"""What a file holds, from its first bytes after unpacking, and never from its name."""

import zlib
from contextlib import closing, suppress
from pathlib import Path

from solar_cli.errors import SolarError
from solar_cli.formats.streams import byte_chunks, container

_SIGNATURES = {
    "workbook": (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"),
    "Parquet": (b"PAR1",),
    "Feather": (b"ARROW1", b"FEA1"),
    "HDF5": (b"\x89HDF\r\n",),
    "R": (b"X\n\0\0\0", b"RDX2\n", b"RDX3\n"),
    "R text": (b"A\n2\n", b"A\n3\n", b"RDA2\n", b"RDA3\n", b"B\n\2\0", b"B\n\3\0", b"RDB2\n", b"RDB3\n"),
    "pickle": (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
    "NumPy": (b"\x93NUMPY",),
    "qs": (b"\x0b\x0e\x0a\x0c", b"\x0b\x0e\x0a\xc1"),
    "Zstandard": (b"\x28\xb5\x2f\xfd",),
    "IDAT": (b"IDAT",),
    "SPSS": (b"$FL2", b"$FL3"),
    "Stata": (b"<stata_dta>", *(bytes([release, order, 1, 0]) for release in range(110, 116) for order in (1, 2))),
    "SAS": (bytes(12) + b"\xc2\xea\x81\x60",),
    "SAS transport": (b"HEADER RECORD*******LIB",),
}
STATS_PACKAGES = ("SPSS", "Stata", "SAS", "SAS transport")
_TAR_MARK = slice(257, 262)
_NEED_SEEKING = ("Parquet", "Feather", "HDF5", *STATS_PACKAGES)
_NOT_TEXT = {
    "R text": "an R file in ASCII or native form. In R, save it again with saveRDS(betas, 'betas.rds')",
    "pickle": (
        "a Python pickle, which solar never opens, because that can run code. If you trust it, export it with "
        "pandas.read_pickle(FILE).to_parquet('betas.parquet')"
    ),
    "NumPy": (
        "a NumPy array, which has no names. Export it with "
        "pandas.DataFrame(array, index=cpgs, columns=samples).to_parquet('betas.parquet')"
    ),
    "qs": "in R's qs format. In R, save it again with saveRDS(betas, 'betas.rds')",
    "Zstandard": "packed with Zstandard. Unpack it with unzstd",
    "IDAT": "an IDAT file. Its name must end in _Grn.idat or _Red.idat, and both colours must be given",
    "R": "an R file, which solar does not read for this. Export it with write.csv()",
    "tar": "an archive of files. Unpack it, and name the one to read",
}


def _first_bytes(path: Path) -> bytes:
    with closing(byte_chunks(path, 1 << 12)) as chunks:
        start = next(chunks, b"")
    if start.startswith(b"\x1f\x8b"):  # GEO packs an RData file, which R has packed already
        with suppress(zlib.error):
            inner = zlib.decompressobj(31).decompress(start, 16)
            return inner if inner.startswith(_SIGNATURES["R"]) else start
    return start


def kind_of(path: Path) -> str:
    """A key of ``_SIGNATURES``, tar, or text."""
    packing = container(path)
    if packing == "workbook":
        return packing
    start = _first_bytes(path)
    if start[_TAR_MARK] == b"ustar" and 0 in start:
        return "tar"
    kind = next((name for name, signatures in _SIGNATURES.items() if start.startswith(signatures)), "text")
    if kind in _NEED_SEEKING and packing != "plain":
        raise SolarError(f"{path} is {kind} inside {packing}. Unpack it first.")
    return "text" if kind == "IDAT" and 0 not in start else kind  # a first column may well be called IDAT


def not_text_error(path: Path, kind: str) -> SolarError:
    return SolarError(f"{path} is {_NOT_TEXT.get(kind, 'not a text table or an Excel workbook. Export it as CSV')}.")
