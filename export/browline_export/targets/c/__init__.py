"""The C target: the fixed engine's tables and kernels, and an entry point to them."""

import textwrap
from collections.abc import Iterable, Sequence
from importlib.resources import files
from itertools import cycle

from browline_device.drivers import load_front_end
from browline_device.drivers.frames import LOST_WORD, Framed
from browline_device.fixed_engine import decision_plan
from browline_device.reasons import FIRST_SITE, NAMES
from browline_export.model.layout import FixedLayout, FixedStream
from browline_export.targets.fixed.pack import FixedTables

HEADER_LINE = "// Written by `browline export`. Export again instead of editing.\n"
_ONLY_FOR_MICROPYTHON = ("module.c", "lines.c")
_LINE_WIDTH = 100


def c_files(packed: FixedTables) -> dict[str, bytes]:
    """Each file's content by name."""
    texts = {name: (files(__name__) / name).read_text("utf-8") for name in ("browline.h", "browline.c")}
    texts |= _kernel_files()
    texts["browline_model.h"] = _model_header(packed.layout)
    texts["browline_model.c"] = _model_source(packed.layout, packed.code)
    return {name: (HEADER_LINE + text).encode() for name, text in texts.items()}


def _kernel_files() -> dict[str, str]:
    """The board's portable C, under names that no file of the user's will have."""
    folder = files("browline_device.kernels") / "native"
    return {
        f"browline_{file.name}": file.read_text("utf-8").replace('#include "', '#include "browline_')
        for file in sorted(folder.iterdir(), key=lambda file: file.name)
        if file.name.endswith((".c", ".h")) and file.name not in _ONLY_FOR_MICROPYTHON
    }


def _model_header(layout: FixedLayout) -> str:
    constants = {stream.kind.upper(): index for index, stream in enumerate(layout.streams)}
    constants |= {
        "STREAMS": len(layout.streams),
        "CLASSES": len(layout.classes),
        "HEADS": len(layout.heads),
        "CONTINUOUS": int(layout.continuous),
        "MEMORY_WORDS": layout.memory_words,
        "CLASSIFIER_SECTION": layout.classifier_section,
        "FRAME_BYTES": max(1, *map(_frame_bytes, layout.streams)),  # C has no empty array
        "READER_WORDS": max(len(_reader_words(stream)) for stream in layout.streams),
        "GUARDS": sum(len(guard.limits) for guard in layout.guards),
        "READER_LOST": LOST_WORD,
    }
    constants |= {f"REASON_{name.upper().replace(' ', '_')}": 1 << bit for bit, name in enumerate(NAMES)}
    defines = "".join(f"#define BROWLINE_{name} {value}\n" for name, value in constants.items())
    return f"#ifndef BROWLINE_MODEL_H\n#define BROWLINE_MODEL_H\n\n{defines}\n#endif\n"


def _model_source(layout: FixedLayout, code: list[int]) -> str:
    readers = [
        _words(f"static const int32_t {stream.kind}_reader[]", _reader_words(stream))
        for stream in layout.streams
    ]
    heads = [_record(head.to_json() | {"name": _string(head.name)}) for head in layout.heads]
    guards = [
        f"{{ {guard.stream}, {guard.values + column}, {limit}, {reason} }}"
        for guard in layout.guards
        for column, (limit, reason) in enumerate(zip(guard.limits, cycle(guard.reasons)))
    ]
    site_reasons = [(0, 0)] * len(layout.streams)
    for guard in layout.guards:
        if guard.sites:
            site_reasons[guard.stream] = guard.values + FIRST_SITE, guard.sites
    parts = [
        '#include "browline.h"\n',
        *readers,
        _array("const char *const browline_classes[]", map(_string, layout.classes)),
        _array("const browline_stream_t browline_streams[]", map(_stream_record, layout.streams)),
        _array("const browline_head_t browline_heads[]", heads),
        _array("const browline_guard_t browline_guards[]", guards),
        _words("const int32_t browline_plan[]", decision_plan(layout.to_json())),
        _words("const int32_t browline_code[]", code),
        _spans("const browline_span_t browline_site_reasons[]", site_reasons),
        _spans("const browline_span_t browline_reference[]", [*layout.reference, (0, 0)]),
    ]
    return "\n".join(parts)


def _stream_record(stream: FixedStream) -> str:
    front_end = load_front_end(stream.driver)
    return _record(
        {
            "kind": _string(stream.kind),
            "start_command": _string(front_end.start_command),
            "baudrate": front_end.baudrate,
            "channels": stream.channels,
            "rate": stream.rate,
            "rows": stream.rows,
            "blocks_per_hop": stream.blocks_per_hop,
            "window": stream.window,
            "step": stream.step,
            "slack": stream.slack,
            "input": stream.input,
            "block_section": stream.block_section,
            "frame_bytes": _frame_bytes(stream),
            "reader_words": len(_reader_words(stream)),
            "reader": f"{stream.kind}_reader",
        }
    )


def _frame_bytes(stream: FixedStream) -> int:
    """0 if the kernels cannot read its front-end."""
    front_end = load_front_end(stream.driver)
    return front_end.length if isinstance(front_end, Framed) else 0


def _reader_words(stream: FixedStream) -> list[int]:
    front_end = load_front_end(stream.driver)
    if not isinstance(front_end, Framed):
        return [0] * (LOST_WORD + 1)  # enough for `browline_lost_samples`
    return front_end.reader_words(stream.input, stream.rows, list(stream.inputs))


def _string(text: str | bytes) -> str:
    """A literal that stays text. Octal escapes have a fixed length, and leave no trigraph."""
    data = text.encode() if isinstance(text, str) else text
    plain = (chr(byte) if bytes([byte]).isalnum() or byte in b" _-" else f"\\{byte:03o}" for byte in data)
    return f'"{"".join(plain)}"'


def _record(fields: dict[str, object]) -> str:
    return "{ " + ", ".join(f".{name} = {value}" for name, value in fields.items()) + " }"


def _array(declaration: str, lines: Iterable[str]) -> str:
    return f"{declaration} = {{\n" + "".join(f"    {line},\n" for line in lines) + "};\n"


def _spans(declaration: str, spans: Iterable[Sequence[int]]) -> str:
    return _array(declaration, (f"{{ {start}, {words} }}" for start, words in spans))


def _words(declaration: str, words: list[int]) -> str:
    text = ", ".join("INT32_MIN" if word == -(2**31) else str(word) for word in words)
    lines = textwrap.wrap(text, _LINE_WIDTH, break_on_hyphens=False)
    return _array(declaration, (line.removesuffix(",") for line in lines))
