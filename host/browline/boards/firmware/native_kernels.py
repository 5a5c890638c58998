"""The built native kernels that ship in the package, and the C header of their instruction set.

`make kernels` runs this module to write both anew.
"""

from collections.abc import Collection, Sequence
from pathlib import Path

import browline_device.kernels
from browline_device import opcodes, reasons, words
from browline_export.targets.lean import RARE_OPCODES, RARE_SOURCES, build_name

from . import toolchain

_KERNELS = Path(browline_device.kernels.__file__).parent
SOURCES = _KERNELS / "native"
BUILT = _KERNELS / "built"
ARCHITECTURES = ("armv6m", "armv7m")  # Cortex-M0+; and Cortex-M3, M4, M7 and M33
_DIGEST = BUILT / "sources.sha256"
_HEADER = SOURCES / "opcodes.h"
_SHARED_NUMBERS = {
    opcodes: (
        "SUM PRODUCT MAGNITUDE OVER_ROOT COSINE "
        "FAULT_KINDS BIQUAD_WORDS RESAMPLE_TAPS BAND_BITS NARROW_GROUP NARROW_BITS EXPONENT_BITS"
    ),
    reasons: "REASON_COLUMNS BAD_SITES FIRST_SITE",
    words: "LOST_BELOW PROBABILITY_BITS",
}


def built_file(architecture: str, *, is_lean: bool) -> Path:
    return BUILT / build_name(architecture, is_lean=is_lean)


def _operations(macro: str, listed: Collection[int]) -> str:
    rows = [f"    X({opcode}, browline_{opcodes.NAMES[opcode][0]})" for opcode in sorted(listed)]
    return " \\\n".join([f"#define {macro}(X)", *rows]) + "\n"


def opcodes_header() -> str:
    """browline_device.opcodes in C."""
    numbers = [
        f"    {name} = {getattr(module, name)},"
        for module, names in _SHARED_NUMBERS.items()
        for name in names.split()
    ]
    constants = [_struct(kernel, [*names, "lists[]"]) for kernel, *names in opcodes.NAMES.values() if names]
    return "\n".join(
        [
            "// Written by `make kernels` from opcodes.py. Edit that instead.",
            "#ifndef BROWLINE_OPCODES_H\n#define BROWLINE_OPCODES_H\n\n#include <stdint.h>\n",
            _operations("EACH_COMMON_OPERATION", opcodes.NAMES.keys() - RARE_OPCODES),
            _operations("EACH_RARE_OPERATION", RARE_OPCODES),
            "enum {",
            *numbers,
            "};\n",
            _struct("instruction", opcodes.FIELDS),
            "\n// Each operation's constants. Its kernel says what the lists after them hold.",
            *constants,
            "\n#endif\n",
        ]
    )


def _struct(name: str, fields: Sequence[str]) -> str:
    return f"typedef struct {{ int32_t {', '.join(fields)}; }} {name}_t;"


def is_current() -> bool:
    """Whether the built files come from these sources. Git keeps no file times, so a digest tells."""
    is_built = _DIGEST.read_text().strip() == toolchain.digest(SOURCES.iterdir())
    return is_built and _HEADER.read_text() == opcodes_header()


def rebuild() -> None:
    _HEADER.write_text(opcodes_header())
    for architecture in ARCHITECTURES:
        for left_out in ("", " ".join(RARE_SOURCES)):
            with toolchain.built(SOURCES, f"ARCH={architecture}", f"LEFT_OUT={left_out}") as folder:
                module = (folder / "browline_native.mpy").read_bytes()
            built_file(architecture, is_lean=bool(left_out)).write_bytes(module)
    _DIGEST.write_text(toolchain.digest(SOURCES.iterdir()) + "\n")


if __name__ == "__main__":
    rebuild()
