"""The runtime on the board. It runs under MicroPython, and under CPython for the `sim` board.

One sample's way: `board` opens the UARTs; a driver in `drivers` finds its frame; `engine` runs the
program from `tables` on its block, in `kernels`; `scheduler` says when to decide; `link` tells the host.
`runtime` is the loop around them.
"""
