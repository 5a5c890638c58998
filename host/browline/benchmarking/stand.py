"""A board that is ready to be measured: turn by turn by `meter`, and in all by an emulator's own count."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from browline.boards.emulated import qemu
from browline.boards.emulated.lock_step import EmulatedBoard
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
from browline.boards.link import Link
from browline.boards.names import WITH_FIRMWARE
from browline.boards.platforms import examine
from browline.boards.repl import Facts, connect
from browline.boards.replay.play import await_start, players_for
from browline.boards.wiring import Wiring
from browline.front_ends.devices import front_end
from browline_export.model.file import Model
from browline_export.targets.tables import Tables

from .meter_host import SETTLING_DECISIONS, WIRING, Measurement, MeterHost

_METER = Path(__file__).with_name("meter.py")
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
    board.open_port = MemoryPort
if PROFILE == "fixed":
    from browline_device import fixed_engine
    del fixed_engine.FixedEngine.hop_taker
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
del meter, installation  # or a large model leaves the REPL no room
print("end")
"""


@dataclass(frozen=True)
class Count:
    """An emulator's own, of the deployed loop in real time with no host, per second."""

    load: float
    instructions: int  # where it counts them


def _count_over(board: EmulatedBoard, seconds: int) -> Count:
    started = board.now()
    busy_before = board.busy_seconds
    instructions_before = board.instructions
    board.run_for(seconds)
    spent = board.now() - started
    return Count(
        load=(board.busy_seconds - busy_before) / spent,
        instructions=round((board.instructions - instructions_before) / spent),
    )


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
        by_unit = {"microseconds": 1e6, "instructions": 1e9 / 2**qemu.SHIFT, "cycles": self.facts.hertz}
        return by_unit[self.unit]

    def time_turns(self, seconds: int, profile: bool = False) -> Measurement:
        layout = self.tables.layout
        by_timer = self.unit == "instructions"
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
        return MeterHost(self.model, wires, seconds, tick_seconds * self.units_per_second).serve(link)

    def count(self, seconds: int) -> Count | None:
        """None if the board cannot tell."""
        board = self.line
        program = self.model.program
        if not isinstance(board, EmulatedBoard) or not board.busy_seconds:
            return None
        players = players_for(program.streams, self.model.probe)
        idle_wires = board.wires
        board.wires = wires_for(players)
        link = self.start(START_RUNTIME)
        link.await_status()
        await_start(link, players)
        board.cable_in = False
        board.run_for(program.warm_up_seconds + SETTLING_DECISIONS)
        count = _count_over(board, seconds)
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
    wiring: Wiring = {stream.kind: WIRING[stream.kind] for stream in streams}
    wires = {wiring[stream.kind]["uart"]: Wire(front_end(stream.front_end).baudrate) for stream in streams}
    opening = switched_on(board, wires, firmware) if board in WITH_FIRMWARE else closing(SerialLine(board))
    with opening as line, connect(line) as repl:
        facts = examine(repl)
        kernels = kernels or choose_kernels(facts, tables.layout.engine)
        files = model_files(tables, facts, wiring) | {"meter.mpy": compiled(_METER, _METER.name)}
        flash_bytes = sum(map(len, runtime_files(kernels, tables).values())) + len(files[TABLES_NAME])
        with on_trial(repl, kernels, files, tables) as start:
            yield Stand(
                model=model, tables=tables, line=line, facts=facts, start=start, flash_bytes=flash_bytes
            )
