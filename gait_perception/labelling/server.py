"""The labelling page's server.

It listens on loopback only. Every address holds a random token, so other users of the computer
cannot reach it, and it checks Host and Origin, so other web pages cannot either.
"""

import json
import re
import secrets
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from socketserver import TCPServer
from typing import Any

from gait_perception.core.errors import InputError
from gait_perception.labelling.editor import Editor
from gait_perception.labelling.timeline import Timeline
from gait_perception.recordings.labels import NAMES

_STATIC = {
    "": ("index.html", "text/html"),
    "page.js": ("page.js", "text/javascript"),
    "chart.js": ("chart.js", "text/javascript"),
    "page.css": ("page.css", "text/css"),
}
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")
"""Any port, because an SSH tunnel may use another."""
_FRAME = re.compile(r"frame/(.+)/(\d{1,9})")
_LARGEST_REQUEST = 4096
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Server(ThreadingHTTPServer):
    """Serves one recording at `url`. Port 0 takes a free one."""

    def __init__(self, name: str, timeline: Timeline, editor: Editor, port: int = 0) -> None:
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise InputError(f"port {port}: {error.strerror}; choose another with --port") from None
        self.name, self.timeline, self.editor = name, timeline, editor
        self.token = secrets.token_urlsafe(16)
        self.url = f"http://127.0.0.1:{self.server_address[1]}/{self.token}/"

    def server_bind(self) -> None:
        """Without HTTPServer's look-up of the host's name, which stalls with no network."""
        TCPServer.server_bind(self)

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A browser that drops a connection, as it does when frames are skipped, is no error."""
        if not isinstance(sys.exc_info()[1], ConnectionError):
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = 30

    def do_GET(self) -> None:
        route = self._route()
        if route is None:
            return
        frame = _FRAME.fullmatch(route)
        if route in _STATIC:
            name, kind = _STATIC[route]
            content = (files("gait_perception.labelling") / "static" / name).read_bytes()
            self._send(HTTPStatus.OK, f"{kind}; charset=utf-8", content)
        elif route == "recording":
            self._json(
                {"name": self.server.name, "labels": NAMES, **self.server.timeline.describe()}
            )
        elif route == "tracks":
            self._tracks_after(lambda: None)
        elif frame and (picture := self.server.timeline.picture(frame[1], int(frame[2]))):
            self._send(HTTPStatus.OK, "image/jpeg", picture)
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "no such page")

    def do_POST(self) -> None:
        route = self._route()
        if route is None:
            return
        length, editor = self.headers.get("Content-Length", ""), self.server.editor
        if not re.fullmatch(r"[0-9]{1,9}", length) or int(length) > _LARGEST_REQUEST:
            self._refuse(HTTPStatus.BAD_REQUEST, "the request is too long, or has no length")
            return
        body = self.rfile.read(int(length))
        actions = {
            "paint": lambda: editor.paint(json.loads(body)),
            "undo": editor.undo,
            "redo": editor.redo,
        }
        if route in actions:
            self._tracks_after(actions[route])
        else:
            self._refuse(HTTPStatus.NOT_FOUND, "no such action")

    def _route(self) -> str | None:
        """The path after the token; None, once refused, unless the request is our own page's."""
        host, origin = self.headers.get("Host", ""), self.headers.get("Origin")
        token, slash, route = self.path.partition("?")[0].removeprefix("/").partition("/")
        own = origin == f"http://{host}" or (origin is None and self.command == "GET")
        known = secrets.compare_digest(token.encode(), self.server.token.encode())
        if _LOOPBACK.fullmatch(host) and own and known and slash:
            return route
        self._refuse(HTTPStatus.FORBIDDEN, "open the address that `gait-perception label` printed")
        return None

    def _tracks_after(self, action: Any) -> None:
        try:
            action()
            tracks = self.server.editor.tracks()
        except (ValueError, RecursionError) as error:
            self._refuse(HTTPStatus.BAD_REQUEST, str(error))
        except (InputError, OSError) as error:
            self._refuse(HTTPStatus.INTERNAL_SERVER_ERROR, str(error))
        else:
            self._json({track: [i._asdict() for i in found] for track, found in tracks.items()})

    def _json(self, content: Any) -> None:
        self._send(HTTPStatus.OK, "application/json", json.dumps(content).encode())

    def _refuse(self, status: HTTPStatus, reason: str) -> None:
        self._send(status, "text/plain; charset=utf-8", reason.encode(errors="replace"))

    def _send(self, status: HTTPStatus, kind: str, content: bytes) -> None:
        self.send_response(status)
        headers = {"Content-Type": kind, "Content-Length": str(len(content)), **_HEADERS}
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are not logged: their paths hold the token."""
