"""Emulated front-ends: each answers commands as late as its device does, and sends counts in its frames."""

from browline_export.model.program import Stream

from .chords import Chords
from .cyton import Cyton
from .emulator import Emulator, FramedEmulator, SampleSupply
from .hegduino import Hegduino
from .opennirscap import OpenNirsCap

__all__ = ["Cyton", "Emulator", "SampleSupply", "emulator_for"]

_BY_DRIVER: dict[str, type[Emulator]] = {
    "chords": Chords,
    "cyton": Cyton,
    "daisy": Cyton,
    "hegduino": Hegduino,
    "opennirscap": OpenNirsCap,
}


def emulator_for(stream: Stream, counts: SampleSupply) -> Emulator:
    return _BY_DRIVER.get(stream.front_end.partition(":")[0], FramedEmulator)(stream, counts)
