"""The largest input that we accept. Each limit is far above any real study, and stops a damaged file early."""

from solar_cli.errors import SolarError
from solar_cli.science.engine.memory import available_memory

MAX_LINE_BYTES = 64 << 20
MAX_SAMPLES = 200_000
MAX_UNPACKED_BYTES = 2 << 40
MAX_WHOLE_FILE_BYTES = 256 << 20
"""For what is held in memory: sample sheets, lists, gene sets and IDATs."""
MAX_WORKBOOK_BYTES = 2 << 30

MANY_SAMPLES = 20_000
"""For a file that does not say at its start how many it has."""

# Betas pack about threefold, but p-values several hundredfold. So a file may always hold what its cells can fill.
_MAX_PACKING_RATIO = 100
_ALWAYS_UNPACKED_BYTES = 256 << 20
MOST_PROBES = 2_000_000  # twice the largest array
_BYTES_PER_CELL, _BYTES_PER_NUMBER = 32, 8
_NEGLIGIBLE_MEMORY = 1 << 24


def bytes_to_fill(n_columns: int, n_rows: int | None = None) -> int:
    return n_columns * (n_rows or MOST_PROBES) * _BYTES_PER_CELL


def size_text(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 1000:
            return f"{count:.0f} {unit}" if unit == "bytes" or count >= 100 else f"{count:.1f} {unit}"
        count /= 1000
    return f"{count:.1f} TB"


def check_unpacked(name: object, unpacked: int, packed: int, most: int = MAX_UNPACKED_BYTES, can_fill: int = 0) -> None:
    if unpacked > most:
        raise SolarError(
            f"{name} holds more than {size_text(most)}, the limit for this kind of file. Is it the right file?"
        )
    if unpacked > max(_ALWAYS_UNPACKED_BYTES, _MAX_PACKING_RATIO * packed, can_fill):
        raise SolarError(
            f"{name} unpacks to over {_MAX_PACKING_RATIO} times its size, and to more than its samples and probes can "
            "fill, so it is hardly real data. If it is, unpack it yourself first."
        )


def check_sample_count(name: object, count: int) -> None:
    if count > MAX_SAMPLES:
        raise SolarError(
            f"{name} has {count:,} samples, and the limit is {MAX_SAMPLES:,}. If these are CpGs, set --samples-in."
        )


def check_probe_count(name: object, count: int) -> None:
    """For a file that says at its start how many it has."""
    if count > MOST_PROBES:
        raise SolarError(f"{name} has {count:,} probes, and the limit is {MOST_PROBES:,}. Is it from an array?")


def check_sheet_size(name: object, n_rows: int, n_columns: int) -> None:
    """For a sheet or a list in a binary file, which is held in memory as text."""
    if n_rows > MOST_PROBES or _BYTES_PER_NUMBER * n_rows * n_columns > MAX_WHOLE_FILE_BYTES:
        raise SolarError(
            f"{name} has {n_rows:,} rows of {n_columns:,} columns, and the limit for a sheet or a list is "
            f"{MOST_PROBES:,} rows and {size_text(MAX_WHOLE_FILE_BYTES)}. Save only the columns that you need."
        )


def check_memory(name: object, needed: int, remedy: str) -> None:
    """For what a reader has to hold whole."""
    if needed > _NEGLIGIBLE_MEMORY and needed > (free := available_memory()):
        raise SolarError(
            f"Reading {name} needs about {size_text(needed)} of memory, and {size_text(free)} are free. {remedy}."
        )
