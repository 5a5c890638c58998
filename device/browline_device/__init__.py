"""The runtime on the board. It runs under MicroPython, and under CPython for the `sim` board.

One sample's way: `board` opens the UARTs; a `source` starts each front-end with a `handshake`; its driver in
`drivers` finds the frame; an `engine` runs the program from `tables` on its block (`fixed_engine` in
`kernels`, or `ulab_engine`); `scheduler` says when to decide; `reports` go to the host over the `link` on the
`console`, and to `outputs` and a builder's `app`. `runtime` is the loop around them, and `boot` starts it at
power-on.
"""

import gc

# Collecting often while the modules load packs them low in the heap, which leaves one large free block for
# the engine. `board.load` ends that.
if hasattr(gc, "threshold"):
    gc.threshold(4096)
