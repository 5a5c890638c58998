"""Decisions for a headset without a laptop: a pin for each class, and lines of text for a radio module."""

import machine

from .compat import TYPE_CHECKING, const
from .decision import HEAD, LABEL, UNUSED
from .words import PROBABILITY_BITS

if TYPE_CHECKING:
    from typing import Any

    from .engine import Engine
    from .steady import Steady

_ZERO = const(48)
_BITS_PER_BYTE = const(10)  # with start and stop bit
_BYTES_PER_WORD = const(3)
_FIFO_WORDS = const(4)
_IDLE = const(0x3FF)
_STOP_BIT = const(0x200)


class _Uart:
    def __init__(self, uart: "Any") -> None:
        self._write = uart.write

    def send(self, line: "bytes | bytearray", ending: bytes) -> None:
        self._write(line)
        self._write(ending)

    def send_more(self) -> bool:
        return False


class _PioTransmitter:
    """A Pico's two UARTs serve the front-ends, so a state machine shifts the bits out, three bytes a word."""

    def __init__(self, pin: "Any", baudrate: int) -> None:
        import rp2  # which only a Pico has

        @rp2.asm_pio(
            out_init=rp2.PIO.OUT_HIGH,
            out_shiftdir=rp2.PIO.SHIFT_RIGHT,
            autopull=True,
            pull_thresh=_BYTES_PER_WORD * _BITS_PER_BYTE,
        )
        def shift_out() -> None:
            out(pins, 1)  # type: ignore[name-defined]  # noqa: F821

        self._machine = rp2.StateMachine(0, shift_out, freq=baudrate, out_base=pin)
        self._machine.active(1)
        self._line: bytes | bytearray = b""
        self._ending = b""  # which follows it
        self._sent = 0  # of the line's bytes

    def send(self, line: "bytes | bytearray", ending: bytes) -> None:
        self._line = line
        self._ending = ending
        self._sent = 0
        self.send_more()

    def send_more(self) -> bool:
        """True if some of the line is still left."""
        while self._sent < len(self._line) and self._machine.tx_fifo() < _FIFO_WORDS:
            word = 0
            for place in range(_BYTES_PER_WORD):
                word |= self._bits(self._sent + place) << _BITS_PER_BYTE * place
            self._machine.put(word)
            self._sent += _BYTES_PER_WORD
            if self._sent >= len(self._line):
                self._line = self._ending
                self._ending = b""
                self._sent = 0
        return self._sent < len(self._line)

    def _bits(self, at: int) -> int:
        """That byte as the line carries it, lowest bit first: a start bit of 0, then its own."""
        return _STOP_BIT | self._line[at] << 1 if at < len(self._line) else _IDLE


class Radio:
    """Sends "label,probability,source" for each decision, or "unknown,,". `cells` are the labels as CSV.

    A steady output is a fourth cell.
    """

    def __init__(
        self, wiring: "dict[str, Any]", cells: "list[str]", sources: "list[str]", has_steady: bool
    ) -> None:
        if "uart" in wiring:
            pins = {name: machine.Pin(wiring[name]) for name in ("tx", "rx") if name in wiring}
            uart = machine.UART(wiring["uart"], baudrate=wiring["baudrate"], **pins)
            self._port: _Uart | _PioTransmitter = _Uart(uart)
        else:
            self._port = _PioTransmitter(machine.Pin(wiring["tx"]), wiring["baudrate"])
        self.send_more = self._port.send_more
        self._lines = [  # by head and label
            [bytearray(f"{cell},0.00,{source}".encode()) for cell in cells] for source in sources
        ]
        self._units_at = [len(cell.encode()) + 1 for cell in cells]  # where the probability starts
        # By the steady label, with the last for UNUSED.
        self._endings = [b"\n"]
        if has_steady:
            self._endings = [f",{cell}\n".encode() for cell in cells]
            self._endings.append(b",unknown\n")

    def send(self, engine: "Engine", steady: int) -> None:
        if self.send_more():
            return  # two decisions in one turn: the first keeps its line whole
        self._port.send(self._line(engine), self._endings[steady])

    def _line(self, engine: "Engine") -> "bytes | bytearray":
        head = engine.verdict[HEAD]
        if head == UNUSED:
            return b"unknown,,"
        label = engine.verdict[LABEL]
        return self._filled(self._lines[head][label], self._units_at[label], engine.probabilities[label])

    @staticmethod
    def _filled(line: bytearray, units_at: int, probability: int) -> bytearray:
        percent = (100 * probability + (1 << PROBABILITY_BITS - 1)) >> PROBABILITY_BITS
        line[units_at] = _ZERO + percent // 100
        line[units_at + 2] = _ZERO + percent // 10 % 10
        line[units_at + 3] = _ZERO + percent % 10
        return line


class Outputs:
    """A class's pin is high from a decision for that class until one for another, or for none.

    If the model has a steady output, the pins follow that instead.
    """

    def __init__(self, settings: "dict[str, Any]", engine: "Engine", steady: "Steady | None") -> None:
        wiring, classes = settings["wiring"], settings["classes"]
        self._engine = engine
        self._steady = steady
        pins = wiring.get("outputs", {})
        self._pins = [
            machine.Pin(pins[name], machine.Pin.OUT, value=0) if name in pins else None for name in classes
        ]
        self.radio = None
        if "radio" in wiring:
            self.radio = Radio(wiring["radio"], settings["cells"], settings["sources"], steady is not None)

    def show(self) -> None:
        steady = self._steady
        self.light(self._engine.verdict[LABEL] if steady is None else steady.label)
        if self.radio:
            self.radio.send(self._engine, UNUSED if steady is None else steady.label)

    def light(self, label: int) -> None:
        for index in range(len(self._pins)):
            if pin := self._pins[index]:
                pin.value(index == label)
