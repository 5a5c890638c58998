"""How a front-end is doing. A fault stays its state through every new try, until frames arrive."""

from .compat import const

NAMES = ("unwired", "starting", "streaming", "silent", "garbled", "refused", "no daisy")
UNWIRED = const(0)
STARTING = const(1)
STREAMING = const(2)
SILENT = const(3)  # no byte comes
GARBLED = const(4)  # bytes come, but no frame of this driver
REFUSED = const(5)  # it answered a command with a failure
NO_DAISY = const(6)
