"""Counts CMSIS-DSP's instructions for the reference workload's EEG mix, filters and power.

Each block takes one matrix product, then a biquad cascade and a sum of squares for each component. Only those
calls are counted: the samples already lie in memory, by channel and in the peer's number format. The library
is built at -O3 with its loops unrolled, and without -ffast-math, which makes f32 dearer here.

q31 uses the standard functions, with 64-bit accumulators. Of the "fast" ones, which keep 32 bits, the biquad
is dearer under GCC and the matrix product is cheaper, so this is not the least that the library can cost.
"""

import numpy as np

from browline.boards.link import BoardError
from browline_export.model.ops import Array

from .executable import run_program
from .workload import SECONDS, reference_workload

TOLERANCE = 0.01  # of a component's mean power


def measure_peers() -> dict[str, int]:
    """Instructions, not cycles, per second of signal, for `cmsis_q31` and `cmsis_f32`.

    A missing tool or source is a BrowlineError; a program that stops or disagrees with SciPy, a BoardError.
    """
    workload = reference_workload()
    expected = workload.powers()
    counts = {}
    for number_format, loaded in (("q31", workload.as_q31()), ("f32", workload.as_f32())):
        name = f"cmsis_{number_format}"
        run = run_program(number_format, loaded)
        _check(name, run.powers, expected)
        counts[name] = run.instructions // SECONDS
    return counts


def _check(name: str, powers: Array, expected: Array) -> None:
    """Both are (blocks, components)."""
    worst = np.max(np.abs(powers - expected) / expected.mean(axis=0))
    if not worst <= TOLERANCE:  # NaN fails too
        raise BoardError(
            f"{name} disagrees with SciPy by {worst:.2%} of a component's power, and {TOLERANCE:.1%} is "
            "allowed, so its count means nothing."
        )
