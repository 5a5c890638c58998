"""The resting reference. A board takes it from its first good signal, so the host puts a rest first too."""

import logging
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from browline.front_ends.devices import front_end
from browline.recordings import Event, Recording
from browline_export.errors import BrowlineError
from browline_export.model import ops
from browline_export.model.ops import Array, mirrored
from browline_export.model.program import Node, Program, Stream
from browline_export.model.reference import ReferenceEngine

from .digitise import Digitised, digitise

log = logging.getLogger("browline")

SHORTEST_SECONDS = 5.0
_NOTE_SECONDS = 1.0
_MOST_TIMES_AS_LONG = 8  # that a poor rest is played for, to get enough good signal from it


def resting_recording(recording: Recording, among: Sequence[Recording]) -> Recording:
    """The one whose rest is this recording's reference, whatever their order.

    It is the first of the same session that begins with a rest. Failing that, it is the person's first.
    """
    own = [other for other in among if other.subject == recording.subject and other.signal("eeg")]
    own.sort(key=_in_order)
    session = [other for other in own if other.session == recording.session]
    rested = (other for other in session + own if _first_onset(other, recording) >= SHORTEST_SECONDS)
    return next(rested, session[0] if session else recording)


def _in_order(recording: Recording) -> list[str | int]:
    """Run 10 comes after run 2."""
    parts = re.split(r"(\d+)", f"{recording.session}/{recording.name}/{recording.signals[0].path}")
    return [int(part) if at % 2 else part for at, part in enumerate(parts)]


def calibrated(
    recording: Recording, resting: Recording, program: Program, seconds: float, *, strict: bool
) -> Digitised:
    """The recording's counts, led by the rest with which `resting` begins, until the reference is complete.

    That takes `seconds` of good signal, and a shorter rest is played to and fro. With none at all, `strict`
    refuses; otherwise the recording's own start has to serve, as it would on a board.
    """
    streams = program.streams
    signal = digitise(recording, streams)
    is_own = recording.signals == resting.signals
    source = signal if is_own else digitise(resting, streams)
    rest = min(source.seconds, _first_onset(resting, recording) - source.start)
    if rest < min(SHORTEST_SECONDS, seconds):
        problem = f"{resting.signals[0].path}: has {max(rest, 0):.1f} s of rest before its first event"
        if strict:
            raise BrowlineError(
                f"{problem}, and --calibrate needs {SHORTEST_SECONDS:g}. "
                "Give that session's first recording too."
            )
        log.warning(
            "%s, so each recording's first %g s are taken for rest. Give the session's first recording too.",
            problem,
            seconds,
        )
        return signal
    rests = [
        None if own is None else (own if lead is None else lead)[: int(rest * stream.rate)]
        for stream, own, lead in zip(streams, signal.counts, source.counts, strict=True)
    ]
    lead_in = seconds if rests[0] is None else _seconds_to_complete(program, rests[0], seconds)
    if lead_in is None:
        log.warning(
            "%s: its rest has too little good EEG, so the reference waits for what follows.",
            resting.signals[0].path,
        )
    if lead_in is None or (is_own and rest >= lead_in):
        return signal
    counts = [
        own if own is None or lead is None or not len(own) else _led_in(own, lead, stream, lead_in)
        for stream, own, lead in zip(streams, signal.counts, rests, strict=True)
    ]
    return replace(
        signal,
        start=signal.start - lead_in,
        seconds=signal.seconds + lead_in,
        counts=tuple(counts),
        lead_in=lead_in,
        known_from=signal.start + rest if is_own else signal.start,  # before that it would see the future
    )


def _seconds_to_complete(program: Program, rest: Array, seconds: float) -> float | None:
    """The whole seconds of that EEG, played to and fro, that give the program its reference, if any do."""
    if not program.reference_nodes:  # an older model takes its first seconds, whatever they hold
        return seconds
    if not len(rest):
        return None
    picker, stream = program.reference_nodes[0], program.streams[0]
    latest = (Node(ops.HopSums(), (picker,)), Node(ops.Window(np.ones(1)), (picker + 1,)))
    engine = ReferenceEngine(replace(program, nodes=(*program.nodes[: picker + 1], *latest), guards=()))
    stretch = math.ceil(max(seconds, SHORTEST_SECONDS) / 2)
    played = mirrored(rest, 2 * _MOST_TIMES_AS_LONG * stretch * stream.rate)
    for turn, counts in enumerate(np.split(played, 2 * _MOST_TIMES_AS_LONG)):
        engine.push(0, counts)
        ends = turn * stretch + np.arange(1, stretch + 1)
        hops = (ends * stream.hops_in(1))[:, None].repeat(len(program.streams), axis=1)
        is_done = engine.features(hops)[picker + 2][:, ops.Resting.DONE] == stream.blocks_per_hop
        if is_done.any():
            return float(ends[is_done.argmax()])
    return None


def _first_onset(resting: Recording, recording: Recording) -> float:
    """Of the events in `resting`, less an opening note such as "Recording starts", which is no class."""
    classes = {event.label for event in recording.events if event.duration}
    counts = Counter(event.label for event in resting.events)

    def is_trial(event: Event) -> bool:
        is_class = event.label in classes or counts[event.label] > 1
        return bool(event.duration) or event.onset > _NOTE_SECONDS or is_class

    return min((event.onset for event in resting.events if is_trial(event)), default=math.inf)


def _led_in(counts: Array, rest: Array, stream: Stream, seconds: float) -> Array:
    """The rest is moved to the recording's own offset, so that the filters see no step.

    All arrays are (samples, channels).
    """
    device = front_end(stream.front_end)
    low, high = device.valid
    lead = mirrored(rest, round(seconds * stream.rate))
    valid = (lead >= low) & (lead <= high)
    joins = valid[-1] & (counts[0] >= low) & (counts[0] <= high)
    moved = lead + np.where(valid & joins, counts[0] - lead[-1], 0)
    return np.vstack([np.clip(moved, *device.counts), counts])
