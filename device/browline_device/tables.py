"""Opens a table file: a JSON layout and the program's words, under one checksum."""

import json
import struct
from binascii import crc32, hexlify
from io import BytesIO

from .compat import TYPE_CHECKING, const, zeros

if TYPE_CHECKING:
    from typing import Any

    from .compat import Words

MAGIC = b"BRWT"
VERSIONS = {"fixed": 1, "ulab": 2}  # the newest, by engine
HEADER = "<4sIII"  # magic, version, bytes of JSON, words of code
_HEADER_BYTES = const(16)
_WORD_BYTES = const(4)
_CHECKSUM_BYTES = const(4)
_FROM_THE_END = const(2)  # for `seek`


def parse(data: bytes) -> "tuple[dict[str, Any], Words]":
    return read(BytesIO(data))


def read(file: "Any", checked: "str | None" = None) -> "tuple[dict[str, Any], Words]":
    """The layout and the code. Raises ValueError unless the kernels can run them safely.

    `checked` is the checksum, in hexadecimal, of a file that is known to pass. That one needs only be whole.
    The code is read straight into its array: a board has no room for copies of it.
    """
    header = file.read(_HEADER_BYTES)
    if len(header) < _HEADER_BYTES or not header.startswith(MAGIC):
        raise ValueError("not a Browline table file")
    _, version, layout_bytes, code_words = struct.unpack(HEADER, header)
    if not 1 <= version <= max(VERSIONS.values()):
        raise ValueError(f"table version {version} needs a newer runtime")
    file_bytes = file.seek(0, _FROM_THE_END)
    if file_bytes != _HEADER_BYTES + layout_bytes + _WORD_BYTES * code_words + _CHECKSUM_BYTES:
        raise ValueError("tables are damaged: wrong length")
    file.seek(_HEADER_BYTES)
    code = zeros(code_words)
    text = file.read(layout_bytes)
    file.readinto(code)
    checksum = struct.pack("<I", crc32(code, crc32(text, crc32(header))))
    if checksum != file.read(_CHECKSUM_BYTES):
        raise ValueError("tables are damaged: wrong checksum")
    layout = json.loads(text)
    if hexlify(checksum).decode() != checked:
        _check(layout, code)
    return layout, code


def _check(layout: "dict[str, Any]", code: "Words") -> None:
    from .bounds import check_bounds  # whose many names would stay in the heap for good

    try:
        if layout["engine"] not in ("fixed", "ulab"):
            raise ValueError("these tables' engine needs a newer runtime")
        check_bounds(layout, code)
    except (AttributeError, IndexError, KeyError, TypeError):
        raise ValueError("tables are malformed") from None
