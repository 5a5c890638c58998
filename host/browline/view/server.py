"""A server on loopback, with a thread for each of a limited number of connections."""

import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from socketserver import ThreadingTCPServer
from typing import Any

from browline_export.errors import BrowlineError

from .handler import Handler, Site

_LOOPBACK = "127.0.0.1"
_HIGHEST_PORT = 65535
MOST_CONNECTIONS = 32  # a browser opens six
_FAREWELL_SECONDS = 1.0  # for the pages to hear that the program has ended
_POLL_SECONDS = 0.1


@contextmanager
def serving(site: Site, port: int) -> Iterator[str]:
    """Yields the page's address. Port 0 is any free one."""
    if not 0 <= port <= _HIGHEST_PORT:
        raise BrowlineError(f"--port is {port}; give 1 to {_HIGHEST_PORT}, or leave it out for a free one.")
    try:
        server = _Server(site, port)
    except OSError as error:
        raise BrowlineError(
            f"The page cannot be served on port {port} ({error.strerror}). "
            "Give another --port, or leave it out for a free one."
        ) from error
    with server:
        threading.Thread(target=server.serve_forever, args=(_POLL_SECONDS,), name="page", daemon=True).start()
        try:
            yield f"http://{_LOOPBACK}:{server.server_address[1]}/"
        finally:
            site.bulletin.post(has_ended=True)
            server.shutdown()
            server.end_connections()


class _Server(ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = MOST_CONNECTIONS
    allow_reuse_address = sys.platform != "win32"  # there it would let two programs share a port

    def __init__(self, site: Site, port: int) -> None:
        self._connections: set[socket.socket] = set()
        self._connections_changed = threading.Condition()
        super().__init__((_LOOPBACK, port), partial(Handler, site))

    def verify_request(self, request: Any, client_address: Any) -> bool:
        with self._connections_changed:
            if len(self._connections) >= MOST_CONNECTIONS:
                return False
            self._connections.add(request)
            return True

    def shutdown_request(self, request: Any) -> None:
        with self._connections_changed:
            self._connections.discard(request)
            self._connections_changed.notify_all()
        super().shutdown_request(request)

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A page that closes or stalls in the middle of an answer is no error."""
        if not isinstance(sys.exception(), OSError):
            super().handle_error(request, client_address)

    def end_connections(self) -> None:
        """Answers that are under way get a moment to go out."""
        with self._connections_changed:
            self._shut_all(socket.SHUT_RD)
            self._connections_changed.wait_for(lambda: not self._connections, _FAREWELL_SECONDS)
            self._shut_all(socket.SHUT_RDWR)

    def _shut_all(self, direction: int) -> None:
        for connection in self._connections:
            with suppress(OSError):
                connection.shutdown(direction)
