"""The hot loops: the native module where it is installed, else Python twins that give the same bits.

The fixed engine imports its own kernels itself, so that a board with the ulab engine needs no twins of them.
"""

try:
    from ._native import read_block, seal, unseal

    NATIVE = True
except ImportError:
    from .wire import read_block, seal, unseal

    NATIVE = False

__all__ = ["NATIVE", "read_block", "seal", "unseal"]
