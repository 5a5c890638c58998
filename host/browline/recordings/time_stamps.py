"""From time stamps that jitter, come in bursts and have gaps, to samples at one steady rate."""

import logging
import math
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from browline_export.errors import BrowlineError
from browline_export.model.ops import Array

from .limits import check_extent

log = logging.getLogger("browline")

RATE_TOLERANCE = 0.02
UNIX_TIME = (1e9, 1e10)
_LONGEST_BURST_SECONDS = 1.0
_MOST_STRAY_SECONDS = 0.25


@dataclass(frozen=True, eq=False)
class Timeline:
    """For each stored sample, its place among steady samples at `rate`, and its time on the file's clock.

    Places are whole numbers unless the samples were uneven. `gaps` are the stored samples that one follows.
    """

    rate: float
    places: Array
    times: Array
    gaps: Array

    @property
    def samples(self) -> int:
        return int(self.places[-1] + 1e-6) + 1

    def fill(self, stored: Array) -> Array:
        """The steady samples, with NaN in the gaps."""
        if self.places.dtype.kind == "f":
            steady = np.arange(self.samples)
            values = np.column_stack([np.interp(steady, self.places, column) for column in stored.T])
            for gap in self.gaps:
                values[int(self.places[gap]) + 1 : math.ceil(self.places[gap + 1])] = np.nan
            return values
        if not len(self.gaps):
            return stored
        values = np.full((self.samples, stored.shape[1]), np.nan)
        values[self.places] = stored
        return values

    def seconds_at(self, times: Array) -> Array:
        """From the file's clock to seconds since the first sample."""
        beyond = times - np.clip(times, self.times[0], self.times[-1])
        return np.interp(times, self.times, self.places) / self.rate + beyond

    def at_rate(self, rate: float) -> "Timeline":
        """Under the nominal rate, from which a device's crystal differs a little."""
        return self.uneven(rate) if self.places.dtype.kind == "f" else replace(self, rate=rate)

    def uneven(self, rate: float) -> "Timeline":
        """Placed by time alone."""
        return Timeline(rate, (self.times - self.times[0]) * rate, self.times, self.gaps)


def counted(rate: float, lost: Array, start: float = 0.0) -> Timeline:
    """Samples at a known rate, with so many lost after each but the last."""
    places = np.concatenate([[0], np.cumsum(1 + lost)]).astype(np.int64)
    return Timeline(rate, places, start + places / rate, np.flatnonzero(lost))


def lost_by_count(counter: Array) -> Array:
    """How many samples a column that counts them has skipped after each. Nothing, if it does not count so."""
    steps = np.nan_to_num(np.diff(counter), nan=1)
    if not len(steps) or np.mean(steps == 1) < 0.9:
        return np.zeros(len(steps))
    return np.maximum(np.round(steps) - 1, 0)


def measured(path: Path, times: Array) -> Timeline:
    """The rate and the gaps that time stamps in seconds show."""
    times = _without_holes(path, times)
    if (steps := np.diff(times)).min() < -_LONGEST_BURST_SECONDS:
        raise BrowlineError(
            f"{path}: time runs backwards after sample {steps.argmin() + 1}. Split the file there, or give "
            "--rate to disregard its times."
        )
    if times[-1] < times[0]:
        raise BrowlineError(f"{path}: its last sample comes first. Sort the rows by time.")
    usual = np.median(steps)
    if steps.min() < -usual / 2 and np.mean(np.abs(steps - usual) < usual / 10) > 0.99:
        log.warning(
            "%s: time steps back after sample %d. If rows are repeated there, remove them.",
            *(path, steps.argmin() + 1),
        )
    lost, period = _losses(times)
    check_extent(path, 0, len(times) + lost.sum(), 1 / period)
    line = counted(1 / period, lost)
    fitted = np.empty(len(times))
    for start, stop in pairwise(
        [0, *(np.flatnonzero(lost * period > _LONGEST_BURST_SECONDS) + 1), len(times)]
    ):
        fitted[start:stop] = _fit(line.places[start:stop], times[start:stop])
    stray = float(np.abs(times - fitted).max())
    rate = _roundest(line.places[-1] / (fitted[-1] - fitted[0]), times[-1] - times[0], min(2 * stray, 0.05))
    if stray > max(_MOST_STRAY_SECONDS, 2 * period) and steps.min() > 0.2 * period:
        return Timeline(rate, line.places, times, line.gaps).uneven(rate)  # the sampling itself was uneven
    if stray > 2 * _LONGEST_BURST_SECONDS:
        log.warning("%s: its times stray %.1f s from a steady rate, and so may its events.", path, stray)
    return Timeline(rate, line.places, np.maximum.accumulate(fitted), line.gaps)


def _without_holes(path: Path, times: Array) -> Array:
    known = np.flatnonzero(np.isfinite(times))
    if len(known) < 2 or times[known[-1]] == times[known[0]]:
        raise BrowlineError(f"{path}: its times do not advance, so they give no rate. Give it with --rate.")
    if len(known) == len(times):
        return times
    every, period = np.arange(len(times)), np.median(np.diff(times[known]) / np.diff(known))
    return np.interp(every, known, times[known]) + period * (every - np.clip(every, known[0], known[-1]))


def _losses(times: Array) -> tuple[Array, float]:
    """How many samples are missing after each, and the time between samples."""
    steps = np.diff(times)
    usual = np.median(steps)
    if steps.min() > 0.4 * usual > 0 and np.mean(np.abs(steps - usual) < 0.3 * usual) > 0.9:
        missing = np.where(steps > 1.6 * usual, steps - steps[steps <= 1.6 * usual].mean(), 0)
    else:
        # Stamped on arrival. A pause is a loss only if the samples after it never catch up.
        paused = steps > _longest_usual_step(steps)
        period, missing = max(steps[~paused].mean(), 1e-6), np.zeros(len(steps))
        lag = times - period * np.arange(len(times))
        for at in np.flatnonzero(paused):
            before, after = round(2 / period), round((2 + steps[at]) / period)
            lasting = lag[at + 1 : at + 2 + after].min() - lag[max(at - before, 0) : at + 1].min()
            missing[at] = min(lasting, steps[at]) if lasting > steps[at] / 2 else 0
    period = max(float((steps - missing).mean()), 1e-9)
    return np.round(missing / period), period


def _longest_usual_step(steps: Array) -> float:
    longest = max(_LONGEST_BURST_SECONDS, 3 * float(np.median(np.abs(steps[steps != 0]))))
    # A long recording shows how long its bursts really are.
    size = max(round(2 * _LONGEST_BURST_SECONDS / max(steps[steps <= longest].mean(), 1e-6)), 2)
    if (blocks := len(steps) // size) < 5:
        return longest
    bursts = steps[: blocks * size].reshape(blocks, size).max(axis=1)
    return min(longest, max(0.1, 2.5 * float(np.median(bursts))))


def _fit(places: Array, times: Array) -> Array:
    x, y = places - places.mean(), times - times[0]
    return times[0] + y.mean() + x * (x @ y / (x @ x) if len(x) > 1 else 0)


def _roundest(rate: float, seconds: float, slack: float) -> float:
    """The rate with the fewest decimals that stays within `slack` seconds over the whole recording."""
    candidates = (round(float(rate), decimals) for decimals in range(6))
    return next(
        (each for each in candidates if abs(each / rate - 1) * seconds <= slack), round(float(rate), 6)
    )
