"""Settles the channels, the timing and the resting reference that a recipe gets from some recordings."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

from browline.pipeline.calibration import calibrated, resting_recording
from browline.pipeline.channels import choose_streams
from browline.pipeline.cleaning import eeg_scale
from browline.pipeline.digitise import Digitised, digitise
from browline.pipeline.guards import begin_with_reference, finish_program
from browline.pipeline.plan import MAINS_HZ, SignalPlan, plan_signals
from browline.recipes import Recipe
from browline.recordings import Recording
from browline.support import progress
from browline_export.errors import BrowlineError
from browline_export.model.program import Stream

from .classes import usual_duration
from .options import SHORTEST_WINDOW_SECONDS, Options

log = logging.getLogger("browline")

_HOPS_FOR_EVOKED = 100  # a cue is rounded down to a hop, which blurs what is locked to it


def plan_and_digitise(
    recordings: Sequence[Recording],
    recipe: Recipe,
    options: Options,
    *,
    among: Sequence[Recording],
    left_out: Collection[str],
) -> tuple[SignalPlan, list[Digitised]]:
    """The plan, and each recording's counts for it. A resting reference is from one `among` those."""
    plan = _plan_without(left_out, recordings, recipe, options)
    digitised = progress.each(partial(digitise, streams=plan.streams), recordings, "Reading signals")
    first = plan.streams[0]
    plan = replace(
        plan,
        delay_seconds=first.hops_in(options.delay or 0) * first.hop / first.rate,
        keeps_artefacts=options.keep_artefacts,
        eeg_scale=eeg_scale([signal.counts[0] for signal in digitised], plan) if first.kind == "eeg" else 1.0,
    )
    plan = with_spare_sites(plan, recipe)
    if options.calibrate:
        plan = _with_reference(plan, recipe, options.calibrate)
    if seconds := plan.calibration_seconds:
        _, signals = begin_with_reference(plan)
        program = finish_program(signals)
        digitised = [
            calibrated(recording, resting_recording(recording, among), program, seconds, strict=True)
            for recording in recordings
        ]
    return plan, digitised


def with_spare_sites(plan: SignalPlan, recipe: Recipe) -> SignalPlan:
    """As many as every family of a stream can do without."""
    kinds = [stream.kind for stream in plan.streams]
    families = [family for family in recipe.families if family.suits(kinds, plan.continuous)]
    spare: dict[str, int] = {}
    for stream in plan.streams:
        sites = len(stream.sites)
        own = [family.spare_sites(sites) for family in families if stream.kind in family.kinds]
        # Unless it is muted, a loud electrode takes the others' precision with it.
        spare[stream.kind] = 0 if stream.kind == "eeg" and plan.keeps_artefacts else min(own, default=0)
    return replace(plan, spare_sites=spare)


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


def _with_reference(plan: SignalPlan, recipe: Recipe, seconds: float) -> SignalPlan:
    """The plan with a resting reference that long, unless nothing would use it."""
    if plan.streams[0].kind != "eeg":
        log.warning("--calibrate is for EEG, and is left out: fNIRS has a baseline of its own.")
        return plan
    if not any(family.uses_reference for family in recipe.families):
        log.warning("--calibrate is left out: no feature of the recipe %s uses a reference.", recipe.name)
        return plan
    return replace(plan, calibration_seconds=float(round(seconds)))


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
