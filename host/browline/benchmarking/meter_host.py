"""The host's end of `meter`: it plays each turn's signal, and collects what each turn cost."""

import json
import math
from base64 import b64encode
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from browline.boards.emulated.wires import Wire
from browline.boards.link import BoardError, Link, decode
from browline.boards.wiring import PRESETS
from browline.emulation.emulators import emulator_for
from browline.emulation.player import Mirrored
from browline_export.model.file import Model

SCAN = 0  # among the kernels' addresses, this stands for the frame scanner
_HEAD_START_MS = 170  # so that hops do not happen to end just as the loop wakes
_CHUNK_BYTES = 180  # in base64 they fit any console's receive ring
_SPARE_SECONDS = 4
SETTLING_DECISIONS = 2  # after which the loop has fallen into step with the hops
WIRING = PRESETS["qemu-m4"]  # with no pins, a Pico takes those of its own preset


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


class MeterHost:
    """Answers the meter's questions. Without `wires`, the signal goes over the console."""

    def __init__(self, model: Model, wires: Mapping[int, Wire], seconds: int, cost_per_tick: float) -> None:
        streams = model.program.streams
        self._emulators = [
            emulator_for(stream, Mirrored(counts))
            for stream, counts in zip(streams, model.probe, strict=True)
        ]
        self._wires = [wires[WIRING[stream.kind]["uart"]] for stream in streams] if wires else []
        self._hop_ms = 1000 * streams[0].hop / streams[0].rate
        self._seconds = seconds
        self._cost_per_tick = cost_per_tick
        self._most_ms = 1000 * (math.ceil(model.program.warm_up_seconds) + seconds + _SPARE_SECONDS)
        self._result = Measurement()
        self._signal_ms = _HEAD_START_MS
        self._decided_ms: list[int] = []  # where each decision's window ended
        self._start_ms: int | None = None  # of the measurement, once the loop has settled
        self._unfetched: list[bytes] = []  # of this turn's signal, by stream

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
        elif len(self._decided_ms) >= SETTLING_DECISIONS:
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
