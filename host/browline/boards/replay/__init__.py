"""Replaying a recording into a board of any kind.

`rig` wires emulated front-ends to the board, `play` plays the signal to its end, and `compare` holds the
board's decisions against the host's.
"""
