"""What the runtime and the host know of any front-end."""

from .. import states
from ..compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Collection

    from ..compat import Port, Words

FULL_SCALE = const(0x7FFFFF)
NEARLY_RAILED = const(FULL_SCALE - 0x2000)
DARK = const(256)


class Reader:
    """Fills a block of samples in the engine's memory, channel after channel. A lost sample is MISSING."""

    is_framed = False  # True of a `FrameReader`, whose work the kernels do

    def look(self) -> int:
        """Note how many bytes the port holds. Only those are read, so reading never waits, and ends."""
        raise NotImplementedError

    def next_block(self) -> bool:
        """Read until the block is full (True), or the bytes of the last `look` are used up (False)."""
        raise NotImplementedError

    def blocks(self) -> int:
        """How many it has filled."""
        raise NotImplementedError

    def partial_rows(self) -> int:
        """Those of the block that it is filling."""
        raise NotImplementedError

    def take_arrivals(self) -> int:
        """The rows written since the last call, without those that it was told to give up on."""
        raise NotImplementedError

    def lost_samples(self) -> int:
        raise NotImplementedError

    def give_up_on(self, samples: int) -> None:
        """Take the next so many samples as lost. The device's counter is taken to have moved on."""
        raise NotImplementedError

    def expect_restart(self) -> None:
        """Whatever comes next follows on, whatever its counter says."""
        raise NotImplementedError


class Command:
    """One of a handshake. The next follows its reply, which ends in "$$$", or else `patience_ms`.

    With a `confirmation`, silence is a fault, and a reply without that text is the fault `unconfirmed`.
    """

    def __init__(
        self,
        text: bytes,
        patience_ms: int,
        confirmation: bytes = b"",
        unconfirmed: int = states.REFUSED,
        has_reply: bool = True,
        starts_stream: bool = False,
    ) -> None:
        self.text = text
        self.patience_ms = patience_ms
        self.confirmation = confirmation
        self.unconfirmed = unconfirmed
        self.has_reply = has_reply
        self.starts_stream = starts_stream  # then its first byte ends the wait


class FrontEnd:
    """A driver overrides what differs. Its settings are the keyword arguments of `__init__`, all text."""

    kind = "eeg"
    rate = 250
    channels = 8  # time series, so an optode pair is two
    block = 25  # samples that the board filters at a time
    baudrate = 115200
    bytes_per_second = 11520  # at most; sizes the receive ring
    usual_bytes_per_second = 0  # if that is less
    needs_usb = False
    volts = 3.3  # on its serial pins

    counts = (-FULL_SCALE - 1, FULL_SCALE)  # all that it can give, in multiples of `step`
    valid = (-NEARLY_RAILED, NEARLY_RAILED)  # beyond these it is railed or dark
    step = 1
    zero = 0  # the count of 0 V
    microvolts = 1.0  # per count

    setup: "tuple[Command, ...]" = ()
    start_command = b""  # it must act at once, so that all streams begin together
    stop_command = b""

    def reader(self, port: "Port", memory: "Words", target: int, rows: int, inputs: "list[int]") -> Reader:
        """`inputs` are the device's channels to read, counted from 0."""
        raise NotImplementedError


def choose(name: str, value: str, choices: "Collection[str]") -> str:
    if value not in choices:
        raise ValueError(name + " is " + value + "; choose from " + ", ".join(choices))
    return value
