"""Apache's folder pages."""

import html
import re
from urllib.parse import unquote

from solar_cli.geo.addresses import is_inside
from solar_cli.geo.client import Client, NotFoundError, PassingError

_ENTRY = re.compile(r"""<a\s[^>]*href=["']([^"']+)["'][^>]*>.*?</a>([^<\n]*)""", re.I)
_SIZE = re.compile(r"\s(\d+(?:\.\d+)?)([KMGT]?)\s*$")
_MOST_BYTES = 32 << 20


def parse_listing(page: str) -> dict[str, int | None]:
    """File names with their rounded sizes. The parent, sorting and footer links are not files."""
    files: dict[str, int | None] = {}
    for link, rest in _ENTRY.findall(page):
        name = unquote(html.unescape(link)).removeprefix("./")
        if is_inside(name) and not re.search(r"^[?#]|[/:]", name):
            size = _SIZE.search(rest)
            files[name] = int(float(size[1]) * 1024 ** " KMGT".index(size[2] or " ")) if size else None
    return files


def list_folder(client: Client, folder: str) -> dict[str, int | None]:
    """Empty for a folder that the server lacks or will not show."""

    def attempt() -> str:
        with client.get(f"{folder}/") as response:
            page: str = response.raw.read(_MOST_BYTES, decode_content=True).decode(errors="replace")
            if response.raw.length_remaining:
                raise PassingError("the connection dropped")
        if re.search("captcha", page, re.I) or not re.search("<pre|index of|directory", page, re.I):
            raise PassingError("the server sent a web page, probably a CAPTCHA, in place of the folder")
        return page

    try:
        return parse_listing(client.retrying(f"{folder}/", attempt, refusals=3))
    except NotFoundError:
        return {}
