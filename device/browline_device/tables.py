"""Opens a table file: a JSON layout and the program's words, under one checksum."""

import json
import struct
from array import array
from binascii import crc32

from .bounds import check_bounds
from .compat import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

    from .compat import Words

MAGIC = b"BRWT"
VERSION = const(1)
HEADER = "<4sIII"  # magic, version, bytes of JSON, words of code
_HEADER_BYTES = const(16)
_CHECKSUM_BYTES = const(4)


def parse(data: bytes) -> "tuple[dict[str, Any], Words]":
    """The layout and the code. Raises ValueError unless the kernels can run them safely."""
    if len(data) < _HEADER_BYTES + _CHECKSUM_BYTES or data[:4] != MAGIC:
        raise ValueError("not a Browline table file")
    _, version, layout_bytes, code_words = struct.unpack_from(HEADER, data)
    if version != VERSION:
        raise ValueError(f"table version {version} needs a newer runtime")
    code_start = _HEADER_BYTES + layout_bytes
    end = code_start + 4 * code_words
    if len(data) != end + _CHECKSUM_BYTES or struct.pack("<I", crc32(memoryview(data)[:end])) != data[end:]:
        raise ValueError("tables are damaged: wrong length or checksum")
    layout = json.loads(data[_HEADER_BYTES:code_start])
    code = array("i", data[code_start:end])
    try:
        if layout["engine"] not in ("fixed", "ulab"):
            raise ValueError("these tables' engine needs a newer runtime")
        check_bounds(layout, code)
    except (AttributeError, IndexError, KeyError, TypeError):
        raise ValueError("tables are malformed") from None
    return layout, code
