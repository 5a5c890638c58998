"""The heap that the runtime takes on a board, beside the model's own `Tables.ram_bytes`.

The sizes are fitted to what `browline bench` weighs, and benchmarks/performance.py checks them.
"""

from collections.abc import Collection

from browline_device.runtime import period_ms, ring_bytes

from .lean import native_module
from .tables import Tables

_RUNTIME_BYTES = 19_600  # its Python code, and the objects that every model needs
_BYTES_PER_STREAM = 2800  # beside its serial ring
_BYTES_PER_CHANNEL = 38
_SET_UP_BYTES = 15_400  # code and the tables' layout, which it gives back once it has started
# With the runtime built into the firmware, the kernels stay in flash, and so does this much of the rest.
_BUILT_IN_BYTES = 16_700
_LEAST_ULAB_BYTES = 76 * 1024  # however small its streams are, for more code and garbage


def _kernel_bytes(tables: Tables, architecture: str) -> int:
    """The native module is loaded whole. A core that has none is taken for a Cortex-M4."""
    return len(native_module("armv6m" if architecture == "armv6m" else "armv7m", tables))


def runtime_heap_bytes(tables: Tables, architecture: str, unwired: Collection[str] = ()) -> int:
    """What it holds while it runs. Streams of the `unwired` kinds take none."""
    layout = tables.layout
    total = _RUNTIME_BYTES + _kernel_bytes(tables, architecture)
    period = period_ms(layout.to_json())
    for stream in layout.streams:
        if stream.kind not in unwired:
            total += ring_bytes(stream.to_json(), period)
            total += _BYTES_PER_STREAM + _BYTES_PER_CHANNEL * stream.channels
    return total


def least_heap_bytes(
    tables: Tables, architecture: str, *, unwired: Collection[str], is_built_in: bool
) -> int:
    """With less, it cannot start. The holes in a heap may make it need a few kB more."""
    total = runtime_heap_bytes(tables, architecture, unwired) + _SET_UP_BYTES
    if tables.layout.engine == "ulab":
        total = max(total, _LEAST_ULAB_BYTES)
    return total - _kernel_bytes(tables, architecture) - _BUILT_IN_BYTES if is_built_in else total
