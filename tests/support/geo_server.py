"""GEO's tree on loopback, with its faults on demand."""

import re
import threading
import time
import zlib
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote, unquote

CAPTCHA = b"<!DOCTYPE html><html><body>Please solve this CAPTCHA</body></html>"


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def reply(self, status, body=b"", headers=(), sent=None):
        self.send_response(status)
        for name, value in (*headers, ("Content-Length", len(body))):
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body[:sent])

    def do_GET(self):
        geo, path = self.server, unquote(self.path).removeprefix("/geo/")
        asked = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        geo.requests.append((path, self.headers.get("Range")))
        fault = geo.take_fault(path, is_peek=bool(asked and asked[2]))
        if isinstance(fault, int):
            return self.reply(fault, b"<html>No</html>", [("Retry-After", 0)])
        if fault == "captcha":
            return self.reply(200, CAPTCHA)
        if fault == "redirect":
            return self.reply(302, headers=[("Location", "/elsewhere/file")])
        body = geo.listing(path) if path.endswith("/") else geo.files.get(path)
        if body is None:
            return self.reply(404)
        body = body[: len(body) * 2 // 3] if fault == "cut" else body
        status, headers = 200, [("ETag", f'"{zlib.crc32(body)}"')]
        if asked and not geo.ignores_range and self.headers.get("If-Range", headers[0][1]) == headers[0][1]:
            start, stop = int(asked[1]), min(int(asked[2] or len(body)), len(body) - 1)
            if start >= len(body):
                return self.reply(416, headers=[("Content-Range", f"bytes */{len(body)}")])
            headers.append(("Content-Range", f"bytes {start}-{stop}/{len(body)}"))
            status, body = 206, body[start : stop + 1]
        self.reply(status, body, headers, len(body) // 2 if fault in ("drop", "stall") else None)
        if fault == "stall":
            self.wfile.flush()
            time.sleep(5)
        return None


class GeoServer(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.files, self.requests, self.faults, self.ignores_range = {}, [], [], False
        self.url = f"http://127.0.0.1:{self.server_port}/geo/"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def handle_error(self, *_):
        pass  # clients hang up on purpose

    def fail(self, part, fault, times=100, peeks=False):
        self.faults += [(part, fault, peeks)] * times

    def take_fault(self, path, is_peek):
        for entry in self.faults:
            if entry[0] in path and (entry[2] or not is_peek):
                self.faults.remove(entry)
                return entry[1]
        return None

    def downloads(self):
        """Requests for whole files."""
        return [path for path, asked in self.requests if not path.endswith("/") and (not asked or asked.endswith("-"))]

    def listing(self, folder):
        names = {path.removeprefix(folder): len(body) for path, body in self.files.items() if path.startswith(folder)}
        rows = "".join(
            f'<a href="{quote(name)}">{name[:40]}</a>  2024-01-25 10:00  {size / 1024:.0f}K  \n'
            for name, size in names.items()
        )
        page = f"<html><h1>Index of /geo/{folder}</h1>"
        page += f'<pre><a href="/geo/series/">Parent Directory</a>  -  \n{rows}<hr></pre>'
        return (page + '<a href="https://example.org/policy">Policy</a></html>').encode() if names else None
