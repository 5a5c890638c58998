"""Boards that run in lock step with their front-ends, so that no result depends on the computer's speed.

`board` keeps the time and the wires. A core does the computing: `sim`, `qemu` or `rp2040`.
"""
