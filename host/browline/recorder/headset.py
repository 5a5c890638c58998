"""Where live signal comes from: front-ends on serial ports or on a board, BrainFlow, or LSL."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from browline.boards.bridge import Bridge, bridged
from browline.boards.line import SerialLine
from browline.front_ends.devices import front_end, require_uart
from browline.front_ends.ports import HostPort, SerialPort
from browline.recordings.optodes import Optodes
from browline.relay.devices import notes_on, open_devices
from browline.relay.offer import Offer
from browline.relay.port import RelayPort
from browline_export.errors import BrowlineError
from browline_export.model.program import Stream

from .capture import Capture, OwnClock, Timekeeper
from .layout import choose_electrodes, choose_pairs


@dataclass(frozen=True, kw_only=True)
class Headset:
    """Each field is the option of the same name; `ports` is by "eeg" and "nirs"."""

    ports: Mapping[str, str] = field(default_factory=dict)
    board: str | None = None
    wiring: str | Path | None = None
    devices: Sequence[str] = ()
    modality: str | None = None
    eeg: str | None = None
    nirs: str | None = None
    montage: str | None = None
    optodes: str | Path | None = None
    mains: float | None = None

    def __post_init__(self) -> None:
        if self.modality not in (None, "eeg", "nirs"):
            raise BrowlineError(f"--modality is {self.modality!r}; choose eeg or nirs.")
        if self.mains not in (None, 50, 60):
            raise BrowlineError(f"--mains is {self.mains!r}; choose 50 or 60.")
        if bool(self.ports or self.devices) == bool(self.board):
            raise BrowlineError(
                "Say where the front-ends are: with --eeg-port, --nirs-port and --device, or with --board."
            )


@contextmanager
def connected(headset: Headset) -> Iterator[Capture]:
    """Its front-ends, started."""
    with opened(headset) as capture:
        capture.start()
        yield capture


@contextmanager
def opened(headset: Headset) -> Iterator[Capture]:
    """Its front-ends, yet to be started."""
    kinds = [kind for kind in ("eeg", "nirs") if headset.modality in (None, kind)]
    on_serial = [kind for kind in kinds if headset.board or kind in headset.ports]
    with ExitStack() as stack:
        others = [kind for kind in kinds if kind not in on_serial]
        offers = stack.enter_context(open_devices(headset.devices, others, needs_all=False))
        streams, optodes = _streams_of(headset, [*on_serial, *offers], offers)
        clock: Timekeeper = OwnClock()
        ports: list[HostPort]
        if headset.board:
            clock = bridge = stack.enter_context(_bridge(headset.board, streams, headset.wiring))
            ports = [bridge.tunnels[stream.kind] for stream in streams]
        else:
            ports = [stack.enter_context(closing(_port(headset, stream, offers))) for stream in streams]
        capture = Capture(streams, ports, clock, optodes, notes_on(offers.values()))
        stack.callback(capture.stop)
        yield capture


def _streams_of(
    headset: Headset, kinds: Sequence[str], offers: Mapping[str, Offer]
) -> tuple[list[Stream], Optodes | None]:
    """With the optodes, if one of them is fNIRS."""
    if not kinds:
        raise BrowlineError(f"--modality is {headset.modality}, so give --{headset.modality}-port.")
    streams = []
    optodes = None
    if "eeg" in kinds:
        streams.append(choose_electrodes(headset.montage, headset.eeg, offers.get("eeg")))
    if "nirs" in kinds:
        stream, optodes = choose_pairs(headset.montage, headset.nirs, headset.optodes, offers.get("nirs"))
        streams.append(stream)
    return streams, optodes


@contextmanager
def _bridge(board: str, streams: Sequence[Stream], wiring: str | Path | None) -> Iterator[Bridge]:
    """It keeps the board's clock, so that a computer which falls behind takes nothing for lost."""
    for stream in streams:
        require_uart(stream.front_end)
    baudrates: dict[str, int] = {stream.kind: front_end(stream.front_end).baudrate for stream in streams}
    with closing(SerialLine(board)) as line, bridged(line, baudrates, wiring) as bridge:
        yield bridge


def _port(headset: Headset, stream: Stream, offers: Mapping[str, Offer]) -> HostPort:
    if stream.kind in offers:
        return RelayPort(offers[stream.kind], stream.channels, stream.inputs, stream.front_end)
    return SerialPort(headset.ports[stream.kind], front_end(stream.front_end).baudrate)
