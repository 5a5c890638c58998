"""What a model costs on a board: each turn's cost by `meter`, and an emulator's count of all its work."""

import json
import math
from base64 import b64encode
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from browline.boards.emulated import WITH_FIRMWARE, qemu
from browline.boards.emulated.board import EmulatedBoard
from browline.boards.emulated.start import switched_on, wires_for
from browline.boards.emulated.wires import Wire
from browline.boards.install import (
    START_RUNTIME,
    TABLES_NAME,
    choose_kernels,
    compiled,
    model_files,
    on_trial,
    runtime_files,
)
from browline.boards.line import Line, SerialLine
from browline.boards.link import BoardError, Link, decode
from browline.boards.platforms import examine
from browline.boards.repl import Facts, connect
from browline.boards.replay import await_start, players_for
from browline.boards.wiring import PRESETS, Wiring
from browline.emulation.emulators import emulator_for
from browline.emulation.player import Mirrored
from browline.front_ends.devices import front_end
from browline_export.model.file import Model
from browline_export.targets.tables import Tables

SCAN = 0  # among the kernels' addresses, this stands for the frame scanner
_HEAD_START_MS = 170  # so that hops do not happen to end just as the loop wakes
_CHUNK_BYTES = 180  # in base64 they fit any console's receive ring
_SPARE_SECONDS = 4
_SETTLING_DECISIONS = 2  # after which the loop has fallen into step with the hops
_WIRING = PRESETS["qemu-m4"]  # with no pins, a Pico takes those of its own preset

# The heap is weighed with all that a deployed board holds, and before the meter adds to it.
_METERED = """
import gc, io
class MemoryPort:
    def __init__(self, wiring, kind, baudrate, ring_bytes):
        self.file, self.waiting = io.BytesIO(ring_bytes), 0
        self.readinto, self.write = self.file.readinto, len
    def any(self):
        waiting, self.waiting = self.waiting, 0
        return waiting
gc.collect()
idle_heap = gc.mem_alloc()
from browline_device import board, boot
if not ON_UARTS:
    board.open_uart = MemoryPort
if PROFILE == "fixed":
    from browline_device.fixed_engine import FixedEngine
    del FixedEngine.delegate
installation = boot.Installation(sys.path[0], boot.Console())
gc.collect()
print("heap", gc.mem_alloc() - idle_heap)
from meter import Meter
meter = Meter(installation, CLOCK, ON_UARTS)
if PROFILE == "fixed":
    meter.profile_instructions(*SECTIONS)
elif PROFILE == "ulab":
    meter.profile_nodes()
meter.run()
print("end")
"""


@dataclass
class Measurement:
    """Over `seconds` of signal, in the `unit` of the `Stand`. Only a profile has `kernels`, by address."""

    seconds: float = 0.0
    turns: list[int] = field(default_factory=list)
    # For each decision: how long its last sample waited for the loop to wake, and the cost from then on.
    waits_ms: list[int] = field(default_factory=list)
    to_decisions: list[int] = field(default_factory=list)
    kernels: Counter[int] = field(default_factory=Counter)
    heap_bytes: int = 0
    allocated_bytes: int = 0

    @property
    def per_second(self) -> int:
        return round(sum(self.turns) / self.seconds)


@dataclass(frozen=True)
class Count:
    """An emulator's own, of the deployed loop in real time with no host, per second."""

    load: float
    instructions: int  # where it counts them


@dataclass
class Stand:
    """A board that holds a continuous model and the runtime, and is played the model's probe signal."""

    model: Model
    tables: Tables
    line: Line
    facts: Facts
    start: Callable[..., Link]
    flash_bytes: int

    @property
    def unit(self) -> str:
        if not isinstance(self.line, EmulatedBoard):
            return "microseconds"
        return "instructions" if self.line.name == "qemu-m4" else "cycles"

    @property
    def units_per_second(self) -> float:
        """That the core can do."""
        return {"microseconds": 1e6, "instructions": 1e9 / 2**qemu.SHIFT, "cycles": self.facts.hertz}[
            self.unit
        ]

    def time_turns(self, seconds: int, profile: bool = False) -> Measurement:
        layout, by_timer = self.tables.layout, self.unit == "instructions"
        sections = [stream.window_section for stream in layout.streams], layout.classifier_section
        wires = self.line.wires if isinstance(self.line, EmulatedBoard) else {}
        link = self.start(
            _METERED,
            ON_UARTS=bool(wires),
            CLOCK="ticks_cpu" if by_timer else "ticks_us",
            PROFILE=profile and layout.engine,
            SECTIONS=sections,
        )
        tick_seconds = qemu.TICK_NANOS / 1e9 if by_timer else 1e-6
        return _MeterHost(self.model, wires, seconds, tick_seconds * self.units_per_second).serve(link)

    def count(self, seconds: int) -> Count | None:
        """None if the board cannot tell."""
        board, program = self.line, self.model.program
        if not isinstance(board, EmulatedBoard) or not board.busy_seconds:
            return None
        players = players_for(program.streams, self.model.probe)
        idle_wires, board.wires = board.wires, wires_for(players)
        link = self.start(START_RUNTIME)
        link.await_status()
        await_start(link, players)
        board.cable_in = False
        board.run_for(program.warm_up_seconds + _SETTLING_DECISIONS)
        busy_seconds, instructions, before = board.busy_seconds, board.instructions, board.now()
        board.run_for(seconds)
        spent = board.now() - before
        count = Count(
            (board.busy_seconds - busy_seconds) / spent, round((board.instructions - instructions) / spent)
        )
        board.cable_in = True
        board.reopen()
        link.ask_status()  # which fails if the runtime has stopped meanwhile
        board.wires = idle_wires
        return count


