"""Checks a table's layout once, when it is opened, so that the runtime can trust it."""

from .compat import TYPE_CHECKING, const
from .drivers import load_front_end
from .reasons import FIRST_SITE
from .words import LIMIT, require, require_inside

if TYPE_CHECKING:
    from typing import Any

    from .compat import Words

_MOST_MEMORY_WORDS = const(1 << 20)
_MOST_HOPS = const(1 << 14)
_MOST_STREAMS = const(3)
_REASON_BITS_BELOW = const(256)
_WHOLE_SHARE = const(1 << 12)  # of `Steady`, which a board imports only if it needs it


def check_bounds(layout: "dict[str, Any]", code: "Words") -> None:
    streams = layout["streams"]
    require_inside(layout["memory_words"], 0, _MOST_MEMORY_WORDS)
    require(0 < len(streams) <= _MOST_STREAMS)
    require(isinstance(layout["classes"], list) and len(layout["classes"]) > 0)
    require(isinstance(layout["continuous"], bool) and isinstance(layout["simulated"], bool))
    for stream in streams:
        _check_stream(stream, layout["memory_words"])
    for head in layout["heads"]:
        require_inside(head["streams"], 1, 1 << len(streams))
        require(isinstance(head["name"], str))
    for guard in layout["guards"]:
        _check_guard(guard, len(streams))
    judged = [guard["stream"] for guard in layout["guards"] if "sites" in guard]
    for stream in judged:
        require(judged.count(stream) == 1)
    require_inside(layout.get("delay", 0), 0, _MOST_HOPS)
    if "steady" in layout:
        require(len(layout["steady"]) == 2)
        require_inside(layout["steady"][0], 0, _WHOLE_SHARE)
        require_inside(layout["steady"][1], 0, _MOST_HOPS)
    if layout["engine"] == "fixed":  # ulab checks its own accesses
        _check_program(layout, code)


def _check_stream(stream: "dict[str, Any]", memory_words: int) -> None:
    for name in ("channels", "rate", "rows", "blocks_per_hop", "window", "step", "slack"):
        require_inside(stream[name] - 1, 0, _MOST_HOPS)
    require_inside(stream["input"], stream["channels"] * stream["rows"], memory_words)
    try:
        front_end = load_front_end(stream["driver"])
    except (ImportError, ValueError):
        raise ValueError("these tables' front-end needs a newer runtime") from None
    require(stream["kind"] == front_end.kind)
    require(len(stream["inputs"]) == len(stream["names"]) == stream["channels"])
    for index in stream["inputs"]:
        require_inside(index, 1, front_end.channels)


def _check_guard(guard: "dict[str, Any]", streams: int) -> None:
    require_inside(guard["stream"], 1, streams)
    require(isinstance(guard["limits"], list) and len(guard["limits"]) > 0)
    require(isinstance(guard["reasons"], list) and len(guard["reasons"]) > 0)
    require_inside(guard.get("sites", 1) - 1, 0, _MOST_HOPS)
    for limit in guard["limits"]:
        require(isinstance(limit, (int, float)))
    for reason in guard["reasons"]:
        require_inside(reason, 1, _REASON_BITS_BELOW)


def _check_program(layout: "dict[str, Any]", code: "Words") -> None:
    from .extents import check_section  # a board with the ulab engine spares the heap

    memory_words = layout["memory_words"]
    check_section(code, layout["classifier_section"], memory_words)
    for stream in layout["streams"]:
        check_section(code, stream["block_section"], memory_words)
        check_section(code, stream["window_section"], memory_words)
    for guard in layout["guards"]:
        require_inside(guard["values"], len(guard["limits"]), memory_words)
        if "sites" in guard:
            require_inside(guard["values"], FIRST_SITE + guard["sites"], memory_words)
        for limit in guard["limits"]:
            require(isinstance(limit, int) and abs(limit) <= LIMIT)
    for span in layout.get("reference", ()):
        require(len(span) == 2 and isinstance(span[1], int) and span[1] > 0)
        require_inside(span[0], span[1], memory_words)
    for head in layout["heads"]:
        require_inside(head["scores"], len(layout["classes"]), memory_words)
        require_inside(head["probabilities"], len(layout["classes"]), memory_words)
