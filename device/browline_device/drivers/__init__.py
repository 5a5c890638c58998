"""Front-end drivers. A driver is one module here with a class `Driver`, which describes its device."""

from .base import FrontEnd

__all__ = ["FrontEnd", "load_front_end"]


def load_front_end(spec: str) -> FrontEnd:
    """`spec` is a driver's name, with any settings after colons: "cyton:gain=8"."""
    name, *pairs = spec.split(":")
    settings = {}
    for pair in pairs:
        key, _, value = pair.partition("=")
        settings[key] = value
    # By name, so that a new driver needs no entry here, and the heap holds only those in use.
    return __import__("browline_device.drivers." + name, None, None, ("Driver",)).Driver(**settings)
