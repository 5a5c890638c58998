"""What Browline is measured against: bare-metal CMSIS-DSP on the same emulated Cortex-M4F.

`source` fetches the library, `program` builds and runs the C in bare_metal/, `workload` says what that
computes, and `measure` holds its output against SciPy.
"""

from .measure import measure_peers

__all__ = ["measure_peers"]
