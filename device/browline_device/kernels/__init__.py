"""The hot loops: the native module where it is installed, else Python twins that give the same bits.

The fixed engine imports `run` itself, so that a board with the ulab engine needs no twin of it.
"""

try:
    from ._native import crc16, read_frames, seal

    NATIVE = True
except ImportError:
    from .wire import crc16, read_frames, seal

    NATIVE = False

__all__ = ["NATIVE", "crc16", "read_frames", "seal"]
