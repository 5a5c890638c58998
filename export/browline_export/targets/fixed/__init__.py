"""The fixed-point target. Each class in `ops` quantises, applies, packs and prices one operation.

`quantise` does the first for a whole program, `pack` lays it out in the board's `memory`, and `cost` adds up
the `prices`.
"""
