"""The C target: the fixed engine's tables and kernels, and an entry point to them."""

import textwrap
from collections.abc import Iterable
from importlib.resources import files
from itertools import cycle
from typing import Any

from browline_device.drivers import load_front_end
from browline_device.drivers.frames import LOST_WORD, Framed
from browline_device.reasons import NAMES
from browline_export.model.layout import FixedLayout
from browline_export.targets.tables import FixedTables

HEADER_LINE = "// Written by `browline export`. Export again instead of editing.\n"
_STREAM_NUMBERS = "channels rate rows blocks_per_hop window step slack input block_section window_section"


def c_files(packed: FixedTables) -> dict[str, bytes]:
    """Each file's content by name."""
    own, kernels = files(__name__), files("browline_device.kernels") / "native"
    texts = {name: (own / name).read_text() for name in ("browline.h", "browline.c")}
    for name in ("kernels.h", "step.h", "program.c", "filters.c", "features.c", "tangent.c", "wire.c"):
        texts[f"browline_{name}"] = (kernels / name).read_text().replace('#include "', '#include "browline_')
    texts["browline_model.h"], texts["browline_model.c"] = _model(packed.layout, packed.code)
    return {name: (HEADER_LINE + text).encode() for name, text in texts.items()}


def _string(text: str | bytes) -> str:
    """A literal that stays text. Octal escapes have a fixed length, and leave no trigraph."""
    data = text.encode() if isinstance(text, str) else text
    plain = (chr(byte) if bytes([byte]).isalnum() or byte in b" _-" else f"\\{byte:03o}" for byte in data)
    return f'"{"".join(plain)}"'


def _array(declaration: str, items: Iterable[str]) -> str:
    return f"{declaration} = {{\n" + "".join(f"    {item}\n" for item in items) + "};\n"


def _words(declaration: str, words: list[int]) -> str:
    text = " ".join("INT32_MIN," if word == -(2**31) else f"{word}," for word in words)
    return _array(declaration, textwrap.wrap(text, 100, break_on_hyphens=False))


def _record(fields: dict[str, Any]) -> str:
    return "{ " + ", ".join(f".{name} = {value}" for name, value in fields.items()) + " },"


def _model(layout: FixedLayout, code: list[int]) -> tuple[str, str]:
    parts = ['#include "browline.h"\n']
    records: list[dict[str, Any]] = []
    for stream in layout.streams:
        front_end, frame_bytes, reader = load_front_end(stream.driver), 0, [0] * (LOST_WORD + 1)
        if isinstance(front_end, Framed):
            frame_bytes = front_end.length
            reader = front_end.reader_words(stream.input, stream.rows, list(stream.inputs))
        parts.append(_words(f"static const int32_t {stream.kind}_reader[]", reader))
        texts = {"kind": _string(stream.kind), "start_command": _string(front_end.start_command)}
        framing = {"baudrate": front_end.baudrate, "frame_bytes": frame_bytes, "reader_words": len(reader)}
        numbers = {name: getattr(stream, name) for name in _STREAM_NUMBERS.split()}
        records.append(texts | numbers | framing | {"reader": f"{stream.kind}_reader"})
    heads = (_record(head.to_json() | {"name": _string(head.name)}) for head in layout.heads)
    guards = [
        f"{{ {guard.stream}, {guard.values + column}, {limit}, {reason} }},"
        for guard in layout.guards
        for column, (limit, reason) in enumerate(zip(guard.limits, cycle(guard.reasons)))
    ]
    parts += [
        _array("const char *const browline_classes[]", (_string(each) + "," for each in layout.classes)),
        _array("const browline_stream_t browline_streams[]", map(_record, records)),
        _array("const browline_head_t browline_heads[]", heads),
        _array("const browline_guard_t browline_guards[]", guards),
        _words("const int32_t browline_code[]", code),
    ]
    constants = {stream.kind.upper(): index for index, stream in enumerate(layout.streams)}
    constants |= {name.upper(): len(getattr(layout, name)) for name in ("streams", "classes", "heads")}
    constants |= {
        name.upper(): int(getattr(layout, name))
        for name in ("continuous", "memory_words", "classifier_section")
    }
    constants |= {
        name.upper(): max(1, *(each[name] for each in records)) for name in ("frame_bytes", "reader_words")
    }
    constants |= {"GUARDS": len(guards), "READER_LOST": LOST_WORD}
    constants |= {f"REASON_{name.upper().replace(' ', '_')}": 1 << bit for bit, name in enumerate(NAMES)}
    defines = "".join(f"#define BROWLINE_{name} {value}\n" for name, value in constants.items())
    return f"#ifndef BROWLINE_MODEL_H\n#define BROWLINE_MODEL_H\n\n{defines}\n#endif\n", "\n".join(parts)
