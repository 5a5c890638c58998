"""The host's side of `meter`: it plays a model's probe signal into a board, and collects each turn's cost."""

import json
import math
import time
from base64 import b64encode
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from browline_device.link import DECISION
from browline_export.model import Model
from browline_export.ops import mirrored
from browline_export.tables import Packed

from .install import TABLES_NAME, choose_kernels, compiled, on_trial, runtime_files
from .link import BoardError, Link, decode
from .qemu import INSTRUCTIONS_PER_TICK, boot
from .repl import Repl, connect
from .replay import Wire, port_paths, wired
from .wiring import choose_wiring

SCAN = 0  # among the instructions' addresses, this stands for the frame scanner
_HEAD_START_MS = 170  # so that hops do not happen to end just as the loop wakes
_INTERRUPTED_MS = 200
_CHUNK_BYTES = 180  # in base64 they fit any console's receive ring

# The heap is weighed with all that a deployed board holds, and before the meter adds to it.
_PROGRAM = """
import gc, io
tables = sys.path[0] + "/" + TABLES
gc.collect()
idle_heap = gc.mem_alloc()
from browline_device import board, boot
if not COUNTED:
    board.open_uart = lambda wiring, kind, baudrate, ring_bytes: io.BytesIO(ring_bytes)
if SECTIONS:
    from browline_device.fixed_engine import FixedEngine
    del FixedEngine.delegate
console = board.Console()
runtime = board.load(tables, WIRING, console)
print("heap", gc.mem_alloc() - idle_heap)
from meter import Meter
meter = Meter(runtime, console, COUNTED)
if SECTIONS:
    meter.profile(*SECTIONS)
meter.run(feed_watchdog)
print("end", meter.time_interrupts() if COUNTED and SECTIONS else 0)
"""


@dataclass
class Measurement:
    """Over `seconds` of signal. Costs are instructions on the emulated board, microseconds on a real one.

    Only a profile has `kernels`, by each instruction's address, and `interrupts_per_second`.
    """

    seconds: float = 0.0
    turns: list[int] = field(default_factory=list)
    # For each decision: how long its last sample waited for the loop to wake, and the cost from then on.
    waits_ms: list[int] = field(default_factory=list)
    to_decisions: list[int] = field(default_factory=list)
    kernels: Counter[int] = field(default_factory=Counter)
    interrupts_per_second: int = 0
    heap_bytes: int = 0
    allocated_bytes: int = 0
    flash_bytes: int = 0

    @property
    def per_second(self) -> int:
        return round(sum(self.turns) / self.seconds)


def measure(
    model: Model,
    tables: Packed,
    seconds: int,
    *,
    profile: bool = False,
    port: str | None = None,
    kernels: str | None = None,
    firmware: str | Path | None = None,
) -> Measurement:
    """On the board at `port`, which needs no wires; or on a fresh emulated one, through its UARTs."""
    streams = model.program.streams
    length = math.ceil(model.program.warm_up_seconds) + seconds + 4
    counts = [mirrored(probe, length * each.rate) for probe, each in zip(model.probe, streams, strict=True)]
    with wired(streams, counts) as wires:
        session = _Session(wires, not port, seconds, length)
        if port:
            with connect(port) as repl:
                return session.run(repl, tables, profile, kernels)
        with boot(port_paths(wires), firmware, counted=True) as console, connect(console) as repl:
            return session.run(repl, tables, profile, kernels)


