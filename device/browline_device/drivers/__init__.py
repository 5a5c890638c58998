"""Front-end drivers. Each module has a function `protocol(channels)` that describes its device."""

from .frames import FrameReader, Protocol

__all__ = ["FrameReader", "Protocol", "load_protocol"]


def load_protocol(name: str, channels: int) -> Protocol:
    """The protocol of the driver `name`, reading the device's first `channels` channels."""
    return __import__("browline_device.drivers." + name, None, None, ("protocol",)).protocol(channels)
