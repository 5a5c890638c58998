"""The heap that the ulab engine takes: which signals share an array, and how much is needed in all."""

from collections import Counter
from typing import Any

from browline_export.model.program import Phase, Program

Shape = tuple[int, int]  # of an array: rows and columns

# Fitted to the least heap in which models ran on a float32 Cortex-M4 firmware.
_WORDS_PER_NODE = 185  # its objects, and its share of the garbage
_FREE_WHILE_LOADING_WORDS = 10_000  # what the serial rings and the garbage take later
_NOT_KEPT = ("left", "right")  # they become a short list of places


def share_arrays(
    program: Program, nodes: list[dict[str, Any]], section: list[int], shapes: list[Shape]
) -> None:
    """A signal's array serves another once its last reader has run. New arrays are added to `shapes`."""
    last_turn = {
        source: turn for turn, index in enumerate(section) for source in program.nodes[index].sources
    }
    needed_until: dict[int, int] = {}  # by array

    def take(shape: Shape, now: int, until: int) -> int:
        free = [array for array, end in needed_until.items() if end < now and shapes[array] == shape]
        if not free:
            shapes.append(shape)
        array = free[0] if free else len(shapes) - 1
        needed_until[array] = until
        return array

    for turn, index in enumerate(section):
        node = nodes[index]
        if program.shapes[index].phase == Phase.SAMPLES:
            node["shares"] = {"value": take((node["rows"], node["width"]), turn, last_turn.get(index, turn))}
        elif node["op"] == "HopProducts" and not node["matrices"]:
            node["shares"] = {"scratch": take((program.source_block(index), node["width"]), turn, turn)}


def heap_words(layout: dict[str, Any], program: Program) -> Counter[str]:
    """By purpose, beside what the runtime itself takes."""
    nodes = layout["nodes"]
    words = Counter(signals=layout["memory_words"] + sum(rows * width for rows, width in layout["shared"]))
    for node, shape in zip(nodes, program.shapes, strict=True):
        if shape.phase != Phase.SAMPLES:
            words["windows" if shape.phase == Phase.HOPS else "signals"] += node["rows"] * node["width"]
        if "matrix" in node["matrices"]:
            words["signals"] += node["matrices"]["matrix"][2] * node["width"]
        elif node["op"] in ("Median", "HopSpectra"):
            words["signals"] += nodes[node["sources"][0]]["width"] * node.get("span", node.get("length"))
    words["operations"] = _WORDS_PER_NODE * len(nodes)
    words["weights"] = _weight_words(nodes)
    return words


def _weight_words(nodes: list[dict[str, Any]]) -> int:
    """The tables are read whole, and each matrix is copied twice on its way into an array.

    Freeing the tables then leaves holes, of which about a third go unused.
    """
    sizes, kept = [], 0
    for node in nodes:
        for name, (_, rows, columns) in node["matrices"].items():
            sizes.append(rows * columns)
            if name not in _NOT_KEPT and not (name == "matrix" and "sections" in node["matrices"]):
                kept += rows * columns
    return kept + max(sum(sizes) // 3, sum(sizes) + 2 * max(sizes) - _FREE_WHILE_LOADING_WORDS)
