"""From a device's samples to a front-end's counts, as they come. `digitise` does so for a file."""

import math
from collections.abc import Sequence

import numpy as np

from browline.front_ends.devices import RESTING_LIGHT
from browline.pipeline.bad_samples import bridged
from browline.pipeline.digitise import LOBES, as_counts
from browline.pipeline.resample import delay_samples, resample_few
from browline.recordings.optics import PATHLENGTH_FACTOR, absorption
from browline_device.drivers import FrontEnd
from browline_export.model.ops import Array
from browline_export.model.program import Optics

from .offer import Offer

_OUT_OF_RANGE_SECONDS = 2.0


class Scaler:
    """Turns the offer's `columns` into counts of that front-end, but for rounding. It outlasts restarts.

    A clipped value becomes infinite, and an absent one stays NaN.
    """

    def __init__(
        self, offer: Offer, columns: Sequence[int], device: FrontEnd, wavelengths: tuple[float, ...]
    ) -> None:
        self._offer = offer
        self._columns = list(columns)
        self._device = device
        self._scales = np.array([offer.scales.get(column, 1.0) for column in columns])
        self._levels = np.full(len(columns), np.nan)  # each channel's first value
        self._strays = np.zeros(len(columns), int)  # for how many samples each has been out of range
        self._absorptions = self._absorptions_at(wavelengths) if offer.quantity == "haemoglobin" else None

    def scale(self, samples: Array) -> Array:
        """From (samples, the device's columns) to (samples, channels)."""
        values = samples[:, self._columns].astype(float)
        low, high = self._offer.rails
        values = np.select([values <= low, values >= high], [-np.inf, np.inf], values) * self._scales
        if self._offer.quantity == "light":
            return self._light(np.where(values <= 0, -np.inf, values))
        self._note_levels(values)
        change = values - np.nan_to_num(self._levels)
        if self._absorptions is not None:
            density = np.einsum("pwh,sph->spw", self._absorptions, change.reshape(len(change), -1, 2))
            return RESTING_LIGHT * np.exp(-np.clip(density, -20, 20)).reshape(change.shape)
        if self._device.zero:  # such a front-end has a high-pass filter, and so no room for an offset
            return change / self._device.microvolts + self._device.zero
        return values / self._device.microvolts

    def _note_levels(self, values: Array) -> None:
        for channel in np.flatnonzero(np.isnan(self._levels)):
            known = values[np.isfinite(values[:, channel]), channel]
            if len(known):
                self._levels[channel] = known[0]

    def _light(self, light: Array) -> Array:
        """Over its first level. That is taken anew if the light has left the counts' range, as in fitting."""
        self._note_levels(light)
        counts = RESTING_LIGHT * light / np.nan_to_num(self._levels, nan=1.0)
        low, high = self._device.valid
        is_stray = (np.isfinite(counts) & ((counts < low) | (counts > high))).all(axis=0)
        self._strays = np.where(is_stray, self._strays + len(light), 0)
        self._levels[self._strays > _OUT_OF_RANGE_SECONDS * self._offer.rate] = np.nan
        return counts

    def _absorptions_at(self, wavelengths: tuple[float, ...]) -> Array:
        """Optical density per uM, as (pairs, wavelength, HbO or HbR)."""
        assert self._offer.optodes
        first_columns = [columns[0] for columns in self._offer.sites.values()]
        distances = dict(zip(first_columns, self._offer.optodes.distances_m, strict=True))
        per_metre = absorption(Optics(("",), wavelengths, (1.0,), PATHLENGTH_FACTOR))
        return np.array([distances[column] * per_metre for column in self._columns[::2]])


class RateChanger:
    """Resamples as `pipeline.digitise` does, but a bad sample costs only its own moment.

    The filter sees the last good value in its place. Only an output that is centred on it is bad too.
    """

    def __init__(self, rate: float, device: FrontEnd, channels: int) -> None:
        self._rate = rate
        self._device = device
        self._lobes = LOBES[device.kind]
        self._delay = delay_samples(rate, device.rate, self._lobes)
        self._first = 0  # the place of the first row that is kept
        self._rows = np.zeros((0, channels))  # as they came, with NaN for lost ones
        self._bridged = np.zeros((0, channels))
        self.made = 0  # samples so far

    def change(self, values: Array, places: Array) -> tuple[Array, Array]:
        """`values` are a `Scaler`'s. Gives counts as (samples, channels), and whether each sample is lost."""
        self._append(values, places)
        end = math.ceil((places[-1] + 1) * self._device.rate / self._rate - 1e-9)
        times = np.arange(self.made, end) / self._device.rate - self._first / self._rate
        self.made = end
        signal = resample_few(self._bridged, self._rate, times, self._device.rate, self._lobes)
        centres = np.clip(np.round(times * self._rate - self._delay).astype(int), 0, len(self._rows) - 1)
        centred = self._rows[centres]
        counts = as_counts(np.where(np.isfinite(centred), signal, centred), self._device)
        self._forget(len(self._rows) - math.ceil(2 * self._delay) - 1)
        return counts, np.isnan(centred).all(axis=1)

    def _append(self, values: Array, places: Array) -> None:
        start = self._first + len(self._rows)
        rows = np.full((places[-1] + 1 - start, values.shape[1]), np.nan)
        rows[places - start] = values
        self._rows = np.vstack([self._rows, rows])
        joined = np.vstack([self._bridged, rows])
        self._bridged = bridged(joined, np.isfinite(joined), fallback=np.nan)

    def _forget(self, rows: int) -> None:
        if rows > 0:
            self._first += rows
            self._rows = self._rows[rows:]
            self._bridged = self._bridged[rows:]
