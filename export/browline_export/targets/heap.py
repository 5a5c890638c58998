"""The heap that the runtime takes on a board, beside the model's own `Tables.ram_bytes`.

The sizes are fitted to what `browline bench` weighs, and benchmarks/performance.py checks them.
"""

from browline_device.runtime import period_ms, ring_bytes
from browline_export.model.layout import Layout

# Its code, which stock MicroPython loads into the heap, and the objects that every model needs.
_RUNTIME_BYTES = 50_000
_MORE_BY_KERNELS = {"armv6m": 1000, "ulab": 14 * 1024}  # ulab's includes some room for its garbage
_BYTES_PER_STREAM = 3000  # beside its serial ring
_BYTES_PER_CHANNEL = 100


def runtime_heap_bytes(layout: Layout, kernels: str) -> int:
    """While it runs. `kernels` is the native kernels' architecture, or "ulab"."""
    return _RUNTIME_BYTES + _MORE_BY_KERNELS.get(kernels, 0) + _stream_bytes(layout)


def _stream_bytes(layout: Layout) -> int:
    period = period_ms(layout.to_json())
    return sum(
        ring_bytes(stream.to_json(), period) + _BYTES_PER_STREAM + _BYTES_PER_CHANNEL * stream.channels
        for stream in layout.streams
    )
