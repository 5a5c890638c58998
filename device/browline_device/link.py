"""The framed link to the host, described in docs/formats.md.

A frame is a line: ":", 32-bit words in hexadecimal, a CRC. Being text, it can share the console with
`print` and never holds the byte 0x03, so Ctrl-C keeps working.
"""

from .compat import TYPE_CHECKING, bind, const, zeros
from .kernels import seal, unseal

if TYPE_CHECKING:
    from .compat import HostLine, Words

# A frame's first word: the link's version, 1, then the kind.
DECISION = const(0x101)
STATUS = const(0x102)
QUALITY = const(0x103)
ABOUT = const(0x104)
FRONT_ENDS = const(0x105)
DETAILS = const(0x106)
CUE = const(0x111)
ASK_STATUS = const(0x112)
STOP = const(0x113)
ASK_QUALITY = const(0x114)
ASK_ABOUT = const(0x115)
ASK_FRONT_ENDS = const(0x116)
RECALIBRATE = const(0x117)

_MOST_WORDS_IN = const(8)
_MOST_BYTES_PER_CALL = const(256)  # so that a host which writes without end cannot hold the loop
_WORD_DIGITS = const(8)
_CRC_DIGITS = const(4)
_FRAMING_BYTES = const(1 + _CRC_DIGITS + 1)  # with the colon and the line feed
_LONGEST_LINE_IN = const(1 + _WORD_DIGITS * _MOST_WORDS_IN + _CRC_DIGITS)  # from the colon on

_LINE_FEED = const(10)
_COLON = const(58)


def line_bytes(words: int) -> int:
    """Of a frame with so many words after its kind."""
    return _WORD_DIGITS * (1 + words) + _FRAMING_BYTES


class Message:
    """One kind of outgoing frame, which carries `words` as they are when it is sealed.

    Several may share the `room` for their lines, if each is sent before the next is sealed.
    """

    def __init__(self, kind: int, words: "Words", room: "bytearray | None" = None) -> None:
        self.words = words
        self._kind = kind
        size = line_bytes(len(words))
        self._line = bytearray(size) if room is None else memoryview(room)[:size]

    def sealed(self) -> "bytearray | memoryview":
        seal(self._kind, self.words, len(self.words), self._line)
        return self._line


class Receiver:
    """Collects frames from the host in `words`. Their words are below 2 ** 30; damaged frames are dropped."""

    def __init__(self, port: "HostLine") -> None:
        self.words = zeros(_MOST_WORDS_IN)
        self._readinto = port.readinto
        self._byte = bytearray(1)
        self._line = bytearray(_LONGEST_LINE_IN)
        self._length = 0  # of the line; 0 until a colon comes
        bind(self, "next_frame")

    def next_frame(self) -> int:
        """The number of words in the next whole frame, or 0 if there is none yet."""
        for _ in range(_MOST_BYTES_PER_CALL):
            if not self._readinto(self._byte):
                break
            byte = self._byte[0]
            if byte == _LINE_FEED:
                count = unseal(self._line, self._length, self.words)
                self._length = 0
                if count:
                    return count
            elif byte == _COLON:
                self._line[0] = byte
                self._length = 1
            elif 0 < self._length < _LONGEST_LINE_IN:
                self._line[self._length] = byte
                self._length += 1
            else:
                self._length = 0
        return 0
