"""The parts of a parsed R object: its attributes and slots, its text and its numbers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from rdata.parser import RObject, RObjectType

from solar_cli.arrays import Floats
from solar_cli.formats.r_stream import Strings
from solar_cli.formats.tables import native

NUMBERS = (RObjectType.REAL, RObjectType.INT, RObjectType.LGL)


def _decoded(text: bytes | None) -> str | None:
    try:
        return text.decode() if text is not None else None
    except UnicodeDecodeError:
        return (text or b"").decode("cp1252", "replace")  # R's only other encoding, which it calls latin1


def strings_of(vector: RObject) -> list[Any]:
    items = vector.value
    return list(map(_decoded, items if isinstance(items, Strings) else (item.value for item in items)))


def pairs_of(chain: RObject | None) -> Iterator[tuple[str, RObject]]:
    while chain is not None and chain.info.type is RObjectType.LIST:
        tag = chain.tag and (chain.tag.referenced_object or chain.tag)
        item, chain = chain.value
        yield (_decoded(tag.value.value) or "" if tag else ""), item.referenced_object or item


def attribute_of(item: RObject | None, *path: str) -> RObject | None:
    """An attribute of an attribute, and so on. An S4 object's slots are its attributes."""
    for name in path:
        item = next((value for key, value in pairs_of(item and item.attributes) if key == name), None)
    return item


def members_of(item: RObject | None) -> dict[str, RObject]:
    """Of a list with names, or of an environment."""
    if item is not None and item.info.type is RObjectType.ENV:
        chains = [item.value.frame, *(item.value.hash_table.value or ())]
        return dict(pair for chain in chains for pair in pairs_of(chain))
    if item is None or item.info.type is not RObjectType.VEC:
        return {}
    members = (one.referenced_object or one for one in item.value)
    return dict(zip(names_in(attribute_of(item, "names")) or (), members, strict=False))


def names_in(vector: RObject | None) -> list[str] | None:
    """``None`` for no names, and for the row numbers that R makes up."""
    if vector is None or vector.info.type is not RObjectType.STR:
        return None
    return [name or "" for name in strings_of(vector)]


def classes_of(item: RObject) -> list[str]:
    return names_in(attribute_of(item, "class")) or []


def numbers_of(vector: Any, part: slice) -> Floats:
    values = vector[part]
    return np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else native(values)
