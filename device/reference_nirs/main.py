"""An fNIRS front-end for a Pico of its own: switched LEDs, OPT101 detectors and an ADS1115 converter.

Copy this file to that Pico as main.py. docs/build-fnirs.md has the parts and the wiring, and
docs/front-ends.md the protocol. It has not been built. LED power and eye safety are the builder's to check.
"""

import select
import struct
import sys
from time import sleep_ms, sleep_us, ticks_add, ticks_diff, ticks_ms  # type: ignore[attr-defined]

from machine import I2C, UART, Pin, mem16, mem32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import BinaryIO

# Change these to suit your band. As they stand, they are the forehead band that Browline expects.
# For each source, the GP numbers of its LEDs: the shorter wavelength, then the longer.
SOURCE_PINS = {1: (6, 7), 2: (8, 9), 3: (10, 11), 4: (12, 13), 5: (14, 15)}
# For each detector, its input on the converter, from A0 to A3.
DETECTOR_INPUTS = {1: 0, 2: 1, 3: 2}
# Source and detector, in the order in which they are sent.
PAIRS = ((1, 1), (2, 1), (2, 2), (3, 1), (3, 2), (3, 3), (4, 2), (4, 3), (5, 3))
RANGE_MV = 256  # or 512 or 1024, if the light saturates the converter
CONVERTER_ADDRESS = 0x48  # with its ADDR pin at ground
I2C_BUS, SDA_PIN, SCL_PIN = 0, 4, 5
UART_NUMBER, TX_PIN, RX_PIN = 0, 0, 1

# The protocol.
BAUDRATE = 115200
FRAME_MS = 100
SYNC = 0xB51E
VERSION = 1
CRC_POLYNOMIAL = 0x1021
SATURATED = 0x7FFFFF
LIGHT_PER_COUNT = 256  # from the converter's 16 bits to the protocol's 24

# The converter's registers, and the fields of its configuration.
RESULT = 0
CONFIGURATION = 1
START = 0x8000  # reads as 0 until the conversion is done
AGAINST_GROUND = 0x4000
INPUT_SHIFT = 12
RANGES = {1024: 0x0600, 512: 0x0800, 256: 0x0A00}  # an OPT101 on 3.3 V would clip before a wider one does
SINGLE_CONVERSION = 0x0100
RATE_475 = 0x00C0
NO_COMPARATOR = 0x0003
CLIPPED = 32767

SETTLING_US = 200  # an OPT101 takes 80
FASTEST_CONVERSION_US = 1900  # 1/475 s, by a clock that is 10 % fast
SLOWEST_CONVERSION_US = 2400
MOST_POLLS = 10  # each takes over 100 us, so together they outlast the slowest conversion
MOST_PAIRS = 10  # that fit into a frame's time
MOST_BYTES_AT_ONCE = 8  # so that noise on a line cannot hold the frames up

# Registers of the Pico's USB controller.
USB_FRAME_NUMBER = 0x50110048  # a computer moves it on each millisecond
USB_CONSOLE_BUFFER = 0x50100090
AWAITS_COMPUTER = 0x400


class Converter:
    """The ADS1115. If it does not answer as it should, `read` raises OSError."""

    def __init__(self) -> None:
        self._settings = AGAINST_GROUND | RANGES[RANGE_MV] | SINGLE_CONVERSION | RATE_475 | NO_COMPARATOR
        self.reconnect()

    def reconnect(self) -> None:
        """Reset the Pico's end of the bus, and let any conversion end: a busy converter ignores a start."""
        self._bus = I2C(I2C_BUS, sda=Pin(SDA_PIN), scl=Pin(SCL_PIN), freq=400_000, timeout=2000)
        sleep_us(SLOWEST_CONVERSION_US)

    def read(self, detector: int) -> int:
        command = struct.pack(">H", START | self._settings | DETECTOR_INPUTS[detector] << INPUT_SHIFT)
        sleep_us(SETTLING_US)
        self._bus.writeto_mem(CONVERTER_ADDRESS, CONFIGURATION, command)
        sleep_us(FASTEST_CONVERSION_US)
        for _ in range(MOST_POLLS):
            # All the bits must agree, since a converter that lost power meanwhile also says that it is done.
            if self._bus.readfrom_mem(CONVERTER_ADDRESS, CONFIGURATION, 2) == command:
                return struct.unpack(">h", self._bus.readfrom_mem(CONVERTER_ADDRESS, RESULT, 2))[0]
        raise OSError("the converter did not finish")


