"""The runtime on the board. It runs under MicroPython, and under CPython for the `sim` board.

One sample's way: `board` opens the UARTs; a driver in `drivers` finds its frame; an `engine` runs the
program from `tables` on its block (`fixed_engine` in `kernels`, or `ulab_engine`); `scheduler` says when
to decide; `link` tells the host. `runtime` is the loop around them.
"""
