"""The runtime on the board. It runs under MicroPython, and under CPython for the `sim` board.

To follow one sample from the wire to a decision, read these in order:

1. `runtime` is the loop. Each turn, `Runtime._serve` does for every stream what follows.
2. `source` keeps a front-end going: it looks whether bytes have come, and holds the stream to the clock.
3. `drivers/base` says what a reader does: it turns bytes into a block of samples, and nothing more.
   `drivers/frames` is the usual one, and `drivers/cyton` describes a device to it.
4. `engine` takes the reader's blocks and filters each, until a hop is complete. `fixed_engine` does the same
   in one call of the `kernels`; `ulab_engine` filters in float instead.
5. `scheduler` counts the hops, and says when a decision is due and on which hop of each stream.
6. `decision` has the words that the engine then writes, and `kernels/decide` shows how it gets them.
7. `steady` smooths a continuous model's decisions, if it has a steady output.
8. `reports` sends them to the host, as a frame of the `link`.

Before the first sample, `boot` runs at power-on. It has `board` open the `tables`, get their engine from
`loader`, and open the UARTs; a Pico's are `pico_uart`. `bounds` checks the tables, unless the host has. Each
source starts its front-end with a `handshake`.

After a decision, `boot` hands it to the `outputs` and to a builder's `app`. The link's line is the `console`.
The host runs `self_test` after a deploy, and `bridge` in place of the runtime to record.

The host's `browline.boards.firmware.compact` rewrites all this for a board, so that it takes less heap.
"""

import gc

# Collecting often while the modules load packs them low in the heap, which leaves one large free block for
# the engine. `board.load` ends that.
if hasattr(gc, "threshold"):
    gc.threshold(4096)
