"""What SNIRF and Homer files share: numbered optodes, and a vector of times."""

import logging
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from browline.recordings.time_stamps import Timeline, counted, measured
from browline.recordings.triggers import pulses
from browline.recordings.types import Event
from browline.recordings.units import METRES, SECONDS, unit_key
from browline_export.model.ops import Array

log = logging.getLogger("browline")

_LONGEST_PERIOD_SECONDS = 2.0


def nanometres(wavelength: float) -> int:
    """Some writers give micrometres or metres."""
    factor = next((each for each in (1, 1e3, 1e9) if wavelength * each >= 100), None)
    if factor is None:
        raise ValueError(f"it has a wavelength of {wavelength}")
    return int(wavelength if factor == 1 else round(wavelength * factor))


def optode_ends(
    pairs: Iterable[tuple[int, int]], sources: Array, detectors: Array, unit: str
) -> dict[str, Array]:
    """Each pair's source and detector in metres, where the file has both. Flat layouts get a height of 0."""
    places = [np.atleast_2d(np.asarray(each, float)) for each in (sources, detectors)]
    if any(each.shape[1] not in (2, 3) for each in places):  # turned, which three optodes alone do not show
        places = [each.T if len(each) in (2, 3) else each for each in places]
    if any(each.shape[1] not in (2, 3) for each in places):
        return {}
    scale = METRES.get(unit_key(unit), 1.0)
    sources, detectors = (scale * np.pad(each, ((0, 0), (0, 3 - each.shape[1]))) for each in places)
    return {
        f"S{source}_D{detector}": np.array([sources[source - 1], detectors[detector - 1]])
        for source, detector in pairs
        if 0 < source <= len(sources) and 0 < detector <= len(detectors)
    }


def auxiliary_events(path: Path, values: Array, seconds: Array) -> list[Event]:
    """The pulses on an auxiliary input. One that holds voltages, not codes, is high or low."""
    values = np.nan_to_num(np.asarray(values, float))
    if (values % 1).any():
        values = (values > (values.min() + values.max()) / 2).astype(float)
    return pulses(path, values, seconds.round(6))


def sample_times(
    path: Path, times: Array, samples: int, unit: str, rate: float | None
) -> tuple[Timeline, float, float]:
    """The timeline, the time from which events count, and the seconds per unit of `times`."""
    times = np.asarray(times, float).ravel()
    is_start_and_period = len(times) == 2 and samples != 2
    factor = SECONDS.get(unit_key(unit), 1.0)
    if rate:
        return counted(rate, np.zeros(samples - 1)), 0.0, factor
    if len(times) != samples and not is_start_and_period:
        raise ValueError(f"it has {samples} samples and {len(times)} times")
    period = times[1] if is_start_and_period else float(np.nanmedian(np.diff(times)))
    if factor == 1 and period > _LONGEST_PERIOD_SECONDS:
        factor = SECONDS["ms"]
        log.warning(
            "%s: its samples are %g apart, so its time unit is taken to be ms. If it is not, give --rate.",
            *(path, period),
        )
    start = float(times[0] * factor)
    if is_start_and_period:
        if not period > 0:
            raise ValueError(f"its samples are {period:g} apart")
        # Seven digits are all that a period in single precision has.
        timeline = counted(float(f"{1 / (period * factor):.7g}"), np.zeros(samples - 1), start)
    else:
        timeline = measured(path, times * factor)
    # Homer counts samples from 1, and its events from 0.
    return timeline, start if abs(start) > 1.5 / timeline.rate else 0.0, factor
