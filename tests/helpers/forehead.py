"""A simulated forehead under the band of docs/build-fnirs.md: from known haemoglobin to detectors' volts.

It has no noise. Of Browline it takes only the optodes' places, and of the front-end's program nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from browline.recordings.optodes import forehead_band

BAND = forehead_band()
# By GP number, as the wiring table has them: the source, and the wavelength in nm.
LEDS = {
    6: (1, 760), 7: (1, 850),
    8: (2, 760), 9: (2, 850),
    10: (3, 760), 11: (3, 850),
    12: (4, 760), 13: (4, 850),
    14: (5, 760), 15: (5, 850),
}  # fmt: skip
DETECTORS = {0: 1, 1: 2, 2: 3}  # by the converter's input
# Of HbO and HbR, from S. Prahl's table, in 1 / (cm mol/L), base 10.
EXTINCTION = {760: (586, 1548.52), 850: (1058, 691.32)}
PATHLENGTH_FACTOR = 6
VOLTS_PER_COUNT = 0.256 / 32768
DARK_VOLTS = 7.5e-3  # an OPT101's, which is 960 counts
DETECTOR_DELAY_SECONDS = 80e-6  # the time in which it settles
FADING_CM = 1.0  # assumed: light falls by a factor of e over this distance


class Flash(NamedTuple):
    pin: int
    start: float
    end: float  # infinite while it lasts


def haemoglobin(source, detector, seconds):
    """The change in HbO and in HbR, in uM: slow waves that no two pairs share, and a pulse."""
    phase = source + 2.3 * detector
    angle = 2 * np.pi * seconds  # at 1 Hz
    pulse = 0.2 * np.sin(1.1 * angle)
    return np.sin(0.1 * angle + phase) + pulse, 0.4 * np.sin(0.07 * angle - phase)


class Forehead:
    """Every LED reaches every detector, with `counts` at 30 mm. `room` gives the counts of stray light."""

    def __init__(self, counts=2000, room=lambda seconds: 300 + 100 * math.sin(0.3 * seconds)):
        self.counts = counts
        self.room = room
        self.flashes = []  # in the order in which they ended
        self.lit = {}  # since when, by pin

    def set_pin(self, now, pin, is_high):
        if is_high and pin in LEDS:
            self.lit.setdefault(pin, now)
        elif pin in self.lit:
            self.flashes.append(Flash(pin, self.lit.pop(pin), now))

    def mean_volts(self, converter_input, start, end):
        if converter_input not in DETECTORS:
            return 0.0
        start -= DETECTOR_DELAY_SECONDS
        end -= DETECTOR_DELAY_SECONDS
        counts = np.mean([self.room(moment) for moment in np.linspace(start, end, 5)])
        for flash in self._flashes_after(start):
            first, last = max(start, flash.start), min(end, flash.end)
            if first < last:
                light = self._light(flash.pin, DETECTORS[converter_input], (first + last) / 2)
                counts += light * (last - first) / (end - start)
        return DARK_VOLTS + VOLTS_PER_COUNT * counts

    def _flashes_after(self, moment):
        for pin, since in self.lit.items():
            yield Flash(pin, since, math.inf)
        for flash in reversed(self.flashes):
            if flash.end <= moment:
                return
            yield flash

    def _light(self, pin, detector, seconds):
        source, wavelength = LEDS[pin]
        distance_cm = 100 * math.dist(BAND.sources[source - 1], BAND.detectors[detector - 1])
        absorbance_per_cm = 1e-6 * np.dot(EXTINCTION[wavelength], haemoglobin(source, detector, seconds))
        at_rest = self.counts * math.exp((3 - distance_cm) / FADING_CM)
        return at_rest * 10 ** (-absorbance_per_cm * distance_cm * PATHLENGTH_FACTOR)
