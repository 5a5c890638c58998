"""Where live signal comes from: front-ends on serial ports or on a board, BrainFlow, or LSL."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from browline.boards.bridge import bridged
from browline.boards.line import SerialLine
from browline.front_ends.devices import checked_spec, front_end, require_uart
from browline.front_ends.ports import SerialPort
from browline.pipeline.streams import eeg_stream, nirs_stream
from browline.recordings.montage import electrodes_in
from browline.recordings.optodes import Optodes, read_optodes, usual_optodes
from browline_export.errors import BrowlineError
from browline_export.model.program import Stream

from .capture import Capture, OwnClock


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
    streams, optodes = streams_of(headset)
    with ExitStack() as stack:
        baudrates: dict[str, int] = {stream.kind: front_end(stream.front_end).baudrate for stream in streams}
        if headset.board:
            for stream in streams:
                require_uart(stream.front_end)
            line = stack.enter_context(closing(SerialLine(headset.board)))
            bridge = stack.enter_context(bridged(line, baudrates, headset.wiring))
            capture = Capture(streams, [bridge.tunnels[kind] for kind in baudrates], bridge, optodes)
        else:
            ports = [
                stack.enter_context(closing(SerialPort(headset.ports[kind], baudrate)))
                for kind, baudrate in baudrates.items()
            ]
            capture = Capture(streams, ports, OwnClock(), optodes)
        stack.callback(capture.stop)
        capture.start()
        yield capture


def streams_of(headset: Headset) -> tuple[list[Stream], Optodes | None]:
    """With the optodes, if one of them is fNIRS."""
    kinds = [kind for kind in headset.ports or ("eeg", "nirs") if headset.modality in (None, kind)]
    streams = []
    optodes = None
    if "eeg" in kinds:
        electrodes = electrodes_in(headset.montage or "forehead8")
        streams.append(eeg_stream(electrodes, headset.eeg and checked_spec(headset.eeg, "eeg")))
    if "nirs" in kinds:
        spec = checked_spec(headset.nirs or "nirs", "nirs")
        if headset.optodes:
            optodes = read_optodes(Path(headset.optodes))
        else:
            optodes = usual_optodes(spec.partition(":")[0], front_end(spec).channels // 2)
        streams.append(nirs_stream(optodes.names, optodes.wavelengths_nm, optodes.distances_m, spec))
    if not streams:
        raise BrowlineError(f"--modality is {headset.modality}, so give --{headset.modality}-port.")
    return streams, optodes
