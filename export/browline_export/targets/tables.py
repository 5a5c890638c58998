"""The table file (docs/formats.md), and the part of its layout that every engine shares."""

import json
import struct
import zlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from browline_device import tables
from browline_export.errors import BrowlineError
from browline_export.files import read_file
from browline_export.model.file import Model
from browline_export.model.program import Program, Stream

SLACK_SECONDS = 2.0  # how far one stream may run ahead of the other before a decision goes without it
# What a 192 kB heap has left after the runtime, its serial rings and the copies made while loading.
DEFAULT_RAM_BYTES = 112 * 1024
_REMEDIES = {
    "windows": "a shorter --window, or fewer channels with --montage",
    "signals": "fewer channels with --montage, or a recipe with fewer bands",
    "weights": "fewer channels with --montage, or fewer --classes",
    "operations": "a simpler --recipe",
}


@dataclass(frozen=True)
class Packed:
    layout: dict[str, Any]
    code: list[int]
    memory_words: Counter[str]  # by purpose; "weights" are the code's, unless it says otherwise

    @property
    def _words(self) -> dict[str, int]:
        return {"weights": len(self.code), **self.memory_words}

    @property
    def ram_bytes(self) -> int:
        return 4 * sum(self._words.values())

    def require_fit(self, ram_bytes: int) -> None:
        if self.ram_bytes > ram_bytes:
            parts = self._words
            largest = max(parts, key=lambda part: parts[part])
            raise BrowlineError(
                f"The model needs {self.ram_bytes / 1024:.0f} kB of RAM, and {ram_bytes / 1024:.0f} kB are "
                f"allowed. Its {largest} take {parts[largest] / 256:.0f} kB: train with "
                f"{_REMEDIES[largest]}. For a larger board, export with more --ram."
            )

    def to_bytes(self) -> bytes:
        layout = json.dumps(self.layout, separators=(",", ":"), ensure_ascii=False).encode()
        version = tables.VERSIONS.get(str(self.layout.get("engine")), 1)
        body = struct.pack(tables.HEADER, tables.MAGIC, version, len(layout), len(self.code))
        body += layout + np.array(self.code, "<i4").tobytes()
        return body + struct.pack("<I", zlib.crc32(body))


def read_tables(path: Path) -> Packed:
    try:
        layout, code = tables.parse(read_file(path))
    except ValueError as error:
        raise BrowlineError(f"{path}: {error}. Export the model again.") from error
    return Packed(layout, list(code), Counter(signals=layout["memory_words"]))


def _slack(stream: Stream) -> int:
    return max(1, stream.hops_in(SLACK_SECONDS))


def ring_slots(program: Program, ring: int) -> int:
    if program.first_hops(ring):
        return 1
    stream = program.shapes[ring].stream
    assert stream is not None
    ahead = -(-_slack(program.streams[stream]) // program.stride(ring))
    return program.history(ring) + ahead + 1  # the last is the entry being summed


def describe(model: Model, places: Sequence[int] | None = None) -> dict[str, Any]:
    """What the runtime needs beside the engine. `places` says where the engine keeps each node's value."""
    program, places = model.program, places or range(len(model.program.nodes))
    streams = [
        {
            "kind": stream.kind,
            "driver": stream.front_end,
            "channels": len(stream.channels),
            "names": stream.channels,
            "inputs": stream.inputs,
            "rate": stream.rate,
            "rows": stream.block,
            "blocks_per_hop": stream.hop // stream.block,
            "window": stream.hops_in(program.warm_up_seconds),
            "step": stream.hops_in(program.step_seconds or program.window_seconds),
            "slack": _slack(stream),
        }
        for stream in program.streams
    ]
    heads = [
        {
            "name": head.name,
            "streams": sum(1 << stream for stream in head.streams),
            "scores": places[head.scores],
            "probabilities": places[head.probabilities],
        }
        for head in program.heads
    ]
    guards = [
        {"stream": guard.stream, "values": places[guard.node], "limits": guard.limits, "reasons": guard.bits}
        for guard in program.guards
    ]
    return {
        "classes": model.classes,
        "continuous": program.step_seconds is not None,
        "simulated": bool(model.training.get("simulated")),
        "streams": streams,
        "guards": guards,
        "heads": heads,
    }


def with_inputs_only(layout: dict[str, Any]) -> dict[str, Any]:
    """The layout for an engine whose integer memory holds nothing but the drivers' blocks."""
    sizes = [stream["channels"] * stream["rows"] for stream in layout["streams"]]
    streams = [stream | {"input": sum(sizes[:index])} for index, stream in enumerate(layout["streams"])]
    return layout | {"streams": streams, "memory_words": sum(sizes)}