class Band:
    """The optodes. At most one LED is lit, and only while it is being read."""

    def __init__(self) -> None:
        self._leds = {
            source: [Pin(pin, Pin.OUT, value=0) for pin in pins] for source, pins in SOURCE_PINS.items()
        }
        if not 1 <= len(PAIRS) <= MOST_PAIRS:
            raise ValueError(f"PAIRS has {len(PAIRS)} pairs; give 1 to {MOST_PAIRS}")
        self._converter = Converter()

    def read_pair(self, source: int, detector: int) -> tuple[int, int, int]:
        """The converter's counts: in the dark, at the shorter wavelength, and at the longer."""
        shorter, longer = self._leds[source]
        dark = self._converter.read(detector)
        return dark, self._read_lit(shorter, detector), self._read_lit(longer, detector)

    def _read_lit(self, led: Pin, detector: int) -> int:
        try:
            led.on()
            return self._converter.read(detector)
        finally:
            led.off()

    def measure(self) -> bytes | None:
        """The light of one frame as it is sent, or None if the converter failed."""
        light = b""
        try:
            for source, detector in PAIRS:
                dark, shorter, longer = self.read_pair(source, detector)
                light += encode_light(shorter, dark) + encode_light(longer, dark)
        except OSError:
            self._converter.reconnect()
            return None
        return light


def encode_light(lit: int, dark: int) -> bytes:
    light = SATURATED if CLIPPED in (lit, dark) else LIGHT_PER_COUNT * (lit - dark)
    return min(max(light, 0), SATURATED).to_bytes(3, "big")


def crc_of_byte(byte: int) -> int:
    crc = byte << 8
    for _ in range(8):
        crc = (crc << 1) ^ CRC_POLYNOMIAL if crc & 0x8000 else crc << 1
    return crc & 0xFFFF


CRC_TABLE = [crc_of_byte(byte) for byte in range(256)]


def make_frame(counter: int, light: bytes) -> bytes:
    frame = struct.pack(">HBBH", SYNC, VERSION, 2 * len(PAIRS), counter) + light
    crc = 0xFFFF
    for byte in frame:
        crc = ((crc & 0xFF) << 8) ^ CRC_TABLE[(crc >> 8) ^ byte]
    return frame + struct.pack(">H", crc)


class Line:
    """A serial line. Each is started and stopped by itself, so a computer can watch beside the decoder."""

    def __init__(self, commands: "BinaryIO", write: "Callable[[bytes], object]") -> None:
        self._commands = commands
        self._write = write
        self._poller = select.poll()
        self._poller.register(commands, select.POLLIN)
        self._counter = 0
        self.is_streaming = False

    def obey(self) -> None:
        for _ in range(MOST_BYTES_AT_ONCE):
            if not self._poller.poll(0):
                return
            command = self._commands.read(1)
            if command == b"b":
                self.is_streaming = True
                self._counter = 0
            elif command == b"s":
                self.is_streaming = False

    def send(self, light: bytes | None) -> None:
        """A frame without light is only counted, which tells the receiver that it is lost."""
        self.obey()  # a stop may have come during the measurement
        if self.is_streaming and light is not None:
            self._write(make_frame(self._counter, light))
        self._counter = (self._counter + 1) & 0xFFFF


class Usb:
    """Drops what the computer is not ready for.

    MicroPython would wait half a second for a port that nobody reads, and before version 1.27 for ever if
    the cable is pulled. Only the controller's registers tell of both.
    """

    def __init__(self) -> None:
        self._last_number = -1

    def write(self, frame: bytes) -> None:
        number = mem32[USB_FRAME_NUMBER]
        is_plugged_in = number != self._last_number
        self._last_number = number
        if is_plugged_in and not mem16[USB_CONSOLE_BUFFER] & AWAITS_COMPUTER:
            sys.stdout.buffer.write(frame)


def serve(band: Band, lines: list[Line]) -> None:
    """Frames are due by the Pico's clock, so the time that each takes does not add up to drift."""
    due = ticks_ms()
    while True:
        for line in lines:
            line.obey()
        if not any(line.is_streaming for line in lines):
            sleep_ms(1)
            due = ticks_ms()
            continue
        late_ms = ticks_diff(ticks_ms(), due)
        if late_ms < 0:
            sleep_ms(1)
            continue
        light = band.measure() if late_ms < FRAME_MS else None
        for line in lines:
            line.send(light)
        due = ticks_add(due, FRAME_MS)


def check() -> None:
    """Print each pair's counts once. Run it with: mpremote exec "import main; main.check()"."""
    band = Band()
    for source, detector in PAIRS:
        dark, shorter, longer = band.read_pair(source, detector)
        print(f"S{source}_D{detector}  dark {dark:5}  shorter {shorter - dark:+6}  longer {longer - dark:+6}")


def main() -> None:
    band = Band()
    receiving_pin = Pin(RX_PIN, Pin.IN, Pin.PULL_UP)  # keeps the line idle while no decoder is wired to it
    uart = UART(UART_NUMBER, BAUDRATE, tx=Pin(TX_PIN), rx=receiving_pin)
    serve(band, [Line(uart, uart.write), Line(sys.stdin.buffer, Usb().write)])


if __name__ == "__main__":
    main()
