"""The host's end of the link that browline_device.link defines."""

import binascii
import re
import struct
from collections.abc import Callable, Sequence
from typing import TypeVar

from browline.pipeline.about import About
from browline_device import link

from .line import Line
from .reports import FrontEnds, Status, read_about

Answer = TypeVar("Answer")
_FRAME = re.compile(rb"(:(?:[0-9A-F]{8})+)([0-9A-F]{4})\r?$")
_CRC_START = 0xFFFF
_PATIENCE_SECONDS = 60.0
_ANSWER_SECONDS = 10.0  # by when a watchdog has acted
_LONGEST_TEXT = 1 << 16
_PROGRAM_ENDED = b"\x04"  # what MicroPython's raw REPL sends, before and after a traceback


class BoardError(Exception):
    """The board stopped, or does not answer. The message holds what it last printed."""


def encode(words: Sequence[int]) -> bytes:
    text = b":" + struct.pack(f">{len(words)}i", *words).hex().upper().encode()
    return text + b"%04X\n" % binascii.crc_hqx(text, _CRC_START)


def decode(line: bytes) -> tuple[int, ...] | None:
    """The words of the frame that ends the line, or None."""
    if not (match := _FRAME.search(line)):
        return None
    text, checksum = match.groups()
    if binascii.crc_hqx(text, _CRC_START) != int(checksum, 16):
        return None
    data = bytes.fromhex(text.removeprefix(b":").decode())
    return struct.unpack(f">{len(data) // 4}i", data)


class Link:
    """Decisions collect in `decisions`, and output that is no frame in `transcript`.

    A decision's words are followed by its details, if the board sent any, less the hops that they repeat.
    `about`, `quality` and `front_ends` hold the latest frame of that kind. `quality` stays as words, since
    only `about` tells how to read them.
    """

    def __init__(self, line: Line, unread: bytes = b"") -> None:
        self._line = line
        self.now = line.now
        self._unread = unread
        self._status: Status | None = None
        self._details: Sequence[int] = ()  # for the decision that comes next
        self.decisions: list[tuple[int, ...]] = []
        self.about: About | None = None
        self.quality: tuple[int, ...] | None = None
        self.front_ends: FrontEnds | None = None
        self.transcript = b""

    def send(self, *words: int) -> None:
        self.write(encode(words))

    def write(self, data: bytes) -> None:
        try:
            self._line.write(data)
        except OSError:
            raise self._failure("stopped") from None

    def ask_status(self) -> Status:
        self.send(link.ASK_STATUS)
        return self._await(self.take_status, _ANSWER_SECONDS)

    def await_status(self) -> Status:
        """The one that a runtime sends when it has loaded."""
        return self._await(self.take_status, _PATIENCE_SECONDS)

    def ask_front_ends(self) -> FrontEnds:
        self.front_ends = None
        self.send(link.ASK_FRONT_ENDS)
        return self._await(lambda: self.front_ends, _ANSWER_SECONDS)

    def _await(self, find: Callable[[], Answer | None], seconds: float) -> Answer:
        deadline = self.now() + seconds
        while not (answer := find()):
            self._take(self.read_line(deadline - self.now()))
        return answer

    def listen(self, seconds: float) -> None:
        deadline = self.now() + seconds
        while self.now() < deadline:
            self.poll(deadline - self.now())

    def take_status(self) -> Status | None:
        status, self._status = self._status, None
        return status

    def poll(self, timeout: float) -> None:
        for line in self.read_lines(timeout):
            self._take(line)

    def _take(self, line: bytes) -> None:
        kind, *words = decode(line) or (0,)
        if not kind:
            self.note_text(line)
        elif kind == link.DECISION:
            self.decisions.append((*words, *self._take_details(words)))
        elif kind == link.DETAILS:
            self._details = words
        elif kind == link.STATUS:
            self._status = Status.from_words(words)
        elif kind == link.QUALITY:
            self.quality = tuple(words)
        elif kind == link.FRONT_ENDS:
            self.front_ends = FrontEnds.from_words(words)
        elif kind == link.ABOUT:
            self.about = read_about(words)

    def _take_details(self, decision: Sequence[int]) -> Sequence[int]:
        """None if they are for other hops, whose decision was dropped on the way."""
        details, self._details = self._details, ()
        streams = len(self.about.streams) if self.about else 0
        return details[streams:] if streams and details[:streams] == decision[:streams] else ()

    def note_text(self, line: bytes) -> None:
        self.transcript = self.transcript[-_LONGEST_TEXT:] + line + b"\n"

    def _receive(self, timeout: float) -> None:
        try:
            self._unread = self._unread[-_LONGEST_TEXT:] + self._line.read(timeout)
        except OSError:
            raise self._failure("stopped") from None

    def read_lines(self, timeout: float) -> list[bytes]:
        """Those that are whole within the time."""
        self._receive(timeout)
        *lines, self._unread = self._unread.split(b"\n")
        return lines

    def read_line(self, seconds: float = _PATIENCE_SECONDS) -> bytes:
        deadline = self.now() + seconds
        while b"\n" not in self._unread:
            if (self.transcript + self._unread).count(_PROGRAM_ENDED) >= 2:
                raise self._failure("stopped")
            if self.now() > deadline:
                raise self._failure("does not answer")
            self._receive(1.0)
        line, _, self._unread = self._unread.partition(b"\n")
        return line

    def _failure(self, what: str) -> BoardError:
        printed = (self.transcript + self._unread).replace(_PROGRAM_ENDED, b"").rstrip(b">\r\n")
        last_line = printed.decode(errors="replace").rpartition("\n")[2]
        return BoardError(f"The board {what}." + (f" It last printed: {last_line}" if last_line else ""))