@dataclass
class _Session:
    wires: Sequence[Wire]
    counted: bool
    seconds: int
    signal_seconds: int
    result: Measurement = field(default_factory=Measurement)
    signal_ms: int = _HEAD_START_MS
    decided_ms: list[int] = field(default_factory=list)  # where each decision's window ended
    start_ms: int | None = None
    unfetched: list[bytes] = field(default_factory=list)

    def run(self, repl: Repl, tables: Packed, profile: bool, kernels: str | None) -> Measurement:
        facts, layout = repl.facts(), tables.layout
        kernels = kernels or choose_kernels(facts, "fixed")
        meter = Path(__file__).with_name("meter.py")
        files = {TABLES_NAME: tables.to_bytes(), "meter.mpy": compiled(meter, meter.name)}
        sections = [each["window_section"] for each in layout["streams"]], layout["classifier_section"]
        names = {
            "TABLES": TABLES_NAME,
            "WIRING": choose_wiring("qemu-m4", "qemu", [wire.stream.kind for wire in self.wires]),
            "COUNTED": self.counted,
            "SECTIONS": profile and sections,
        }
        with on_trial(repl, kernels, files, names, _PROGRAM) as link:
            self._serve(link)
        self.result.flash_bytes = sum(map(len, runtime_files(kernels).values())) + len(files[TABLES_NAME])
        return self.result

    def _serve(self, link: Link) -> None:
        held = b""
        while True:
            line = link.read_line().strip()
            match line.split(maxsplit=1):
                case [b"heap", count]:
                    self.result.heap_bytes = int(count)
                case [b"turn", text]:
                    link.write(json.dumps(self._after_turn(**json.loads(text))).encode() + b"\n")
                case [b"more", index]:
                    waiting = self.unfetched[int(index)]
                    self.unfetched[int(index)] = waiting[_CHUNK_BYTES:]
                    link.write(b'"%s"\n' % b64encode(waiting[:_CHUNK_BYTES]))
                case [b"size", index]:
                    held = _play(self.wires[int(index)], self.signal_ms + _INTERRUPTED_MS)
                    link.write(b"%d\n" % len(held))
                case [b"send", index]:
                    time.sleep(0.1)  # until the board has begun to time them
                    _send(self.wires[int(index)], held)
                case [b"end", ticks]:
                    self.result.interrupts_per_second = self._cost(int(ticks)) * 1000 // _INTERRUPTED_MS
                    return
                case _ if not (words := decode(line)):
                    link.transcript += line + b"\n"
                case _ if words[0] == DECISION:
                    first = self.wires[0].stream
                    self.decided_ms.append(1000 * words[1] * first.hop // first.rate)

    def _cost(self, ticks: int) -> int:
        return ticks * INSTRUCTIONS_PER_TICK if self.counted else ticks

    def _after_turn(
        self, spent: int, to_decision: int, garbage: int, kernels: list[list[int]], sleep_ms: int
    ) -> list[int]:
        """Note its cost, and play the next one's signal. An empty answer ends the loop."""
        result = self.result
        if self.start_ms is not None:
            result.turns.append(self._cost(spent))
            result.allocated_bytes += garbage
            result.kernels.update({at: self._cost(ticks) for at, ticks in kernels})
            if to_decision:
                result.waits_ms.append(self.signal_ms - self.decided_ms[-1])
                result.to_decisions.append(self._cost(to_decision))
                result.seconds = (self.decided_ms[-1] - self.start_ms) / 1000
        elif len(self.decided_ms) >= 2:  # the loop has fallen into step with the hops
            self.start_ms = self.decided_ms[-1]
        if result.seconds >= self.seconds:
            return []
        if self.signal_ms > 1000 * self.signal_seconds:
            raise BoardError("The board made too few decisions while it was measured.")
        self.signal_ms += sleep_ms
        parts = [_play(wire, self.signal_ms) for wire in self.wires]
        if self.counted:
            for wire, part in zip(self.wires, parts, strict=True):
                _send(wire, part)
        else:
            self.unfetched = parts
        return [len(part) for part in parts]


def _play(wire: Wire, until_ms: int) -> bytes:
    """The front-end answers no command: when its replies arrived would change the count."""
    if not wire.emulator.streaming:
        wire.emulator.obey(wire.emulator.device.start_command)
    return wire.emulator.play_until(until_ms * wire.stream.rate // 1000)


def _send(wire: Wire, data: bytes) -> None:
    wire.port.write(data)
    while wire.port.unsent:
        time.sleep(0.002)
        wire.port.write(b"")
