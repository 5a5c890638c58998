"""What a model's tables will cost on a board, from their sizes alone.

The prices are least-squares fits to `browline bench`'s counts, and benchmarks/performance.py checks them.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from browline_device import opcodes
from browline_device.drivers import load_front_end
from browline_device.drivers.frames import Framed
from browline_device.runtime import period_ms
from browline_export.model.file import Model
from browline_export.model.layout import StreamLayout
from browline_export.targets.heap import runtime_heap_bytes
from browline_export.targets.load import whole_load
from browline_export.targets.tables import FixedTables


@dataclass(frozen=True)
class Core:
    architecture: str  # of its kernels
    platform: str  # MicroPython's port
    hertz: int
    cycles_per_instruction: float


CORES = {
    "cortex-m0+": Core("armv6m", "rp2", 125_000_000, 1.52),  # as the emulated Pico counts them
    "cortex-m4": Core("armv7m", "qemu", 64_000_000, 2),  # assumed: no emulator of these two counts cycles
    "cortex-m33": Core("armv7m", "rp2", 150_000_000, 2),
}
_OF_THE_LOOP = ("frame", "sample read", "row parsed in Python", "stream's turn", "decision")

# Instructions for one of each, with the kernels for armv7m and for armv6m.
_PRICES = {
    "product in fives": (2.5, 32),
    "product": (8.8, 33),
    "output": (13, 49),
    "instruction": (33, 120),
    "sparse output": (27, 40),
    "window": (75, 190),
    "tap": (5.2, 2.4),
    "logarithm": (96, 390),
    "sample checked": (13, 14),
    "ring entry": (20, 40),
    "addition": (4.5, 8.8),
    "biquad": (22, 33),
    "biquad step": (12, 140),
    "channel resampled": (68, 92),
    "resampled output": (24, 210),
    "band-pass step": (11, 110),
    "summed product": (5.3, 27),
    "pair": (36, 150),
    "pair with a root": (210, 1500),
    "tree level": (22, 41),
    "spectral product": (14, 74),
    "comparison": (10, 12),
    "referenced rotation": (370, 2300),
    "rotation": (160, 980),
    "frame": (62, 24),
    "sample read": (0, 13),
    "stream's turn": (25000, 27000),
    "decision": (37000, 43000),
    "row parsed in Python": (310000, 310000),
}


@dataclass(frozen=True)
class CoreCost:
    """A prediction. `instructions_per_second` and `heap_bytes` are as `bench` measures them.

    `load` is the share of its time that the core is awake at `hertz`, interrupts and wake-ups included.
    """

    instructions_per_second: int
    heap_bytes: int
    hertz: int
    load: float


def as_continuous(model: Model) -> Model:
    """A cued model's cost is taken to be that of deciding every second."""
    return replace(model, program=replace(model.program, step_seconds=model.program.step_seconds or 1.0))


def instructions_in(code: Sequence[int], section: int) -> range:
    """Their addresses."""
    size = opcodes.INSTRUCTION_WORDS
    return range(section + 1, section + 1 + code[section] * size, size)


def predict_cost(tables: FixedTables, core: Core) -> CoreCost:
    """`tables` are a continuous model's, for the fixed engine."""
    layout = tables.layout
    instructions = _instructions(_work_per_second(tables), core)
    heap = runtime_heap_bytes(layout, core.architecture) + tables.ram_bytes
    load = whole_load(
        instructions * core.cycles_per_instruction / core.hertz, layout, core.platform, core.hertz
    )
    return CoreCost(int(round(instructions, -3)), heap, core.hertz, load)


def loop_share(tables: FixedTables, core: Core) -> float:
    """Of the core's time, for all of a turn but its filters and its decision's arithmetic."""
    work = ((name, times) for name, times in _work_per_second(tables) if name in _OF_THE_LOOP)
    return _instructions(work, core) * core.cycles_per_instruction / core.hertz


def _instructions(work: Iterable[tuple[str, float]], core: Core) -> float:
    column = ("armv7m", "armv6m").index(core.architecture)
    return sum(_PRICES[name][column] * times for name, times in work)


def _work_per_second(tables: FixedTables) -> Iterator[tuple[str, float]]:
    layout, first = tables.layout, tables.layout.streams[0]
    decisions = first.rate / (first.rows * first.blocks_per_hop * first.step)
    sections = [(layout.classifier_section, decisions)]
    for stream in layout.streams:
        sections += [(stream.window_section, decisions)]
        sections += [(stream.block_section, stream.rate / stream.rows)]
        yield from _reading(stream).items()
        yield "stream's turn", 1000 / period_ms(layout.to_json())
    yield "decision", decisions
    for section, rate in sections:
        for at in instructions_in(tables.code, section):
            yield "instruction", rate
            yield from ((name, rate * times) for name, times in _work(tables.code, at).items())


def _reading(stream: StreamLayout) -> dict[str, float]:
    front_end, rate = load_front_end(stream.driver), stream.rate
    if not isinstance(front_end, Framed):
        return {"row parsed in Python": rate}
    return {"frame": rate, "sample read": rate * stream.channels}


def _work(code: Sequence[int], at: int) -> dict[str, float]:
    """How many of each priced thing one run of the instruction does."""
    opcode, _, _, width, rows, first, _, count = code[at : at + opcodes.INSTRUCTION_WORDS]
    k, block = code[first : first + 6], width * rows
    match opcode:
        case opcodes.CHANGE:
            return {"sample checked": block, "logarithm": block * k[3]}
        case opcodes.AFFINE:
            in_fives = rows // 5 * 5
            return {
                "product in fives": count * in_fives * width,
                "product": count * (rows - in_fives) * width,
                "output": count * rows,
            }
        case opcodes.SPARSE:
            return {"product": count * rows * k[1], "sparse output": count * rows}
        case opcodes.BIQUADS:
            return {"biquad": count * width, "band-pass step" if k[1] == 0 else "biquad step": count * block}
        case opcodes.RESAMPLE:
            return {"channel resampled": width, "resampled output": block // k[0] * count}
        case opcodes.SUMS:
            return {"ring entry": width, "addition": block}
        case opcodes.PRODUCTS:
            return {"ring entry": k[2], "summed product": k[2] * rows}
        case opcodes.WINDOW:
            return {"window": width, "tap": block, "logarithm": width * (k[2] > 0)}
        case opcodes.PARTS:
            return {"window": width * k[4], "tap": block * k[4], "logarithm": width * k[4] * (k[2] > 0)}
        case opcodes.TANGENT:
            is_referenced = width == count * (count + 1)
            return {"referenced rotation" if is_referenced else "rotation": count * (count - 1) * (count + 4)}
        case opcodes.MEDIAN:
            return {"comparison": block * count}
        case opcodes.SPECTRA:
            return {"addition": block, "spectral product": width * k[3] * k[4] * (k[5] + 1) / k[0]}
        case opcodes.PAIRWISE:
            return {"pair with a root" if k[0] >= opcodes.OVER_ROOT else "pair": count * rows}
        case opcodes.TREES:
            return {"tree level": rows * k[0] * (1 + math.log2(k[2] / k[0]))}
        case opcodes.MEAN | opcodes.COPY:
            return {"addition": block * count}
    return {}  # next to nothing, or only at the start
