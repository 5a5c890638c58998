"""The native kernels trust every address and shift, so a table is checked once, here, when it is opened."""

from . import opcodes
from .compat import TYPE_CHECKING, const
from .drivers import load_front_end

if TYPE_CHECKING:
    from typing import Any

    from .compat import Words

_MOST_MEMORY_WORDS = const(1 << 20)
_MOST_HOPS = const(1 << 14)
_MOST_STREAMS = const(3)


def require(condition: bool) -> None:
    if not condition:
        raise ValueError("tables are malformed")


def _require_inside(start: int, words: int, size: int) -> None:
    require(isinstance(start, int) and start >= 0 and words >= 0 and start + words <= size)


def _extents(code: "Words", at: int) -> "tuple[int, int, int, int]":
    """Words of source, target, state and constants that the instruction touches."""
    opcode, _, _, width, rows, first, _, count = code[at : at + opcodes.INSTRUCTION_WORDS]
    require(width > 0 and rows > 0 and count > 0 and first >= 0)
    block = width * rows
    if opcode == opcodes.CHANGE:
        require(0 <= code[first + 2] <= 30 and (code[first] > 0 or not code[first + 3]))
        return block, block, 3 * width, 4
    if opcode == opcodes.FAULTS:
        require(code[first] <= code[first + 1] and code[first + 2] > 0)
        return block, 3 * rows, 2 * width, 3
    if opcode == opcodes.AFFINE:
        require(0 <= code[first] <= 62)
        return block, count * rows, 0, 1 + count * (width + 1)
    if opcode == opcodes.SPARSE:
        terms = code[first + 1]
        require(0 <= code[first] <= 62 and terms > 0)
        for output in range(first + 3, first + 3 + count * (1 + 2 * terms), 1 + 2 * terms):
            require(all(0 <= code[output + 2 * term] < width for term in range(terms)))
        return block, count * rows, 0, 2 + count * (1 + 2 * terms)
    if opcode == opcodes.RESAMPLE:
        down, taps = code[first], opcodes.RESAMPLE_TAPS
        require(down > 0 and rows % down == 0)
        require(all(0 <= code[first + 1 + phase * (1 + taps)] < down for phase in range(count)))
        return block, block // down * count, (width + 1) * (taps - 1) + rows, 1 + count * (1 + taps)
    if opcode == opcodes.BIQUADS:
        return block, block, 5 * count * width, 5 * count
    if opcode == opcodes.SUMS:
        require(code[first] > 0)
        return block, 2 * count * width, 0, 1
    if opcode in (opcodes.PRODUCTS, opcodes.FIRST_PRODUCTS):
        pairs = code[first + 2]
        require(code[first] > 0 and 0 <= code[first + 1] <= 30 and pairs > 0)
        require(all(0 <= code[first + 3 + index] < width for index in range(2 * pairs)))
        return block, 2 * count * pairs, 0, 3 + 2 * pairs
    if opcode == opcodes.WINDOW:
        require(0 <= code[first] <= count - rows and 0 <= code[first + 1] <= 62)
        return 2 * count * width, width, 0, 3 + rows + width
    if opcode == opcodes.COPY:
        return block, block, 0, 0
    if opcode == opcodes.SOFTMAX:
        require(code[first] >= 0 and width < 1 << 16)
        return width, width, 0, 1
    if opcode == opcodes.TANGENT:
        upper = count * (count + 1) // 2
        require(count <= 32 and width in (upper, 2 * upper) and min(code[first], code[first + 1]) >= 0)
        require(max(code[first], code[first + 1]) < 1 << 29)
        return width, upper, 3 * count * count + count, 3
    from .feature_bounds import extents  # most models need none of these, and spare the heap

    return extents(code, at)


def _check_section(code: "Words", section: int, size: int) -> None:
    _require_inside(section, 1, len(code))
    _require_inside(section + 1, code[section] * opcodes.INSTRUCTION_WORDS, len(code))
    for index in range(code[section]):
        at = section + 1 + index * opcodes.INSTRUCTION_WORDS
        source_words, target_words, state_words, constant_words = _extents(code, at)
        source, target = code[at + 1], code[at + 2]
        _require_inside(source, source_words, size)
        _require_inside(target, target_words, size)
        _require_inside(code[at + 5], constant_words, len(code))
        _require_inside(code[at + 6], state_words, size)
        state = code[at + 6]
        require(source + source_words <= target or target + target_words <= source)
        require(state + state_words <= target or target + target_words <= state or not state_words)


def _check_stream(stream: "dict[str, Any]", size: int) -> None:
    for name in ("channels", "rate", "rows", "blocks_per_hop", "window", "step", "slack"):
        _require_inside(stream[name] - 1, 0, _MOST_HOPS)
    _require_inside(stream["input"], stream["channels"] * stream["rows"], size)
    try:
        front_end = load_front_end(stream["driver"])
    except (ImportError, ValueError):
        raise ValueError("these tables' front-end needs a newer runtime") from None
    require(stream["kind"] == front_end.kind)
    require(len(stream["inputs"]) == len(stream["names"]) == stream["channels"])
    for index in stream["inputs"]:
        _require_inside(index, 1, front_end.channels)


def check_bounds(layout: "dict[str, Any]", code: "Words") -> None:
    size, streams = layout["memory_words"], layout["streams"]
    _require_inside(size, 0, _MOST_MEMORY_WORDS)
    require(
        0 < len(streams) <= _MOST_STREAMS
        and isinstance(layout["classes"], list)
        and len(layout["classes"]) > 0
    )
    require(isinstance(layout["continuous"], bool) and isinstance(layout["simulated"], bool))
    for stream in streams:
        _check_stream(stream, size)
    for head in layout["heads"]:
        _require_inside(head["streams"], 1, 1 << len(streams))
        require(isinstance(head["name"], str))
    for guard in layout["guards"]:
        _require_inside(guard["stream"], 1, len(streams))
        require(len(guard["reasons"]) > 0 and len(guard["limits"]) > 0)
        require(
            isinstance(guard["limits"], list)
            and all(isinstance(each, (int, float)) for each in guard["limits"])
        )
        for index in range(len(guard["reasons"])):
            _require_inside(guard["reasons"][index], 1, 256)
    if layout["engine"] == "fixed":  # ulab checks its own accesses
        _check_program(layout, code, size)


def _check_program(layout: "dict[str, Any]", code: "Words", size: int) -> None:
    _check_section(code, layout["classifier_section"], size)
    for stream in layout["streams"]:
        _check_section(code, stream["block_section"], size)
        _check_section(code, stream["window_section"], size)
    for guard in layout["guards"]:
        _require_inside(guard["values"], len(guard["limits"]), size)
        require(all(isinstance(each, int) and abs(each) <= opcodes.LIMIT for each in guard["limits"]))
    for head in layout["heads"]:
        _require_inside(head["scores"], len(layout["classes"]), size)
        _require_inside(head["probabilities"], len(layout["classes"]), size)
