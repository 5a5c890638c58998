"""From a channel of trigger codes to events."""

from pathlib import Path

import numpy as np

from browline_export.model.ops import Array

from .limits import check_events
from .types import Event

SHORTEST_HELD_SECONDS = 0.4


def runs_of(codes: Array) -> tuple[Array, Array]:
    """Where each stretch of equal codes starts, and where it has ended."""
    starts = np.flatnonzero(np.concatenate([[True], codes[1:] != codes[:-1]]))
    return starts, np.append(starts[1:], len(codes))


def pulses(path: Path, codes: Array, seconds: Array | float) -> list[Event]:
    """An event wherever a trigger line takes a new code. `seconds` is each sample's time, or the period."""
    codes = np.round(np.nan_to_num(codes), 4)
    starts, stops = runs_of(codes)
    starts = starts[~np.isin(codes[starts], (0, _idle_code(codes[starts], stops - starts)))]
    if len(starts) and starts[0] == 0 and codes[0] not in codes[starts[1:]]:
        starts = starts[1:]  # the state that the port was left in
    check_events(path, len(starts))
    onsets = starts * seconds if isinstance(seconds, float) else seconds[starts]
    return [
        Event(float(onset), 0.0, f"{code:.10g}") for onset, code in zip(onsets, codes[starts], strict=True)
    ]


def _idle_code(codes: Array, lengths: Array) -> float:
    """Unused inputs that are pulled high keep a line from resting at 0. It then returns to another code."""
    idle = codes[0] == codes
    is_pulsed = len(codes) > 2 and idle[::2].all() and lengths[idle].sum() > 0.9 * lengths.sum()
    return float(codes[0]) if is_pulsed and codes.all() else 0.0
