"""The heap that the ulab engine takes: which signals share an array, and how much is needed in all."""

from collections import Counter
from collections.abc import Sequence

from browline_export.model.layout import UlabLayout, UlabNode
from browline_export.model.program import Program
from browline_export.model.shapes import Phase

Size = tuple[int, int]  # of an array: rows and columns

# Fitted to the least heap in which models ran on a float32 Cortex-M4 firmware.
_WORDS_PER_NODE = 145  # its objects, and its share of the garbage
_FREE_WHILE_LOADING_WORDS = 10_000  # what the serial rings and the garbage take later
_NOT_KEPT = ("left", "right")  # they become a short list of places
_SCREENING_CODE_WORDS = 1700  # the size of the two modules that only a model with a Judge loads
_WORDS_PER_RULE = 12  # a list of five numbers
_STATES_BY_OPERATION = {"SiteFaults": 2, "Screen": 1, "Resting": 1, "Steps": 5}  # for each channel it takes


def share_arrays(
    program: Program, nodes: Sequence[UlabNode], section: Sequence[int], sizes: list[Size]
) -> None:
    """A signal's array serves another once its last reader has run. New arrays are added to `sizes`."""
    last_turn = {source: turn for turn, index in enumerate(section) for source in nodes[index].sources}
    needed_until: dict[int, int] = {}  # by array

    def take(size: Size, now: int, until: int) -> int:
        free = [array for array, end in needed_until.items() if end < now and sizes[array] == size]
        if not free:
            sizes.append(size)
        array = free[0] if free else len(sizes) - 1
        needed_until[array] = until
        return array

    for turn, index in enumerate(section):
        node = nodes[index]
        if program.shapes[index].phase == Phase.SAMPLES:
            array = take((node.rows, node.width), now=turn, until=last_turn.get(index, turn))
            node.settings["shares"] = {"value": array}
        elif node.op == "HopProducts" and not node.matrices:
            array = take((program.source_block(index), node.width), now=turn, until=turn)
            node.settings["shares"] = {"scratch": array}


def heap_words(layout: UlabLayout, program: Program) -> Counter[str]:
    """By purpose, beside what the runtime itself takes."""
    words = Counter(signals=layout.memory_words + sum(rows * width for rows, width in layout.shared))
    for index, node in enumerate(layout.nodes):
        phase = program.shapes[index].phase
        if phase != Phase.SAMPLES:
            words["windows" if phase == Phase.HOPS else "signals"] += node.rows * node.width
        if "matrix" in node.matrices:
            _, _, columns = node.matrices["matrix"]
            words["signals"] += columns * node.width
        kept = program.nodes[index].op.kept_samples + _STATES_BY_OPERATION.get(node.op, 0)
        if node.op == "Screen":
            kept += program.source_block(index) // node.rows  # a piece's changes
        words["signals"] += program.source_width(index) * kept
        words["operations"] += _WORDS_PER_NODE + _WORDS_PER_RULE * len(node.settings.get("rules", ()))
    if any(node.op == "Judge" for node in layout.nodes):
        words["operations"] += _SCREENING_CODE_WORDS
    words["weights"] = _weight_words(layout.nodes)
    return words


def _weight_words(nodes: Sequence[UlabNode]) -> int:
    """The tables are read whole, and each matrix is copied twice on its way into an array.

    Freeing the tables then leaves holes, of which about a third go unused.
    """
    sizes = {}  # by address
    kept = 0
    for node in nodes:
        for name, (address, rows, columns) in node.matrices.items():
            sizes[address] = rows * columns
            yields_to_sosfilt = name == "matrix" and "sections" in node.matrices
            if name not in _NOT_KEPT and not yields_to_sosfilt:
                kept += rows * columns
    holes = sum(sizes.values()) // 3
    while_loading = sum(sizes.values()) + 2 * max(sizes.values()) - _FREE_WHILE_LOADING_WORDS
    return kept + max(holes, while_loading)
