"""What a model costs on the emulated board, in counted instructions."""

import json
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from browline_device.runtime import PERIOD_MS
from browline_export.errors import BrowlineError
from browline_export.model import Model
from browline_export.targets import build_tables, probe_replay

from .. import progress
from ..boards.firmware import find_firmware
from ..boards.link import BoardError, decode
from ..boards.qemu import run_on_qemu
from ..boards.replay import Wire, port_paths, wired
from ..front_ends.ports import serve
from ..simulator.simulate import Simulation, simulate
from ..training.options import Options
from ..training.train import train

_SECONDS = 5
_INSTRUCTIONS_PER_TICK = 40  # the board's timer runs at 25 MHz, and an instruction takes 1 ns

# The board asks for each period's bytes and waits for them, untimed; then it times one turn of the loop.
_PROGRAM = """
import gc, json, machine, sys, time
gc.collect()
idle_heap = gc.mem_alloc()
from browline_device import board
from browline_device.runtime import PERIOD_MS
console = board.Console()
runtime = board.load(TABLES, WIRING, console)
heap = gc.mem_alloc() - idle_heap
uarts = [source.port for _, source, _ in runtime.wired]

def measure():
    runtime.start()
    print("shake hands")
    while not runtime.wired[0][1].streaming:
        runtime.step(0)
    ticks = allocated = 0
    for period in range(WARM_UP + MEASURED):
        print("next")
        for uart, count in zip(uarts, json.loads(sys.stdin.readline())):
            while uart.any() < count:
                machine.idle()
        gc.collect()
        before = gc.mem_alloc()
        start = time.ticks_cpu()
        console.wait(0)
        runtime.step(PERIOD_MS)
        if period >= WARM_UP:
            ticks += time.ticks_diff(time.ticks_cpu(), start)
            allocated += gc.mem_alloc() - before
    print(json.dumps([ticks, heap, allocated]))

measure()
"""


@dataclass(frozen=True)
class Benchmark:
    """Per second of signal, from the UARTs' receive rings to decisions on the link.

    These are instructions, not cycles, and the receive interrupt is not among them.
    """

    instructions_per_second: int
    heap_bytes: int
    allocated_bytes_per_second: float
    decisions_per_second: float
    peers: dict[str, int] = field(default_factory=dict)


def reference_model() -> Model:
    """8 EEG channels to 3 x 6 components of three biquads each, 9 optode pairs, a fused decision a second."""
    with tempfile.TemporaryDirectory() as folder:
        recordings = simulate(folder, Simulation(sessions=1, trials=12, paradigm="shin2018"))
        return train(recordings, Options(recipe="shin2018", window=5))


def _shake_hands(wires: Sequence[Wire]) -> None:
    for _ in range(3000):
        for each in wires:
            serve(each.emulator, each.port, 0)
        if all(each.emulator.streaming for each in wires):
            return
        time.sleep(0.01)
    raise BoardError("The board did not start its front-ends.")


def bench(
    model: Model | None = None, *, board: str = "qemu-m4", firmware: str | Path | None = None
) -> Benchmark:
    """Measure a model, by default the reference workload. A cue-locked model is measured as if continuous."""
    if board != "qemu-m4":
        raise BrowlineError(f"--board is {board!r}; only qemu-m4 counts instructions.")
    find_firmware(firmware)
    model = model or reference_model()
    model = replace(model, program=replace(model.program, step_seconds=model.program.step_seconds or 1.0))
    warm_up, measured = (
        round(seconds * 1000 / PERIOD_MS) for seconds in (model.program.warm_up_seconds, _SECONDS)
    )
    program = f"WARM_UP, MEASURED = {warm_up}, {measured}{_PROGRAM}"
    with (
        progress.bar("Counting instructions", warm_up + measured) as advance,
        wired(model.program.streams, probe_replay(model)[0]) as wires,
        run_on_qemu(build_tables(model), port_paths(wires), firmware, program=program, counted=True) as link,
    ):
        link.await_status()
        period = decisions = 0
        while not (line := link.read_line().strip()).startswith(b"["):
            if line == b"shake hands":
                _shake_hands(wires)
            elif line == b"next":
                advance(period := period + 1)
                sent = [
                    serve(each.emulator, each.port, period * PERIOD_MS * each.stream.rate // 1000)
                    for each in wires
                ]
                link.write(json.dumps(sent).encode() + b"\n")
            elif decode(line):
                decisions += period > warm_up
            else:
                link.transcript += line + b"\n"
    if not decisions:
        raise BoardError("The board made no decision while it was measured.")
    ticks, heap, allocated = json.loads(line)
    return Benchmark(
        ticks * _INSTRUCTIONS_PER_TICK // _SECONDS, heap, allocated / _SECONDS, decisions / _SECONDS
    )
