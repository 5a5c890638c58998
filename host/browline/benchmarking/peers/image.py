"""One choice of functions for a workload, as the memory that bare_metal/main.c runs."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from browline_device.opcodes import RESAMPLE_TAPS
from browline_export.model.ops import Array

from .functions import CONVERTERS, F32, Q31, Format, Function
from .scaling import Scaled, encoded, scaled
from .workload import Workload

ADDRESS = 0x21000000  # disk_start in the memory map; QEMU has 16 MB of zeros there
_CONSTANTS = ADDRESS + 0x10000
_RESULTS = ADDRESS + 0x200000
_SIGNALS = ADDRESS + 0x300000
_MOST_STEPS = 1024
_WORD_BYTES = 4

Choice = Mapping[int, Function]  # by node


@dataclass(frozen=True)
class Signal:
    """As `struct signal` in peer.h."""

    start: int
    channels: int
    rows: int
    value_bytes: int


@dataclass(frozen=True, kw_only=True)
class Step:
    """As `step_t` in peer.h, which has the place of its `call` for `function`."""

    function: str
    constants: int
    count: int
    post_shift: int
    down: int
    margin: int
    source: Signal
    target: Signal

    @property
    def call(self) -> str:
        """What can be known when it is compiled: the arguments of CALL in stages.c."""
        sizes = self.source.channels, self.source.rows, self.target.channels, self.target.rows
        return ", ".join(map(str, (self.function, self.count, self.down, self.margin, *sizes)))

    def words(self, calls: Sequence[str]) -> Array:
        _, *fields = astuple(self)
        return np.hstack([calls.index(self.call), *fields])


class Image:
    """`labels` has each step's node and function. A change of format goes to the first node that needs it."""

    def __init__(self, workload: Workload, choice: Choice) -> None:
        self.labels: list[tuple[int, Function]] = []
        self._workload = workload
        self._choice = choice
        self.steps: list[Step] = []
        self._constants = bytearray()
        self._free = {"signals": _SIGNALS, "sums": _RESULTS + _MOST_STEPS * _WORD_BYTES}
        self._signals: dict[tuple[int, Format], Signal] = {}  # by node
        self._full_scales: dict[int, Array] = {}
        self._load_signal(F32 if choice[workload.nodes[0]].takes == F32 else Q31)
        for node in workload.nodes:
            self._add_node(node, choice[node])

    def calls(self) -> set[str]:
        """Its own, and those that would change the format of any step's source."""
        conversions = [
            replace(step, function=converter.name, count=0, down=0, margin=0, target=step.source)
            for step in self.steps
            for converter in CONVERTERS.values()
        ]
        return {step.call for step in self.steps + conversions}

    def to_bytes(self, calls: Sequence[str]) -> bytes:
        """It starts with `image_t` of main.c."""
        signals = self._signals.values()
        room = 8 * max(signal.channels * (signal.rows + 2 * RESAMPLE_TAPS) for signal in signals)
        state_bytes = room * max(step.count for step in self.steps if step.target.rows > 1)
        source, target, state = (self._free["signals"] + index * room for index in range(3))
        words = [self._workload.hops, len(self.steps), source, target, state, state_bytes]
        words += [_RESULTS, self._free["sums"] - _RESULTS]
        table = np.hstack([words, *(step.words(calls) for step in self.steps)]).astype("<u4")
        return table.tobytes().ljust(_CONSTANTS - ADDRESS, b"\0") + self._constants

    def ticks(self, results: bytes) -> list[int]:
        return np.frombuffer(results, "<u4", len(self.steps)).tolist()

    def sums(self, results: bytes) -> dict[int, Array]:
        """By node, as (hops, pairs) in the model's units."""
        sums = {}
        for node in self._workload.features + self._workload.guards:
            numbers = self._choice[node].gives
            signal = self._signals[node, numbers]
            count = signal.channels * self._workload.hops
            values = np.frombuffer(results, numbers.dtype, count, signal.start - _RESULTS)
            sums[node] = values.reshape(signal.channels, -1).T / numbers.one * self._full_scales[node]
        return sums

    def _load_signal(self, numbers: Format) -> None:
        node = self._workload.start
        task = self._workload.tasks[node]
        self._place(node, numbers, self._store(encoded(task.exact.T / task.reach, numbers)))
        self._full_scales[node] = np.full(task.exact.shape[1], task.reach)

    def _add_node(self, node: int, function: Function) -> None:
        tasks = self._workload.tasks
        source = tasks[node].source
        if (source, function.takes) not in self._signals:
            converter = CONVERTERS[function.takes]
            self._add_step(converter, source, source, Scaled(b"", self._full_scales[source]))
            self.labels.append((node, converter))
        constants = scaled(tasks[node], tasks[source], self._full_scales[source], function)
        self._add_step(function, source, node, constants)
        self.labels.append((node, function))

    def _add_step(self, function: Function, source: int, target: int, constants: Scaled) -> None:
        region = "sums" if target in self._workload.features + self._workload.guards else "signals"
        signal = self._place(target, function.gives, self._free[region])
        self._free[region] += 8 * self._workload.tasks[target].exact.size  # no value has more bytes
        self._full_scales[target] = constants.full_scale
        step = Step(
            function=function.name,
            constants=self._store(constants.constants),
            count=constants.count,
            post_shift=constants.post_shift,
            down=constants.down,
            margin=RESAMPLE_TAPS if constants.down else 0,
            source=self._signals[source, function.takes],
            target=signal,
        )
        self.steps.append(step)

    def _place(self, node: int, numbers: Format, start: int) -> Signal:
        rows, channels = self._workload.tasks[node].exact.shape
        signal = Signal(start, channels, rows // self._workload.hops, np.dtype(numbers.dtype).itemsize)
        self._signals[node, numbers] = signal
        return signal

    def _store(self, data: bytes) -> int:
        address = _CONSTANTS + len(self._constants)
        self._constants += data + bytes(-len(data) % _WORD_BYTES)
        return address
