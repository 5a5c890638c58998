"""A virtual serial port that needs no pseudo-terminal, and so works on Windows too."""

import socket
import sys

from browline.front_ends.connections import LOOPBACK, make_immediate, receive
from browline.front_ends.ports import HostPort

_BUFFER_BYTES = 1 << 16  # each way; then the sender is held back


class SocketPort(HostPort):
    """Others open it at `path`, socket://127.0.0.1:N, one at a time. A second client is turned away.

    What is written while nobody has it open is lost, as on a real line.
    """

    def __init__(self) -> None:
        self._listener = _bound_to(0)  # the system chooses the number
        self._number = self._listener.getsockname()[1]
        self.path = f"socket://{LOOPBACK}:{self._number}"
        self._is_plugged_in = False
        self._client: socket.socket | None = None
        self._received = b""
        self.plug()

    def plug(self) -> None:
        if not self._is_plugged_in:
            self._listener.listen()
            self._is_plugged_in = True

    def unplug(self) -> None:
        """Its client loses it, and others are refused. It keeps its number."""
        if self._is_plugged_in:
            self.close()
            self._listener = _bound_to(self._number)

    def has_client(self) -> bool:
        self._serve()
        return self._client is not None

    def read(self, most: int = 4096) -> bytes:
        self._serve()
        data, self._received = self._received[:most], self._received[most:]
        return data

    def _send(self, data: bytes) -> int:
        if self._client:
            try:
                return self._client.send(data)
            except BlockingIOError:
                return 0
            except OSError:
                self._receive()  # its last words
                self._drop_client()
        return len(data)

    def write(self, data: bytes | bytearray) -> None:
        self._serve()
        super().write(data)

    def _serve(self) -> None:
        # A newcomer is judged only after the client was heard out, since that may have just left.
        newcomer = self._accept()
        self._receive()
        if newcomer and self._client:
            newcomer.close()
        elif newcomer:
            self._client = newcomer
            self._receive()

    def _accept(self) -> socket.socket | None:
        if not self._is_plugged_in:
            return None
        try:
            newcomer, _ = self._listener.accept()
            make_immediate(newcomer)
            newcomer.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
        except OSError:  # nobody has come, or they have left again
            return None
        return newcomer

    def _receive(self) -> None:
        try:
            while self._client and len(self._received) < _BUFFER_BYTES:
                if not (fresh := receive(self._client, _BUFFER_BYTES)):
                    return
                self._received += fresh
        except OSError:
            self._drop_client()

    def _drop_client(self) -> None:
        if self._client:
            self._client.close()
        self._client = None
        self.unsent = b""

    def close(self) -> None:
        self._drop_client()
        self._listener.close()
        self._is_plugged_in = False
        self._received = b""


def _bound_to(number: int) -> socket.socket:
    """It does not listen yet."""
    listener = socket.socket()
    # So that the connections which have just ended do not block their number. Windows needs no such leave,
    # and would take it as one to share the number with other programs.
    if sys.platform != "win32":
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    listener.bind((LOOPBACK, number))
    listener.setblocking(False)
    return listener
