"""Which streams a model reads, and how their time is cut into hops and windows."""

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from browline_export.errors import BrowlineError
from browline_export.model.program import Stream

log = logging.getLogger("browline")

MAINS_HZ = (50.0, 60.0)
_HOPS_MS = (100, 200, 500, 1000)
# Longer hops keep the board's rings small. A cue is rounded down to a hop, so a cued model gets more of them
# where it has room, which is without EEG.
_FEW_HOPS = 25
_MANY_HOPS = 50
# A continuous model decides only once a second, so it takes long hops as soon as its window has enough.
_LONG_HOPS_MS = (500, 200)
_ENOUGH_HOPS = 8
_LONGEST_NIRS_BLOCK = 5
_STEP_SECONDS = 1.0


@dataclass(frozen=True, kw_only=True)
class SignalPlan:
    """All that is settled about a model before any feature is measured."""

    streams: tuple[Stream, ...]  # the EEG first, if there is any
    window_seconds: float
    continuous: bool  # otherwise it decides on a cue
    mains_hz: tuple[float, ...]
    calibration_seconds: float = 0.0  # of resting reference
    delay_seconds: float = 0.0  # from the end of a cued model's event to its decision
    keeps_artefacts: bool = False  # blinks, clenches and movements stay in the EEG
    eeg_scale: float = 1.0  # of its size, if that is far from any head's, as when its unit is wrong
    # By kind: how many sites the features can do without.
    spare_sites: Mapping[str, int] = field(default_factory=dict)

    def most_bad_sites(self, kind: str) -> int:
        """With more, the modality is left out."""
        return self.spare_sites.get(kind, 0)

    @property
    def warm_up_seconds(self) -> float:
        """The time of the earliest decision."""
        return max(self.window_seconds + self.delay_seconds, self.calibration_seconds)

    @property
    def step_seconds(self) -> float | None:
        """The time between decisions, unless they are cued."""
        return min(_STEP_SECONDS, self.window_seconds) if self.continuous else None


def plan_signals(
    streams: Sequence[Stream],
    window_seconds: float,
    continuous: bool,
    mains_hz: Sequence[float],
    most_hops: int | None = None,
) -> SignalPlan:
    """Give the streams a common hop, and round the window down to whole hops."""
    window_ms = math.floor(window_seconds * 1000 + 1e-3)
    hop_ms = _choose_hop_ms(streams, window_ms, continuous, most_hops)
    rounded = window_ms // hop_ms * hop_ms / 1000
    if not rounded:
        raise BrowlineError(
            f"The window is {window_seconds:g} s, and these front-ends need at least {hop_ms / 1000:g} s."
        )
    if continuous and not math.isclose(rounded, window_seconds):
        log.warning(
            "--window %g becomes %g s, a whole number of %d ms hops.", window_seconds, rounded, hop_ms
        )
    return SignalPlan(
        streams=tuple(_with_hop(stream, hop_ms) for stream in streams),
        window_seconds=rounded,
        continuous=continuous,
        mains_hz=tuple(mains_hz),
    )


def _choose_hop_ms(streams: Sequence[Stream], window_ms: int, continuous: bool, most_hops: int | None) -> int:
    """The shortest that is whole blocks and gives few enough hops, and if possible divides the window."""
    if most_hops is None:
        most_hops = _FEW_HOPS if continuous or streams[0].kind == "eeg" else _MANY_HOPS
    possible = [
        ms for ms in _HOPS_MS if all(ms * stream.rate % (1000 * stream.block) == 0 for stream in streams)
    ]
    roomy = [ms for ms in possible if window_ms <= most_hops * ms] or possible[-1:]
    exact = [ms for ms in roomy if window_ms % ms == 0]
    long = [ms for ms in _LONG_HOPS_MS if continuous and ms in exact and window_ms >= _ENOUGH_HOPS * ms]
    return (long or exact or roomy)[0]


def _with_hop(stream: Stream, hop_ms: int) -> Stream:
    hop = hop_ms * stream.rate // 1000
    block = min(hop, _LONGEST_NIRS_BLOCK) if stream.kind == "nirs" else stream.block
    return replace(stream, hop=hop, block=block)
