"""Paths in GEO's tree, always relative to the base URL. A link that leads anywhere else is not followed."""

import re
from urllib.parse import unquote, urlsplit

_GEO_HOST = "ftp.ncbi.nlm.nih.gov"
_FOLDERS = {"GSE": "series", "GSM": "samples", "GPL": "platforms"}


def folder(accession: str) -> str:
    """``GSE254135`` is in ``series/GSE254nnn/GSE254135``."""
    kind, digits = accession[:3], accession[3:]
    return f"{_FOLDERS[kind]}/{kind}{digits[:-3]}nnn/{accession}"


def family_soft(accession: str) -> str:
    return f"{folder(accession)}/soft/{accession}_family.soft.gz"


def is_inside(path: str) -> bool:
    parts = path.removesuffix("/").split("/")
    return not re.search(r"[\\\x00-\x1f]", path) and all(part not in ("", ".", "..") for part in parts)


def tree_path(link: str, base_url: str) -> str | None:
    """Where a link in one of GEO's files points, or ``None`` if it leaves the tree."""
    try:
        parts = urlsplit(link.strip())
    except ValueError:
        return None
    if link.startswith(base_url):
        path = unquote(link.removeprefix(base_url))
    elif parts.hostname == _GEO_HOST and (found := re.fullmatch(r"(?:/pub)?/geo/(.+)", unquote(parts.path))):
        path = found[1]
    else:
        return None
    if old := re.fullmatch(r"DATA/supplementary/(?:series|samples/\w+)/(GS[EM]\d+)/([^/]+)", path):
        path = f"{folder(old[1])}/suppl/{old[2]}"
    return path if is_inside(path) else None


def local_name(path: str) -> str:
    """A server's or an archive's name for a file, as one harmless path component."""
    name = re.sub(r"[^\w.+-]", "_", re.split(r"[/\\]", path)[-1], flags=re.ASCII)
    return name[-200:].lstrip(".-") or "file"
