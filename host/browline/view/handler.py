"""Answering one connection's requests, if they come from the page itself."""

import json
import logging
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl

from browline_export.errors import BrowlineError

from .bulletin import Bulletin, Json

log = logging.getLogger("browline")

_STATIC = Path(__file__).with_name("static")
# Not from `mimetypes`, which on Windows may call a script plain text.
_CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")  # any port, since an SSH tunnel may change it
_SAFETY_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_MOST_BODY_BYTES = 1000
_REPEAT_SECONDS = 1.0  # only writing shows that a page has gone

Route = Callable[[Json], Json]


@dataclass(frozen=True, kw_only=True)
class Site:
    """What is served besides the static files. The routes are by path.

    A `question` gets a GET's query, and a `report` gets a POST's JSON. Either raises ValueError to refuse it.
    """

    bulletin: Bulletin
    questions: Mapping[str, Route]
    reports: Mapping[str, Route]


@cache
def _static_files() -> dict[str, Path]:
    """By path. A request can only choose among these, and never names a file itself."""
    files = [file for file in _STATIC.rglob("*") if file.suffix in _CONTENT_TYPES]
    return {f"/{file.relative_to(_STATIC).as_posix()}": file for file in files} | {
        "/": _STATIC / "index.html"
    }


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True  # it would hold a cue back
    timeout = 10  # seconds that a page may neither read nor write, until its thread is freed

    def __init__(self, site: Site, *arguments: Any) -> None:
        self._site = site
        super().__init__(*arguments)

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        if not self._is_from_own_page(path):
            self._refuse(HTTPStatus.FORBIDDEN, "Only the page itself, on this computer, may ask.")
        elif file := _static_files().get(path):
            self._send(HTTPStatus.OK, _CONTENT_TYPES[file.suffix], file.read_bytes())
        elif path == "/bulletin":
            self._push_bulletins()
        else:
            self._answer(self._site.questions.get(path), lambda: dict(parse_qsl(query)))

    def do_POST(self) -> None:
        if "Origin" not in self.headers or not self._is_from_own_page(self.path):
            self._refuse(HTTPStatus.FORBIDDEN, "Only the page itself, on this computer, may report.")
        else:
            self._answer(self._site.reports.get(self.path), self._read_body)

    def log_message(self, format: str, *args: Any) -> None:
        """The terminal is the command's."""

    def _is_from_own_page(self, path: str) -> bool:
        """Host gives away a foreign name that resolves to this computer, and the others a foreign page."""
        host = self.headers.get("Host", "")
        own_origin = f"http://{host}"
        may_be_linked_to = path == "/"
        return (
            _OWN_HOST.fullmatch(host) is not None
            and self.headers.get("Origin", own_origin) == own_origin
            and (may_be_linked_to or self.headers.get("Sec-Fetch-Site", "none") in ("same-origin", "none"))
        )

    def _read_body(self) -> Json:
        length = int(self.headers.get("Content-Length", 0))
        if not 0 < length <= _MOST_BODY_BYTES:
            raise ValueError(f"a report has 1 to {_MOST_BODY_BYTES} bytes")
        body = json.loads(self.rfile.read(length))
        if not isinstance(body, dict):
            raise ValueError("a report is a JSON object")
        return body

    def _answer(self, route: Route | None, read_request: Callable[[], Json]) -> None:
        if not route:
            self._refuse(HTTPStatus.NOT_FOUND, "There is no such page.")
            return
        try:
            answer = json.dumps(route(read_request()), allow_nan=False)
        except (ValueError, BrowlineError) as error:
            self._refuse(HTTPStatus.BAD_REQUEST, str(error))
        except OSError:
            raise  # the page has gone, and needs no answer
        except Exception as error:  # a plot that fails must not end a recording
            log.warning("The page cannot be drawn: %r", error)
            self._refuse(HTTPStatus.INTERNAL_SERVER_ERROR, repr(error))
        else:
            self._send(HTTPStatus.OK, "application/json", answer.encode())

    def _push_bulletins(self) -> None:
        """As server-sent events, until the program or the page ends."""
        self._begin(HTTPStatus.OK, "text/event-stream", {"Connection": "close"})
        state = None
        while not (state and state["has_ended"]):
            state = self._site.bulletin.next_after(state, _REPEAT_SECONDS)
            self.wfile.write(f"data: {json.dumps(state)}\n\n".encode())

    def _refuse(self, status: HTTPStatus, reason: str) -> None:
        """It closes the connection, on which an unread body would pass for the next request."""
        self._send(status, "text/plain", reason.encode(errors="replace"), {"Connection": "close"})

    def _send(
        self, status: HTTPStatus, content_type: str, body: bytes, headers: Mapping[str, str] | None = None
    ) -> None:
        self._begin(status, content_type, {"Content-Length": str(len(body)), **(headers or {})})
        self.wfile.write(body)

    def _begin(self, status: HTTPStatus, content_type: str, headers: Mapping[str, str]) -> None:
        self.send_response(status)
        self.send_header("Content-Type", f"{content_type}; charset=utf-8")
        for name, value in {**_SAFETY_HEADERS, **headers}.items():
            self.send_header(name, value)
        self.end_headers()
