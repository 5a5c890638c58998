"""Stand-ins for a headset.

A simulated `person`, or a recording, gives samples. `emulators` send those as front-ends do. A `player` moves
an emulator through time, with its `faults`. `serving` plays in real time, on a real port or a
`virtual_port`, which is a pseudo-terminal or a `socket_port`.
"""
