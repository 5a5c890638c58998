"""What Browline is measured against: bare-metal CMSIS-DSP on the same emulated Cortex-M4F.

`library` fetches its source, `workload` says what is computed, `executable` builds and runs the C in
bare_metal/, and `cmsis` holds that program's output against SciPy.
"""

from .cmsis import measure_peers

__all__ = ["measure_peers"]
