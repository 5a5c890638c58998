"""Runs the reference front-end's program under CPython, in virtual time, with stand-ins for a Pico's modules.

Only sleeps and the I2C bus take time. There is no computer on its USB port: hil_tests has that.
"""

import builtins
import errno
import heapq
import itertools
import struct
from collections import defaultdict
from contextlib import suppress
from functools import partial
from types import SimpleNamespace

TICKS_PERIOD = 1 << 30
FIRST_TICK = TICKS_PERIOD - 1500  # so that every test sees the ticks wrap
BITS_PER_I2C_BYTE = 9
UART_RING_BYTES = 256


class TimeIsUp(BaseException):
    pass


class Pin:
    IN, OUT, PULL_UP = range(3)

    def __init__(self, pico, number, mode=None, pull=None, value=None):
        self._pico = pico
        self._number = number
        self._is_output = mode == self.OUT
        self._drive(bool(value))

    def on(self):
        self._drive(True)

    def off(self):
        self._drive(False)

    def _drive(self, is_high):
        self._pico.forehead.set_pin(self._pico.now, self._number, is_high and self._is_output)


class I2C:
    """As on rp2, an address that is not acknowledged raises, and a byte of data only ends the transfer."""

    def __init__(self, pico, number, *, sda, scl, freq, timeout=50_000):
        self._pico = pico
        self._byte_seconds = BITS_PER_I2C_BYTE / freq
        self._timeout_seconds = timeout / 1e6

    def writeto_mem(self, address, register, data):
        self._write(address, bytes([register]) + data)

    def readfrom_mem(self, address, register, count):
        if not self._write(address, [register]):
            return bytes(count)
        self._select(address)
        return bytes(self._pico.converter.read(self._after_a_byte()) for _ in range(count))

    def _write(self, address, data):
        self._select(address)
        return all(self._pico.converter.write(self._after_a_byte(), byte) for byte in data)

    def _select(self, address):
        if self._pico.is_bus_held:
            self._pico.wait(self._timeout_seconds)
            raise OSError(errno.ETIMEDOUT)
        if not self._pico.converter.select(self._after_a_byte(), address):
            raise OSError(errno.EIO)

    def _after_a_byte(self):
        self._pico.wait(self._byte_seconds)
        return self._pico.now


class Port:
    def __init__(self, pico):
        self._pico = pico
        self.unread = b""
        self.writes = []  # each with its second

    @property
    def written(self):
        return b"".join(data for _, data in self.writes)

    def receive(self, data):
        self.unread = (self.unread + data)[:UART_RING_BYTES]

    def read(self, count):
        data, self.unread = self.unread[:count], self.unread[count:]
        return data or None

    def write(self, data):
        self.writes.append((self._pico.now, bytes(data)))


class Poller:
    def register(self, port, events):
        self._port = port

    def poll(self, timeout_ms):
        assert timeout_ms == 0
        return [(self._port, 1)] if self._port.unread else []


class VirtualPico:
    def __init__(self, forehead, converter):
        self.forehead = forehead
        self.converter = converter
        self.uart = Port(self)
        self.now = 0.0
        self.is_bus_held = False  # its clock line is shorted to ground
        self._events = []
        self._order = itertools.count()

    def at(self, seconds, action):
        heapq.heappush(self._events, (seconds, next(self._order), action))

    def receive_at(self, seconds, data):
        self.at(seconds, partial(self.uart.receive, data))

    def raise_at(self, seconds, error):
        def fail():
            raise error

        self.at(seconds, fail)

    def wait(self, seconds):
        self.now += seconds
        while self._events and self._events[0][0] <= self.now:
            heapq.heappop(self._events)[-1]()

    def load(self, source, name="main"):
        """The program's globals."""
        modules = self._modules()
        program = {
            "__name__": name,
            "__builtins__": vars(builtins) | {"__import__": lambda module, *_: modules[module]},
        }
        exec(compile(source, "main.py", "exec"), program)
        return program

    def run(self, source, seconds):
        """As main.py, from power-on."""
        self.raise_at(seconds, TimeIsUp)
        with suppress(TimeIsUp):
            self.load(source, "__main__")

    def _modules(self):
        half = TICKS_PERIOD // 2
        console = SimpleNamespace(buffer=Port(self))
        pin = partial(Pin, self)
        pin.IN, pin.OUT, pin.PULL_UP = Pin.IN, Pin.OUT, Pin.PULL_UP
        return {
            "machine": SimpleNamespace(
                Pin=pin,
                I2C=partial(I2C, self),
                UART=lambda number, baudrate, tx, rx: self.uart,
                mem16=defaultdict(int),
                mem32=defaultdict(int),
            ),
            "select": SimpleNamespace(poll=Poller, POLLIN=1),
            "struct": struct,
            "sys": SimpleNamespace(stdin=console, stdout=console),
            "time": SimpleNamespace(
                sleep_ms=lambda ms: self.wait(ms / 1e3),
                sleep_us=lambda us: self.wait(us / 1e6),
                ticks_ms=lambda: (FIRST_TICK + int(1000 * self.now)) % TICKS_PERIOD,
                ticks_add=lambda ticks, ms: (ticks + ms) % TICKS_PERIOD,
                ticks_diff=lambda later, earlier: (later - earlier + half) % TICKS_PERIOD - half,
            ),
        }
