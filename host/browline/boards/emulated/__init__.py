"""Boards that run in lock step with their front-ends, so that no result depends on the computer's speed.

`lock_step` keeps a board's time and its `wires`. In `steps`, it drives a core that does the computing: `sim`,
`qemu` or `rp2040`. `start` switches a board on, and `terminal` offers it to other programs.
"""
