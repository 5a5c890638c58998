"""Front-end drivers. A driver is one module here with a class `Driver`, which describes its device."""

from .base import FrontEnd

__all__ = ["FrontEnd", "load_front_end"]


def load_front_end(spec: str) -> FrontEnd:
    """`spec` is a driver's name, with any settings after colons: "cyton:gain=8"."""
    parts = spec.split(":")
    module = __import__("browline_device.drivers." + parts[0], None, None, ("Driver",))
    return module.Driver(**{part.split("=")[0]: part.partition("=")[2] for part in parts[1:]})