@contextmanager
def stand(
    model: Model,
    tables: Tables,
    board: str,
    *,
    kernels: str | None = None,
    firmware: str | Path | None = None,
) -> Iterator[Stand]:
    """`board` is the name of an emulated one, or the port of a real one, which needs no wires."""
    streams = model.program.streams
    wiring: Wiring = {stream.kind: _WIRING[stream.kind] for stream in streams}
    wires = {wiring[stream.kind]["uart"]: Wire(front_end(stream.front_end).baudrate) for stream in streams}
    opening = switched_on(board, wires, firmware) if board in WITH_FIRMWARE else closing(SerialLine(board))
    with opening as line, connect(line) as repl:
        facts, meter = examine(repl), Path(__file__).with_name("meter.py")
        kernels = kernels or choose_kernels(facts, tables.layout.engine)
        files = model_files(tables, facts, wiring) | {"meter.mpy": compiled(meter, meter.name)}
        flash_bytes = sum(map(len, runtime_files(kernels).values())) + len(files[TABLES_NAME])
        with on_trial(repl, kernels, files) as start:
            yield Stand(model, tables, line, facts, start, flash_bytes)


class _MeterHost:
    """Answers the meter's questions. Without `wires`, the signal goes over the console."""

    def __init__(self, model: Model, wires: Mapping[int, Wire], seconds: int, cost_per_tick: float) -> None:
        streams = model.program.streams
        self._emulators = [
            emulator_for(*each) for each in zip(streams, map(Mirrored, model.probe), strict=True)
        ]
        self._wires = [wires[_WIRING[stream.kind]["uart"]] for stream in streams] if wires else []
        self._hop_ms = 1000 * streams[0].hop / streams[0].rate
        self._seconds, self._cost_per_tick = seconds, cost_per_tick
        self._most_ms = 1000 * (math.ceil(model.program.warm_up_seconds) + seconds + _SPARE_SECONDS)
        self._result = Measurement()
        self._signal_ms = _HEAD_START_MS
        self._decided_ms: list[int] = []  # where each decision's window ended
        self._start_ms: int | None = None
        self._unfetched: list[bytes] = []

    def serve(self, link: Link) -> Measurement:
        while True:
            line = link.read_line().strip()
            match line.split(maxsplit=1):
                case [b"heap", count]:
                    self._result.heap_bytes = int(count)
                case [b"turn", text]:
                    link.write(json.dumps(self._after_turn(**json.loads(text))).encode() + b"\n")
                case [b"more", index]:
                    waiting = self._unfetched[int(index)]
                    self._unfetched[int(index)] = waiting[_CHUNK_BYTES:]
                    link.write(b'"%s"\n' % b64encode(waiting[:_CHUNK_BYTES]))
                case [b"end"]:
                    return self._result
                case _ if not decode(line):
                    link.note_text(line)

    def _cost(self, ticks: int) -> int:
        return round(ticks * self._cost_per_tick)

    def _after_turn(
        self, spent: int, to_decision: int, hop: int, garbage: int, kernels: list[list[int]], sleep_ms: int
    ) -> list[int]:
        """Note its cost, and play the next one's signal. An empty answer ends the loop."""
        result = self._result
        if to_decision:
            self._decided_ms.append(round(hop * self._hop_ms))
        if self._start_ms is not None:
            result.turns.append(self._cost(spent))
            result.allocated_bytes += garbage
            result.kernels.update({at: self._cost(ticks) for at, ticks in kernels})
            if to_decision:
                result.waits_ms.append(self._signal_ms - self._decided_ms[-1])
                result.to_decisions.append(self._cost(to_decision))
                result.seconds = (self._decided_ms[-1] - self._start_ms) / 1000
        elif len(self._decided_ms) >= _SETTLING_DECISIONS:
            self._start_ms = self._decided_ms[-1]
        if result.seconds >= self._seconds:
            return []
        if self._signal_ms > self._most_ms:
            raise BoardError("The board made too few decisions while it was measured.")
        return self._play(sleep_ms)

    def _play(self, more_ms: int) -> list[int]:
        self._signal_ms += more_ms
        self._unfetched = []
        for emulator in self._emulators:
            emulator.streaming = True  # it is sent no command: when its replies came would change the count
            self._unfetched.append(emulator.play_until(self._signal_ms * emulator.rate // 1000))
        for wire, part in zip(self._wires, self._unfetched, strict=False):
            wire.send(part)
        return [len(part) for part in self._unfetched]
