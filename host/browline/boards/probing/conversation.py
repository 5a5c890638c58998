"""A port that is being probed, with all that it has lately said."""

import time

from browline.front_ends.ports import HostPort, SerialPort
from browline_device.drivers import FrontEnd
from browline_device.handshake import Handshake

_PAUSE_MS = 20
_KEPT_BYTES = 1 << 15  # five of an OpenNIRScap's samples


class Conversation(HostPort):
    """`heard` is what has come since the last question or change of baud rate, whoever read it."""

    def __init__(self, port: SerialPort, baudrate: int) -> None:
        self._port = port
        self.path = port.path
        self.baudrate = baudrate
        self.heard = b""

    def read(self, most: int = 4096) -> bytes:
        data = self._port.read(most)
        self.heard = (self.heard + data)[-_KEPT_BYTES:]
        return data

    def _send(self, data: bytes) -> int:
        self._port.write(data)
        return len(data)

    def close(self) -> None:
        self._port.close()

    def tune(self, baudrate: int) -> bool:
        """False if the port does not have that rate."""
        try:
            self._port.set_baudrate(baudrate)
        except (OSError, ValueError):
            return False
        self.baudrate = baudrate
        self._forget()
        return True

    def listen(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            time.sleep(_PAUSE_MS / 1000)
            self.read(_KEPT_BYTES)

    def ask(self, question: bytes, seconds: float) -> None:
        self._forget()
        self.write(question)
        self.listen(seconds)

    def shake_hands(self, driver: FrontEnd) -> int | None:
        """Send the driver's set-up. Returns the fault, as one of `states`, if there is one."""
        self._forget()
        handshake = Handshake(driver.setup, self)
        handshake.begin()
        while not handshake.is_over(_PAUSE_MS):
            time.sleep(_PAUSE_MS / 1000)
            self.any()  # which hears it even if the handshake awaits no reply
        return handshake.fault

    def _forget(self) -> None:
        self.read(_KEPT_BYTES)
        self.heard = b""
