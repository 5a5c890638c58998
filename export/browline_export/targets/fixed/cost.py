"""What a model's tables will cost on a board, from their sizes alone."""

from dataclasses import dataclass, replace

from browline_device.drivers import load_front_end
from browline_device.drivers.frames import Framed
from browline_device.opcodes import addresses_in
from browline_device.runtime import period_ms
from browline_export.model.file import Model
from browline_export.model.layout import FixedLayout, StreamLayout
from browline_export.targets.clock import slowest_hertz
from browline_export.targets.heap import runtime_heap_bytes
from browline_export.targets.load import whole_load

from .pack import FixedTables
from .prices import DISPATCH, FREE, Price


@dataclass(frozen=True)
class Processor:
    architecture: str  # of its kernels
    platform: str  # MicroPython's port
    hertz: int
    cycles_per_instruction: float

    def instructions(self, price: Price) -> float:
        return getattr(price, self.architecture)

    def cycles(self, price: Price) -> float:
        return self.instructions(price) * self.cycles_per_instruction

    def share(self, per_second: Price) -> float:
        """Of its time."""
        return self.cycles(per_second) / self.hertz


CORES = {
    "cortex-m0+": Processor("armv6m", "rp2", 125_000_000, 1.4),  # as the emulated Pico counts them
    "cortex-m4": Processor(
        "armv7m", "qemu", 64_000_000, 2
    ),  # assumed: no emulator of these two counts cycles
    "cortex-m33": Processor("armv7m", "rp2", 150_000_000, 2),
}

# The loop around the kernels. Each operation prices its own.
_PER_FRAME = Price(62, 24)
_PER_SAMPLE_OF_A_FRAME = Price(0, 13)
_PER_ROW_OF_TEXT = Price(6000, 6900)
_PER_TURN_OF_A_STREAM = Price(23_000, 25_000)
_PER_DECISION = Price(45_000, 51_000)


@dataclass(frozen=True)
class CoreCost:
    """A prediction. `instructions_per_second` and `heap_bytes` are as `bench` measures them.

    `load` is the share of its time that the core is awake at `hertz`, interrupts and wake-ups included.
    `slowest_hertz` is the slowest clock that leaves a safe margin.
    """

    instructions_per_second: int
    heap_bytes: int
    hertz: int
    load: float
    slowest_hertz: int = 0


def as_continuous(model: Model) -> Model:
    """A cued model's cost is taken to be that of deciding every second."""
    return replace(model, program=replace(model.program, step_seconds=model.program.step_seconds or 1.0))


def predict_cost(tables: FixedTables, core: Processor) -> CoreCost:
    """`tables` are a continuous model's."""
    per_second = _loop_per_second(tables.layout) + _kernels_per_second(tables)
    return CoreCost(
        instructions_per_second=int(round(core.instructions(per_second), -3)),
        heap_bytes=runtime_heap_bytes(tables, core.architecture) + tables.ram_bytes,
        hertz=core.hertz,
        load=whole_load(core.share(per_second), tables.layout, core.platform, core.hertz),
        slowest_hertz=slowest_hertz(
            tables.layout,
            core.platform,
            turn_cycles=core.cycles(per_second),
            decision_cycles=core.cycles(_PER_DECISION + _kernels_per_decision(tables)),
            decisions=_decisions_per_second(tables.layout),
        ),
    )


def loop_share(tables: FixedTables, core: Processor) -> float:
    """Of the core's time, for all of a turn but its filters and its decision's arithmetic."""
    return core.share(_loop_per_second(tables.layout))


def _decisions_per_second(layout: FixedLayout) -> float:
    stream = layout.streams[0]
    return stream.rate / (stream.hop_samples * stream.step)


def _loop_per_second(layout: FixedLayout) -> Price:
    turns = 1000 / period_ms(layout.to_json())
    total = _decisions_per_second(layout) * _PER_DECISION
    for stream in layout.streams:
        total += turns * _PER_TURN_OF_A_STREAM + stream.rate * _reading_a_row(stream)
    return total


def _reading_a_row(stream: StreamLayout) -> Price:
    if isinstance(load_front_end(stream.driver), Framed):
        return _PER_FRAME + stream.channels * _PER_SAMPLE_OF_A_FRAME
    return _PER_ROW_OF_TEXT


def _one_run(tables: FixedTables, section: int) -> Price:
    return sum((DISPATCH + tables.work[at].price for at in addresses_in(tables.code, section)), FREE)


def _kernels_per_decision(tables: FixedTables) -> Price:
    windows = (_one_run(tables, stream.window_section) for stream in tables.layout.streams)
    return sum(windows, _one_run(tables, tables.layout.classifier_section))


def _kernels_per_second(tables: FixedTables) -> Price:
    total = _decisions_per_second(tables.layout) * _kernels_per_decision(tables)
    for stream in tables.layout.streams:
        total += stream.rate / stream.rows * _one_run(tables, stream.block_section)
    return total
