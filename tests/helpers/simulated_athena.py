"""A simulated person who wears a Muse S Athena, in BrainFlow's tables."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import resample_poly

from browline import Event
from browline.emulation.person.noise import Dice
from browline.emulation.person.simulated_eeg import simulate_eeg
from browline.emulation.person.simulated_nirs import simulate_nirs

ELECTRODES = ("TP9", "AF7", "AF8", "TP10")
STEP_UV = 1450 / 16383
STARTED = 1.75e9
CODES = {"arithmetic": 1, "rest": 2}
_BAND_PAIRS = [0, 8, 1, 7]  # of the simulator's: outer left, outer right, inner left, inner right


@dataclass
class AthenaDay:
    eeg: np.ndarray  # uV at 256 Hz, as (samples, electrodes)
    optics: np.ndarray  # counts at 64 Hz, as (samples, 16), in OpenMuse's order
    events: list[Event]

    def eeg_table(self):
        table = _table(self.eeg, width=11, rate=256)
        for event in self.events:
            table[round(event.onset * 256), 10] = CODES[event.label]
        return table

    def optics_table(self):
        table = _table(self.optics, width=20, rate=64)
        table[:, 17] = 87.5  # the battery
        return table

    def write(self, folder):
        """Both tables, as BrainFlow's `write_file` writes them."""
        folder.mkdir(exist_ok=True)
        for name, table in (("eeg", self.eeg_table()), ("optics", self.optics_table())):
            np.savetxt(folder / f"{name}.csv", table, fmt="%.6f", delimiter="\t")
        return folder / "eeg.csv", folder / "optics.csv"


def _table(values, width, rate):
    numbers = np.arange(len(values))
    table = np.zeros((len(values), width))
    table[:, 0] = (numbers * 16 // rate << 8) + numbers // 4 % 3  # a packet's number, and its block's
    table[:, 1 : 1 + values.shape[1]] = values
    table[:, -2] = STARTED + numbers / rate
    return table


def trials(count, first=8.0, period=5.0, duration=4.0):
    return [Event(first + period * at, duration, ("arithmetic", "rest")[at % 2]) for at in range(count)]


def athena_day(events, seconds, session=1):
    dice = Dice(3, subject=1, session=session)
    eeg = simulate_eeg(ELECTRODES, events, seconds, 4.0, dice)
    eeg = resample_poly(eeg - eeg.mean(axis=0), 128, 125)  # which would turn an offset into a tone
    eeg = np.round(eeg / STEP_UV).clip(-8192, 8191) * STEP_UV
    light = simulate_nirs(events, seconds, 4.0, dice).reshape(-1, 9, 2)[:, _BAND_PAIRS]
    times = np.arange(64 * seconds) / 64
    optics = np.full((len(times), 16), 5000.0)  # red and ambient light
    for pair in range(4):
        for wavelength in range(2):
            series = light[:, pair, wavelength] / light[0, pair, wavelength]
            column = 4 * (pair // 2) + 2 * wavelength + pair % 2
            optics[:, column] = (200_000 + 30_000 * column) * np.interp(
                times, np.arange(len(light)) / 10, series
            )
    return AthenaDay(eeg, optics.round(), events)
