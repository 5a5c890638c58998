"""Single instructions of the fixed engine, run by the kernels' Python twins."""

from array import array

from browline_device.kernels.program import run
from browline_device.opcodes import INSTRUCTION_WORDS, opcode_of


def twins_logarithm(upper, size, ridge, reference_ridge, bias, kernel="tangent"):
    """From one upper triangle, or that and a reference's, to that of the base-2 logarithm in Q24."""
    target = len(upper)
    state = target + size * (size + 1) // 2
    instruction = [opcode_of(kernel), 0, target, len(upper), 1, 1 + INSTRUCTION_WORDS, state, size]
    memory = array("i", [*upper, *[0] * (state - target)])
    run(array("i", [1, *instruction, ridge, reference_ridge, bias]), memory, 0, 0)
    return memory[target:].tolist()
