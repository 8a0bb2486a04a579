"""The largest input that we accept. Each limit is far above any real study, and stops a damaged file early."""

from solar_cli.errors import SolarError

MAX_LINE_BYTES = 64 << 20
MAX_SAMPLES = 200_000
MAX_UNPACKED_BYTES = 2 << 40
MAX_WHOLE_FILE_BYTES = 256 << 20
"""For what is held in memory: sample sheets, lists, gene sets and IDATs."""
MAX_WORKBOOK_BYTES = 2 << 30

# Methylation text packs about threefold. A small file may pack far better, being mostly padding.
_MAX_PACKING_RATIO = 100
_ALWAYS_UNPACKED_BYTES = 256 << 20


def size_text(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 1000:
            return f"{count:.0f} {unit}" if unit == "bytes" or count >= 100 else f"{count:.1f} {unit}"
        count /= 1000
    return f"{count:.1f} TB"


def check_unpacked(name: object, unpacked: int, packed: int, most: int = MAX_UNPACKED_BYTES) -> None:
    if unpacked > most:
        raise SolarError(
            f"{name} holds more than {size_text(most)}, the limit for this kind of file. Is it the right file?"
        )
    if unpacked > max(_ALWAYS_UNPACKED_BYTES, _MAX_PACKING_RATIO * packed):
        raise SolarError(
            f"{name} unpacks to over {_MAX_PACKING_RATIO} times its size, the limit, so it is hardly real data. "
            "If it is, unpack it yourself first."
        )


def check_sample_count(name: object, count: int) -> None:
    if count > MAX_SAMPLES:
        raise SolarError(
            f"{name} has {count:,} samples, and the limit is {MAX_SAMPLES:,}. If these are CpGs, set --samples-in."
        )
