"""The hot loops: the native module where it is installed, else Python twins that give the same bits."""

from ..compat import TYPE_CHECKING

if TYPE_CHECKING:
    from .program import run
    from .wire import crc16, scan, seal

    NATIVE = False
else:
    try:
        from browline_native import crc16, run, scan, seal

        NATIVE = True
    except ImportError:
        from .program import run
        from .wire import crc16, scan, seal

        NATIVE = False

__all__ = ["NATIVE", "crc16", "run", "scan", "seal"]
