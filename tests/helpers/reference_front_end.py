"""The reference fNIRS front-end's program, and the way from its bytes back to haemoglobin."""

import numpy as np

from browline.recordings.optics import PATHLENGTH_FACTOR, to_haemoglobin
from browline_device.drivers.nirs import Driver
from browline_export.model.program import Optics
from forehead import BAND, haemoglobin
from support import ROOT
from wires import read

PROGRAM = (ROOT / "device" / "reference_nirs" / "main.py").read_text(encoding="utf-8")
FRAME_BYTES = Driver().length
FRAME_SECONDS = 1 / Driver.rate
PAIR_SECONDS = 0.009  # about so long after each other are the pairs read
TOLERANCE_MICROMOLAR = 0.04  # with 900 counts, a count of error at both wavelengths makes 0.04 uM of HbO


def edited(old, new, program=PROGRAM):
    assert program.count(old) == 1
    return program.replace(old, new)


def counters(data):
    return [int.from_bytes(data[at + 4 : at + 6], "big") for at in range(0, len(data), FRAME_BYTES)]


def light_from(data, pairs=9):
    """What the `nirs` driver makes of the bytes: (frames, channels), and the number of frames lost."""
    return read(f"nirs:pairs={pairs}", data, channels=2 * pairs)


def haemoglobin_from(light):
    """By Browline's own law. From (frames, pair and wavelength) to (frames, pair and HbO or HbR), in uM."""
    optics = Optics(BAND.names, BAND.wavelengths_nm, BAND.distances_m, PATHLENGTH_FACTOR)
    return np.log(light) @ to_haemoglobin(optics).T


def errors(found, frames, started):
    """`found`, in the frames with those counters, less what the forehead held. Each is about its own mean.

    The moments follow from the `b` at the second `started`, and so a front-end that drifts has errors.
    """
    columns = []
    for place, pair in enumerate(BAND.pairs):
        flashes_after = (place + 2 / 3) * PAIR_SECONDS  # the first third of a pair's time is dark
        columns += haemoglobin(*pair, started + FRAME_SECONDS * np.array(frames) + flashes_after)
    difference = found - np.column_stack(columns)
    return difference - difference.mean(axis=0)


def haemoglobin_errors(data, started):
    """Of the frames that came, as (frames, pair and HbO or HbR), in uM."""
    light, _ = light_from(data)
    return errors(haemoglobin_from(light[(light > 0).all(axis=1)]), counters(data), started)
