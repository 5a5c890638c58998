"""This computer's serial ports, and what is on one of them."""

from contextlib import closing
from dataclasses import dataclass

from serial.tools.list_ports import comports

from browline.boards.probing.conversation import Conversation
from browline.boards.probing.questions import USUAL_BAUDRATE, Finding, identify
from browline.boards.usb import is_bluetooth_dongle, probable_device
from browline.front_ends.devices import front_end
from browline.front_ends.ports import SerialPort
from browline.recordings.montage import electrodes_in
from browline.support import progress


@dataclass(frozen=True, kw_only=True)
class ListedPort:
    """All but `device` are None where the system does not tell, as for a port that is not on USB."""

    device: str
    usb_id: str | None  # vendor and product, as in "2E8A:0005"
    product: str | None
    serial_number: str | None
    probably: str | None  # what devices have that `usb_id`


@dataclass(frozen=True, kw_only=True)
class ProbedPort:
    """If nothing fits, `kind` is None, and `description` says what to check."""

    device: str
    description: str
    kind: str | None = None  # "eeg", "nirs" or "board"
    driver: str | None = None  # with its settings
    other_drivers: tuple[str, ...] = ()  # that read its stream too
    options: tuple[str, ...] = ()  # for `view` and `record`


def list_ports() -> list[ListedPort]:
    """The serial ports that the system knows, those on USB first. None is opened."""
    return [
        ListedPort(
            device=port.device,
            usb_id=None if port.vid is None else f"{port.vid:04X}:{port.pid:04X}",
            # Windows gives no product, but a description from the driver.
            product=port.product or (None if port.description == "n/a" else port.description),
            serial_number=port.serial_number or None,
            probably=probable_device(port.vid, port.pid),
        )
        for port in sorted(comports(), key=lambda port: (port.vid is None, port))
    ]


def probe_port(device: str) -> ProbedPort:
    """Find which driver fits the device on that port. No other port is opened.

    It listens first, and then asks. What it starts it stops again, but for a HEGduino, which would go to
    sleep. A Cyton is reset.
    """
    if any(port.device == device and is_bluetooth_dongle(port.vid, port.pid) for port in comports()):
        return ProbedPort(
            device=device,
            description="A BLED112 Bluetooth dongle, which was not opened. These options are for a Ganglion.",
            kind="eeg",
            options=("--device", f"ganglion,serial_port={device}"),
        )
    with (
        closing(Conversation(SerialPort(device, USUAL_BAUDRATE), USUAL_BAUDRATE)) as port,
        progress.bar("Listening and asking, for up to half a minute", None),
    ):
        finding = identify(port)
    return ProbedPort(
        device=device,
        description=finding.description,
        kind=finding.kind,
        driver=finding.drivers[0] if finding.drivers else None,
        other_drivers=finding.drivers[1:],
        options=_options(device, finding),
    )


def _options(device: str, finding: Finding) -> tuple[str, ...]:
    if not finding.drivers:
        return ("--board", device) if finding.kind else ()
    spec = finding.drivers[0]
    options = (f"--{finding.kind}-port", device, f"--{finding.kind}", spec)
    usual_electrodes = electrodes_in("forehead8")
    if finding.kind == "eeg" and (inputs := front_end(spec).channels) < len(usual_electrodes):
        return (*options, "--montage", ",".join(usual_electrodes[:inputs]))
    return options
