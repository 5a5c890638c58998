"""Sends a front-end its set-up commands, one after the other, and judges the replies. It never waits."""

from . import states
from .compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from .compat import Port
    from .drivers.base import Command

_REPLY_END = b"$$$"
_FAILURE = b"Failure"
_LONGEST_REPLY_BYTES = const(256)
_DISCARD_BYTES = const(32)  # without commands, the room for a reply serves only to discard
_DOLLAR = const(36)
# Text is from the first of these to the second.
_LINE_FEED = const(10)
_TILDE = const(126)


class Handshake:
    """When it is over, `fault` is one of `states`, or None if every command was taken."""

    def __init__(self, commands: "tuple[Command, ...]", port: "Port") -> None:
        self._commands = commands
        self._port = port
        self._byte = bytearray(1)
        self._reply = bytearray(_LONGEST_REPLY_BYTES if commands else _DISCARD_BYTES)
        self._reply_length = 0
        self._next = len(commands)  # the command whose reply is awaited
        self._waited_ms = 0
        self.fault: int | None = None

    def begin(self) -> None:
        self.fault = None
        self.discard_waiting()
        self._send(0)

    def discard_waiting(self) -> None:
        waiting = self._port.any()
        while waiting > 0:
            waiting -= self._port.readinto(self._reply, waiting) or waiting

    def is_over(self, elapsed_ms: int) -> bool:
        if self._next < len(self._commands):
            self._waited_ms += elapsed_ms
            self._await_reply(self._commands[self._next])
        return self._next == len(self._commands)

    def _send(self, index: int) -> None:
        self._next = index
        self._waited_ms = 0
        self._reply_length = 0
        if index < len(self._commands):
            self._port.write(self._commands[index].text)

    def _await_reply(self, command: "Command") -> None:
        if command.has_reply and self._read_reply():
            if self._reply_holds(_FAILURE):
                self.fault = states.REFUSED
            elif command.confirmation and not self._reply_holds(command.confirmation):
                self.fault = command.unconfirmed
        elif self._waited_ms > command.patience_ms:
            if command.confirmation:
                self.fault = states.SILENT
        elif not (command.starts_stream and self._port.any()):
            return  # to wait on
        self._send(self._next + 1 if self.fault is None else len(self._commands))

    def _read_reply(self) -> bool:
        """True once it is whole. The last frames of a stream may come first, so only text counts."""
        for _ in range(self._port.any()):
            self._port.readinto(self._byte, 1)
            byte = self._byte[0]
            if self._reply_length == len(self._reply) or not _LINE_FEED <= byte <= _TILDE:
                self._reply_length = 0
                continue
            self._reply[self._reply_length] = byte
            self._reply_length += 1
            if byte == _DOLLAR and self._reply_holds(_REPLY_END):
                return True
        return False

    def _reply_holds(self, text: bytes) -> bool:
        return self._reply.find(text, 0, self._reply_length) >= 0
