"""Settles the channels, the timing and the resting reference that a recipe gets from some recordings."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

from browline.pipeline.bad_samples import dead_sites
from browline.pipeline.calibration import calibrated, first_of_person
from browline.pipeline.channels import choose_streams
from browline.pipeline.digitise import Digitised, digitise
from browline.pipeline.plan import MAINS_HZ, SignalPlan, plan_signals
from browline.pipeline.pulse import pairs_without_pulse
from browline.recipes import Recipe
from browline.recordings import Recording
from browline.support import progress
from browline_export.errors import BrowlineError
from browline_export.model.ops import Array
from browline_export.model.program import Stream

from .classes import usual_duration
from .options import SHORTEST_WINDOW_SECONDS, Options

log = logging.getLogger("browline")

_HOPS_FOR_EVOKED = 100  # a cue is rounded down to a hop, which blurs what is locked to it


def plan_live_channels(
    recordings: Sequence[Recording], recipe: Recipe, options: Options
) -> tuple[SignalPlan, list[Digitised]]:
    """A plan without unusable sites, and each recording's counts for it.

    Leaving a site out may change the front-end and its rate, so the plan is then made again.
    """
    left_out: list[str] = []
    while True:
        plan = _plan_without(left_out, recordings, recipe, options)
        digitised = progress.each(partial(digitise, streams=plan.streams), recordings, "Reading signals")
        if not (unusable := _unusable_sites(plan, digitised, recipe)):
            return plan, digitised
        left_out += unusable


def plan_for_recipe(
    recipe: Recipe,
    streams: Sequence[Stream],
    *,
    window_seconds: float,
    continuous: bool,
    mains_hz: Sequence[float],
) -> SignalPlan:
    """With more hops than usual, if the recipe measures something that is locked to the cue."""
    kinds = [stream.kind for stream in streams]
    evoked = any(family.locked_to_cue and family.suits(kinds, continuous) for family in recipe.families)
    return plan_signals(
        streams,
        window_seconds=window_seconds,
        continuous=continuous,
        mains_hz=mains_hz,
        most_hops=_HOPS_FOR_EVOKED if evoked else None,
    )


def plan_reference(plan: SignalPlan, recipe: Recipe, seconds: float) -> SignalPlan:
    """The plan with a resting reference that long, unless nothing would use it."""
    if plan.streams[0].kind != "eeg":
        log.warning("--calibrate is for EEG, and is left out: each fNIRS window has a baseline of its own.")
        return plan
    if not any(family.uses_reference for family in recipe.families):
        log.warning("--calibrate is left out: no feature of the recipe %s uses a reference.", recipe.name)
        return plan
    return replace(plan, calibration_seconds=float(round(seconds)))


def digitise_with_reference(
    recordings: Sequence[Recording], plan: SignalPlan, among: Sequence[Recording]
) -> list[Digitised]:
    """Each recording's counts, led by the rest in that person's first recording `among` those."""
    seconds = plan.calibration_seconds
    return [
        calibrated(recording, first_of_person(recording, among), plan.streams, seconds, strict=True)
        for recording in recordings
    ]


def _plan_without(
    left_out: Collection[str], recordings: Sequence[Recording], recipe: Recipe, options: Options
) -> SignalPlan:
    window_seconds = options.window or _cued_window(recordings)
    kinds = {kind for family in recipe.families for kind in family.kinds}
    only_kind = kinds.pop() if len(kinds) == 1 else None
    streams = choose_streams(
        recordings,
        options.montage,
        modality=options.modality or only_kind,
        preferred=recipe.electrodes,
        left_out=left_out,
        specs={"eeg": options.eeg, "nirs": options.nirs},
    )
    return plan_for_recipe(
        recipe,
        streams,
        window_seconds=window_seconds,
        continuous=options.window is not None,
        mains_hz=_mains_hz(recordings, options.mains),
    )


def _cued_window(recordings: Sequence[Recording]) -> float:
    seconds = usual_duration(recordings)
    if seconds < SHORTEST_WINDOW_SECONDS:
        raise BrowlineError(
            f"{recordings[0].signals[0].path}: its events last {seconds:g} s, too short to decide on. "
            "Give the length of a trial with --duration SECONDS."
        )
    return seconds


def _mains_hz(recordings: Sequence[Recording], given: float | None) -> list[float]:
    """The frequencies to notch: both, if some EEG does not say which it has."""
    stated = {given or eeg.mains_hz for recording in recordings if (eeg := recording.signal("eeg"))}
    return [hertz for hertz in MAINS_HZ if hertz in stated or None in stated]


def _unusable_sites(plan: SignalPlan, digitised: Sequence[Digitised], recipe: Recipe) -> list[str]:
    """The dead ones; or once those are gone, pairs that lack a pulse which the recipe needs."""
    by_stream = [(_runs(digitised, index), stream) for index, stream in enumerate(plan.streams)]
    if dead := [site for runs, stream in by_stream for site in dead_sites(runs, stream)]:
        log.warning("Leaving out %s: railed, dark or flat for much of the time.", ", ".join(dead))
        return dead
    if recipe.needs_pulse and (still := pairs_without_pulse(*by_stream[-1])):
        log.warning("Leaving out %s: no pulse.", ", ".join(still))
        return still
    return []


def _runs(digitised: Sequence[Digitised], stream: int) -> list[Array]:
    """That stream's counts, from each recording that has any."""
    return [counts for signal in digitised if (counts := signal.counts[stream]) is not None and len(counts)]
