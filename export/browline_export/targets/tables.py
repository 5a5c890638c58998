"""The table file of the fixed and ulab engines (docs/formats.md)."""

import json
import struct
import zlib
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from browline_device import tables
from browline_export.errors import BrowlineError
from browline_export.files import read_file
from browline_export.model.layout import FixedLayout, Json, UlabLayout

WORD_BYTES = 4
# What a 192 kB heap has left after the runtime, its serial rings and the copies made while loading.
DEFAULT_RAM_BYTES = 116 * 1024
_REMEDIES = {
    "windows": "a shorter --window, or fewer channels with --montage",
    "signals": "fewer channels with --montage, or a recipe with fewer bands",
    "weights": "fewer channels with --montage, or fewer --classes",
    "operations": "a simpler --recipe",
}


@dataclass(frozen=True)
class Tables:
    """A model as a board gets it."""

    layout: FixedLayout | UlabLayout
    code: list[int]  # 32-bit words
    memory_words: Counter[str]  # by purpose: a key of _REMEDIES

    @property
    def _bytes_by_purpose(self) -> dict[str, int]:
        """The weights are the code, unless `memory_words` says otherwise."""
        words = {"weights": len(self.code), **self.memory_words}
        return {purpose: WORD_BYTES * count for purpose, count in words.items()}

    @property
    def ram_bytes(self) -> int:
        return sum(self._bytes_by_purpose.values())

    def require_fit(self, ram_bytes: int) -> None:
        if self.ram_bytes > ram_bytes:
            parts = self._bytes_by_purpose
            largest = max(parts, key=lambda part: parts[part])
            raise BrowlineError(
                f"The model needs {self.ram_bytes / 1024:.0f} kB of RAM, and {ram_bytes / 1024:.0f} kB are "
                f"allowed. Its {largest} take {parts[largest] / 1024:.0f} kB: train with "
                f"{_REMEDIES[largest]}. For a larger board, export with more --ram."
            )

    def to_bytes(self) -> bytes:
        return table_file(self.layout.to_json(), self.code, tables.VERSIONS[self.layout.engine])


def table_file(layout: Json, code: list[int], version: int) -> bytes:
    text = json.dumps(layout, separators=(",", ":"), ensure_ascii=False).encode()
    body = struct.pack(tables.HEADER, tables.MAGIC, version, len(text), len(code))
    body += text + np.array(code, "<i4").tobytes()
    return body + struct.pack("<I", zlib.crc32(body))


def parse_tables(content: bytes) -> Tables:
    """Raises ValueError for what a board would refuse to open."""
    stored, code = tables.parse(content)
    try:
        layout = (
            FixedLayout.from_json(stored) if stored["engine"] == "fixed" else UlabLayout.from_json(stored)
        )
    except (AttributeError, TypeError):
        raise ValueError("tables are malformed") from None
    return Tables(layout, list(code), Counter(signals=layout.memory_words))


def read_tables(path: Path) -> Tables:
    try:
        return parse_tables(read_file(path))
    except ValueError as error:
        raise BrowlineError(f"{path}: {error}. Export the model again.") from error
