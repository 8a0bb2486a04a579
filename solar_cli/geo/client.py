"""HTTP with time-outs and bounded retries, confined to one base URL."""

import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar
from urllib.parse import quote, unquote, urljoin, urlsplit

import requests
from urllib3.exceptions import HTTPError

from solar_cli import __version__
from solar_cli.errors import SolarError
from solar_cli.formats.text import is_web_page
from solar_cli.geo.addresses import is_inside

Result = TypeVar("Result")

_OFFLINE_REMEDY = "Check the network or --base-url; or download the files elsewhere and use `solar import`."
_LONGEST_WAIT = 60


class NotFoundError(SolarError):
    """The server has no such file, or will not show it."""


class PassingError(Exception):
    """A fault that another try may not meet."""

    def __init__(self, text: str, *, wait: float = 0, is_refusal: bool = False) -> None:
        super().__init__(text)
        self.wait = wait
        self.is_refusal = is_refusal
        self.made_progress = False


@dataclass(frozen=True)
class Patience:
    attempts: int = 5
    first_wait: float = 0.5
    connect_seconds: float = 5
    read_seconds: float = 60


PATIENCE = Patience()


def is_loopback(url: str) -> bool:
    return bool(re.fullmatch(r"localhost|127(\.\d+){3}|::1", urlsplit(url).hostname or ""))


def refuse_web_page(start: bytes) -> None:
    if is_web_page(start):
        raise PassingError("the server sent a web page, probably a CAPTCHA, in place of the file")


def full_size(response: requests.Response) -> int | None:
    """The whole file's size, also when only a range was sent."""
    stated = response.headers.get("Content-Length" if response.status_code == 200 else "Content-Range", "").rpartition(
        "/"
    )[2]
    return int(stated) if stated.isdecimal() else None


class Client:
    def __init__(self, base_url: str, note: Callable[[str], None]) -> None:
        self.base_url = base_url.rstrip("/") + "/"
        self.stopping = threading.Event()
        self._note = note
        self._sessions = threading.local()
        self._has_answered = False

    def _session(self) -> requests.Session:
        if not hasattr(self._sessions, "own"):
            session = self._sessions.own = requests.Session()
            if is_loopback(self.base_url):
                session.trust_env = self.base_url.startswith("https:")  # for the certificate bundle alone
                session.proxies = {"no_proxy": urlsplit(self.base_url).hostname or ""}
            # Identity, so that byte counts and ranges mean the file's own bytes.
            session.headers.update({"User-Agent": f"solar/{__version__}", "Accept-Encoding": "identity"})
        own: requests.Session = self._sessions.own
        return own

    def _send(self, path: str, headers: dict[str, str]) -> requests.Response:
        url, session = self.base_url + quote(path), self._session()
        timeout = (PATIENCE.connect_seconds, PATIENCE.read_seconds)
        for _ in range(5):
            response = session.get(
                url, headers=headers, stream=True, timeout=timeout, allow_redirects=False, proxies=dict(session.proxies)
            )
            self._has_answered = True
            if not response.is_redirect:
                return response
            response.close()
            url = urljoin(url, response.headers["Location"])
            if not url.startswith(self.base_url) or not is_inside(unquote(url.removeprefix(self.base_url))):
                raise SolarError(
                    f"The server redirects {path} to {url}, outside {self.base_url}. If you trust that server, "
                    "give it as --base-url."
                )
        raise SolarError(f"The server redirects {path} in a circle. Check --base-url.")

    @contextmanager
    def get(self, path: str, headers: dict[str, str] | None = None) -> Iterator[requests.Response]:
        """One try. The status is 200, 206 or 416."""
        try:
            with self._send(path, headers or {}) as response:
                status = response.status_code
                if status in (404, 410):
                    raise NotFoundError(
                        f"{self.base_url}{path} is not on the server ({status}). Try another --source, or later."
                    )
                if status in (403, 408, 429) or status >= 500:
                    asked = response.headers.get("Retry-After", "")
                    meaning = {403: " (no such file, or too busy)", 429: " (too many requests)"}.get(status, "")
                    wait = min(int(asked), _LONGEST_WAIT) if asked.isdecimal() else 0
                    raise PassingError(f"the server answered {status}{meaning}", wait=wait, is_refusal=status == 403)
                if status not in (200, 206, 416):
                    raise SolarError(f"The server answered {status} for {self.base_url}{path}. Check --base-url.")
                yield response
        except requests.exceptions.SSLError as error:
            raise SolarError(
                f"No secure connection to {self.base_url}: {error}. Behind a proxy, set REQUESTS_CA_BUNDLE."
            ) from None
        except (requests.RequestException, HTTPError) as error:
            unreached = re.search("NewConnection|NameResolution|ConnectTimeout|Proxy|Invalid", repr(error))
            if unreached and not self._has_answered:
                raise SolarError(f"Cannot reach {self.base_url}. {_OFFLINE_REMEDY}") from None
            raise PassingError(
                "the connection timed out" if "imed out" in str(error) else "the connection dropped"
            ) from None

    def retrying(self, path: str, attempt: Callable[[], Result], *, refusals: int | None = None) -> Result:
        """Tries that bring new bytes are free; the others are counted, with a doubling wait between."""
        failures = 0
        while True:
            try:
                return attempt()
            except PassingError as error:
                failures = 1 if error.made_progress else failures + 1
                if (
                    failures >= (refusals if error.is_refusal and refusals else PATIENCE.attempts)
                    or self.stopping.is_set()
                ):
                    kind = NotFoundError if error.is_refusal else SolarError
                    raise kind(
                        f"Gave up on {self.base_url}{path} after {failures} tries: {error}. "
                        "Run the command again later, "
                        "and it will resume; or download the file in a browser and use `solar import`."
                    ) from None
                wait = max(error.wait, PATIENCE.first_wait * 2 ** (failures - 1))
                self._note(f"{path.rstrip('/').rpartition('/')[2]}: {error}; trying again in {wait:g} s.")
                time.sleep(wait)

    def first_bytes(self, path: str, count: int) -> tuple[bytes, int | None]:
        """The start of a file, and its whole size if the server tells."""
        have = bytearray()

        def attempt() -> tuple[bytes, int | None]:
            before = len(have)
            try:
                with self.get(path, {"Range": f"bytes={before}-{count - 1}"}) as response:
                    if response.status_code == 416:
                        return bytes(have), len(have)
                    size = full_size(response)
                    if response.status_code == 200:
                        have.clear()
                    while len(have) < count and (chunk := response.raw.read1(count - len(have), decode_content=False)):
                        if not have:
                            refuse_web_page(chunk)
                        have.extend(chunk)
                if size is not None and len(have) < min(count, size):
                    raise PassingError("the connection dropped")
            except PassingError as error:
                error.made_progress = len(have) > before
                raise
            return bytes(have), size

        return self.retrying(path, attempt)
