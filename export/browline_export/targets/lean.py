"""Which build of the native kernels a board gets.

Stock MicroPython keeps native code in the heap. So each architecture also has a lean build, without what
`default` has no use for.
"""

from importlib.resources import files

from browline_device.drivers import load_front_end
from browline_device.drivers.frames import Framed
from browline_device.opcodes import addresses_in, opcode_of
from browline_export.model.layout import FixedLayout

from .tables import Tables

# What a lean build lacks: these C files, and with them these kernels and the HEGduino's reader.
RARE_SOURCES = ("earlier.c", "features.c", "lines.c", "tangent.c")
_RARE_KERNELS = "faults biquads first_products median spectra parts pairwise mean trees tangent"
RARE_OPCODES = frozenset(map(opcode_of, _RARE_KERNELS.split()))


def is_lean(tables: Tables) -> bool:
    """Whether the lean build can run them."""
    layout = tables.layout
    if not isinstance(layout, FixedLayout):
        return False
    sections = [layout.classifier_section]
    for stream in layout.streams:
        sections += [stream.block_section, stream.window_section]
    used = {tables.code[address] for section in sections for address in addresses_in(tables.code, section)}
    are_framed = all(isinstance(load_front_end(stream.driver), Framed) for stream in layout.streams)
    return are_framed and used.isdisjoint(RARE_OPCODES)


def build_name(architecture: str, *, is_lean: bool) -> str:
    return f"{architecture}-lean.mpy" if is_lean else f"{architecture}.mpy"


def native_module(architecture: str, tables: Tables | None = None) -> bytes:
    """The smallest that runs the tables. Without any, the one that runs all."""
    name = build_name(architecture, is_lean=tables is not None and is_lean(tables))
    return (files("browline_device.kernels") / "built" / name).read_bytes()
