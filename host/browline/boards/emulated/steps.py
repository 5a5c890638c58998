"""One step of emulated time: what the host tells a core beforehand, and what the core reports afterwards.

To a core in another process they go as 32-bit words, little-endian, and then the parts that those count:

    request  microseconds, flags, grounded pins, bytes typed, each UART's arrivals, each UART's baud rate
    reply    busy nanoseconds, instructions, resets, attached, bytes taken, bytes printed,
             each UART's bytes sent, edges
"""

import struct
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import IO, Protocol

import numpy as np

from browline.boards.link import BoardError
from browline_export.model.ops import Array

UARTS = 2
_REQUEST = struct.Struct("<8I")
_REPLY = struct.Struct("<9I")
_TIME_SHIFT = 8  # an arrival's or an edge's microsecond stands above its lowest byte
_HIGH = 0x80
_PIN_BITS = 0x7F
_SHOWN_ERROR_BYTES = 600  # of what a core printed before it stopped


@dataclass(frozen=True)
class Request:
    """An arrival is a word: the microsecond of the step when a byte is whole, times 256, plus the byte."""

    micros: int  # whole milliseconds
    port_open: bool  # a program on the host has the console's port open
    port_read: bool  # and is reading it
    cable_in: bool
    power_cycle: bool
    grounded_pins: int  # a bit for each
    typed: bytes  # for the console
    arrivals: Sequence[Array]  # by UART
    baudrates: Sequence[int]  # of what is wired to each UART


@dataclass(frozen=True)
class Reply:
    """An edge is a word: its microsecond times 256, plus 128 if the pin went high, plus the pin."""

    taken: int  # of the bytes typed; the rest must be sent again
    printed: bytes
    sent: Sequence[bytes]  # by UART
    attached: bool = True  # the console's port exists
    resets: int = 0
    busy_nanos: int = 0  # for which the core was awake
    instructions: int = 0
    edges: Sequence[int] = field(default_factory=tuple)


def arrival_words(micros: Array, data: Array) -> Array:
    """Both have an entry for each byte."""
    return micros.astype(np.int64) << _TIME_SHIFT | data


def read_edge(word: int) -> tuple[int, int, bool]:
    """Its microsecond of the step, its pin, and whether that went high."""
    return word >> _TIME_SHIFT, word & _PIN_BITS, bool(word & _HIGH)


class Core(Protocol):
    def run(self, request: Request) -> Reply: ...


class ProcessCore:
    def __init__(self, name: str, to_core: IO[bytes], from_core: IO[bytes], errors: IO[bytes]) -> None:
        self._name = name
        self._to_core = to_core
        self._from_core = from_core
        self._errors = errors

    def run(self, request: Request) -> Reply:
        self._send(request)
        return self._receive()

    def _send(self, request: Request) -> None:
        flags = (request.port_open, request.port_read, request.cable_in, request.power_cycle)
        header = _REQUEST.pack(
            request.micros,
            sum(1 << bit for bit, is_set in enumerate(flags) if is_set),
            request.grounded_pins,
            len(request.typed),
            *map(len, request.arrivals),
            *request.baudrates,
        )
        arrivals = np.concatenate(request.arrivals).astype("<u4").tobytes()
        with suppress(OSError):  # then the read tells why
            self._to_core.write(header + request.typed + arrivals)
            self._to_core.flush()

    def _receive(self) -> Reply:
        header = _REPLY.unpack(self._read(_REPLY.size))
        busy_nanos, instructions, resets, attached, taken, printed, *sent, edges = header
        return Reply(
            taken=taken,
            printed=self._read(printed),
            sent=[self._read(count) for count in sent],
            attached=bool(attached),
            resets=resets,
            busy_nanos=busy_nanos,
            instructions=instructions,
            edges=struct.unpack(f"<{edges}I", self._read(4 * edges)),
        )

    def _read(self, count: int) -> bytes:
        data = self._from_core.read(count)
        if len(data) < count:
            self._errors.seek(0)
            said = " ".join(self._errors.read()[-_SHOWN_ERROR_BYTES:].decode(errors="replace").split())
            raise BoardError(f"The emulator of {self._name} stopped. {said}")
        return data


@contextmanager
def core_process(name: str, command: Sequence[str]) -> Iterator[ProcessCore]:
    pipe = subprocess.PIPE
    with tempfile.TemporaryFile() as errors:
        # In a session of its own, or on Windows a group, so that Ctrl-C reaches the host alone. It ends when
        # its input does.
        own_group = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
        process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=errors, start_new_session=True, creationflags=own_group
        )
        assert process.stdin and process.stdout
        try:
            yield ProcessCore(name, process.stdin, process.stdout, errors)
        finally:
            process.kill()
            with suppress(OSError):
                process.communicate()
