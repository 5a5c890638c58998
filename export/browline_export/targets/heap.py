"""The heap that the runtime takes on a board, beside the model's own `Tables.ram_bytes`.

The sizes are fitted to what `browline bench` weighs, and benchmarks/performance.py checks them.
"""

from collections.abc import Collection

from browline_device.runtime import period_ms, ring_bytes
from browline_export.model.layout import FixedLayout, Layout, UlabLayout

_RUNTIME_BYTES = 56_200  # its code, and the objects that every model needs
_MORE_FOR_ARMV6M = 2200  # whose kernels are longer
_BYTES_PER_STREAM = 3000  # beside its serial ring
_BYTES_PER_CHANNEL = 100
_CODE_BYTES = 40 * 1024  # which stay in flash if the runtime is built into the firmware
# However small its streams are, it needs room to load the tables; and with ulab, for more code and garbage.
_LEAST_BYTES = {"fixed": 64 * 1024, "ulab": 76 * 1024}


def runtime_heap_bytes(layout: Layout, architecture: str, unwired: Collection[str] = ()) -> int:
    """What it holds while it runs. Streams of the `unwired` kinds take none."""
    total = _RUNTIME_BYTES
    if architecture == "armv6m":
        total += _MORE_FOR_ARMV6M
    period = period_ms(layout.to_json())
    for stream in layout.streams:
        if stream.kind not in unwired:
            total += ring_bytes(stream.to_json(), period)
            total += _BYTES_PER_STREAM + _BYTES_PER_CHANNEL * stream.channels
    return total


def least_heap_bytes(
    layout: FixedLayout | UlabLayout, architecture: str, *, unwired: Collection[str], is_built_in: bool
) -> int:
    """With less, it cannot start. The holes in a heap may make it need a few kB more."""
    total = max(runtime_heap_bytes(layout, architecture, unwired), _LEAST_BYTES[layout.engine])
    return total - _CODE_BYTES if is_built_in else total
