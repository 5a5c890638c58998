"""Whether a recording suits a trained model: its channels, its optodes and its events."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from browline.recordings import Recording, Signal
from browline.support.typed_files import listing
from browline_export.errors import BrowlineError
from browline_export.model.file import Model
from browline_export.model.program import Optics, Stream

from .digitise import misfit

log = logging.getLogger("browline")


def usable_part(recording: Recording, streams: Sequence[Stream]) -> Recording:
    """A modality that does not fit the model is dropped, if the other one fits."""
    pairs = [(signal, stream) for stream in streams if (signal := recording.signal(stream.kind))]
    problems = {signal.kind: problem for signal, stream in pairs if (problem := misfit(signal, stream))}
    if problems and len(problems) == len(pairs):
        raise BrowlineError(" ".join(problems.values()))
    for signal, stream in pairs:
        if signal.kind in problems:
            log.warning("%s", problems[signal.kind])
        elif stream.optics:
            _question_distances(signal, stream.optics)
    usable = tuple(signal for signal in recording.signals if signal.kind not in problems)
    return replace(recording, signals=usable)


def _question_distances(signal: Signal, optics: Optics) -> None:
    """Optodes are only numbered, so another distance is the one sign of another cap."""
    own = {pair.name: pair.distance_m for pair in signal.pairs}
    for name, trained in zip(optics.pairs, optics.distances_m, strict=True):
        if own.get(name, 0) > 0 and not 2 / 3 < own[name] / trained < 3 / 2:
            log.warning(
                "%s: %s spans %.0f mm, and the model's %.0f mm. Check that it is the same headset.",
                *(signal.path, name, 1000 * own[name], 1000 * trained),
            )
            return


def question_truths(model: Model, recording: Recording, fixed: float | None) -> None:
    """Warn if the events cannot score the model. A `fixed` duration replaces their own."""
    path = recording.signals[0].path
    window = model.program.window_seconds
    lengths = [fixed or event.duration for event in recording.events if event.label in model.classes]
    if recording.events and not lengths:
        log.warning(
            "%s: none of its labels (%s) is a class of the model (%s). To score it, give --rename.",
            *(path, listing(sorted({event.label for event in recording.events})), listing(model.classes)),
        )
    # A model that decides on cues gives a bare marker the length of its window.
    if model.program.step_seconds is None:
        lengths = [length or window for length in lengths]
    if lengths and max(lengths) < window / 2:
        log.warning(
            "%s: its events last %g s at most, and the model's window %g s. If they only mark the starts of "
            "trials, give --duration SECONDS.",
            *(path, max(lengths), window),
        )
