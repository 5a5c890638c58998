"""Runs a deployed model on a stored signal, so that the host can compare every head with its own answers."""

import gc
from array import array

from .boot import Installation
from .compat import TYPE_CHECKING, ticks_diff, ticks_us
from .console import Console

if TYPE_CHECKING:
    from collections.abc import Callable


def run(
    folder: str, streams: "list[tuple[int, int, int]]", hops: int, feed_watchdog: "Callable[[], None]"
) -> "tuple[list[list[int]], int, int, int]":
    """Each head's scores after `hops` hops, the microseconds of filtering and of deciding, and the free heap.

    `streams` holds each one's input address, words per block and blocks per hop. Its signal is a file of
    blocks.
    """
    installation = Installation(folder, Console())
    engine = installation.runtime.engine
    filtering_us = 0
    for index, (start, words, blocks_per_hop) in enumerate(streams):
        block = memoryview(engine.memory)[start : start + words]
        with open(f"{folder}/signal{index}", "rb") as file:
            for number in range(hops * blocks_per_hop):
                if not file.readinto(block):
                    file.seek(0)
                    file.readinto(block)
                before = ticks_us()
                engine.push(index, number)
                filtering_us += ticks_diff(ticks_us(), before)
                feed_watchdog()
    before = ticks_us()
    engine.decide(array("i", [hops] * len(streams)))
    deciding_us = ticks_diff(ticks_us(), before)
    scores = [engine.scores(head) for head in range(engine.heads)]
    gc.collect()
    return scores, filtering_us, deciding_us, gc.mem_free()  # type: ignore[attr-defined]
