"""The framed link to the host, described in docs/formats.md.

A frame is a line: ":", 32-bit words in hexadecimal, a CRC. Being text, it can share the console with
`print` and never holds the byte 0x03, so Ctrl-C keeps working.
"""

from .compat import TYPE_CHECKING, bind, const, zeros
from .kernels import crc16, seal

if TYPE_CHECKING:
    from .compat import HostLine, Words

# A frame's first word: the link's version, 1, then the kind.
DECISION = const(0x101)
STATUS = const(0x102)
QUALITY = const(0x103)
ABOUT = const(0x104)
FRONT_ENDS = const(0x105)
CUE = const(0x111)
ASK_STATUS = const(0x112)
STOP = const(0x113)
ASK_QUALITY = const(0x114)
ASK_ABOUT = const(0x115)
ASK_FRONT_ENDS = const(0x116)

_MOST_WORDS_IN = const(8)
_MOST_BYTES_PER_CALL = const(256)  # so that a host which writes without end cannot hold the loop
_FRAMING_BYTES = const(6)
_COLON = const(58)
_NEWLINE = const(10)


class Message:
    """One kind of outgoing frame, which carries `words` as they are when it is sealed."""

    def __init__(self, kind: int, words: "Words") -> None:
        self.words, self._kind, self._count = words, kind, len(words)
        self._line = bytearray(8 * (1 + len(words)) + _FRAMING_BYTES)

    def sealed(self) -> bytearray:
        seal(self._kind, self.words, self._count, self._line)
        return self._line


class Receiver:
    """Collects frames from the host in `words`. Their words are below 2 ** 30; damaged frames are dropped."""

    def __init__(self, port: "HostLine") -> None:
        self.words = zeros(_MOST_WORDS_IN)
        self._port = port
        self._byte = bytearray(1)
        self._line = bytearray(8 * _MOST_WORDS_IN + _FRAMING_BYTES - 1)
        self._length = 0
        bind(self, "next_frame")

    def next_frame(self) -> int:
        """The number of words in the next whole frame, or 0 if there is none yet."""
        for _ in range(_MOST_BYTES_PER_CALL):
            if not self._port.readinto(self._byte):
                break
            byte = self._byte[0]
            if byte == _NEWLINE:
                count = self._decode()
                self._length = 0
                if count:
                    return count
            elif byte == _COLON or 0 < self._length < len(self._line):
                self._length = 1 if byte == _COLON else self._length + 1
                self._line[self._length - 1] = byte
            else:
                self._length = 0
        return 0

    def _decode(self) -> int:
        text_bytes = self._length - 4
        if text_bytes < 9 or text_bytes % 8 != 1 or self._hex(text_bytes, 4) != crc16(self._line, text_bytes):
            return 0
        for index in range(text_bytes // 8):
            self.words[index] = self._hex(1 + 8 * index, 8)
            if self.words[index] < 0:
                return 0
        return text_bytes // 8

    def _hex(self, start: int, digits: int) -> int:
        value = 0
        for index in range(start, start + digits):
            byte = self._line[index]
            if value >> 26 or not (48 <= byte <= 57 or 65 <= byte <= 70):
                return -1
            value = value << 4 | (byte - 48 if byte <= 57 else byte - 55)
        return value
