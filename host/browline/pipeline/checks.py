"""What the guards measure of each stream, and the usual limits. docs/headset.md explains each."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from browline_device.reasons import NAMES
from browline_export.model import ops
from browline_export.model.ops import Array

from .cleaning import QUIET_UV, CleanSignal
from .filters import high_pass, squares
from .pulse import PULSE_CORRELATION, PULSE_SECONDS, pulse_filter

NEVER = 1e6  # as a limit, or minus that
_FLOOR = {"eeg": 1e-4, "nirs": 1e-12}  # of a power
_LEAST_SIZE = 0.02  # of a `Screen`'s, and the same as that power
_CONTACT_SECONDS = 1.0
_MAINS_OVER_REST = 100  # in power
_LARGE_UV = 200.0
_LEAST_TRUST = 0.95
_LEAST_KEPT_SECONDS = 0.6
_LEAST_KEPT_SHARES = (0.15, 0.5)  # of a long window, and of a short one
_LEAST_RESTING_GAIN = 0.9
_MOTION = 0.05  # rms of optical density
_DRIFT_HZ = 0.01
_UNSETTLED = 0.1  # optical density
_ANY_MARK = 0.01  # of a hop's marks

Limits = Mapping[str, Array]  # by a check's name, for each of its columns


@dataclass(frozen=True, kw_only=True)
class Check:
    """`count` columns of a node, from `first` on. A stream's checks are listed with the surest first."""

    name: str
    reason: str  # one of browline_device.reasons.NAMES
    node: int
    first: int = 0
    count: int = 1
    per_site: int = 0  # columns; 0 if it speaks of the whole stream
    limit: float
    fails_below: bool = False  # otherwise above


def judge(checks: Sequence[Check], firsts: Sequence[int], limits: Limits, most_bad: int) -> ops.Judge:
    """`firsts` say where each check's columns start in its input. `limits` replace the usual ones."""
    rules = [
        [first, check.count, -1 if check.fails_below else 1, NAMES.index(check.reason), check.per_site]
        for check, first in zip(checks, firsts, strict=True)
    ]
    values = [limits.get(check.name, np.full(check.count, check.limit)) for check in checks]
    sites = next(check.count // check.per_site for check in checks if check.per_site)
    return ops.Judge(np.array(rules), np.concatenate(values), sites, most_bad)


def window_checks(clean: CleanSignal) -> list[Check]:
    """Add the nodes that they need."""
    faults = _fault_checks(clean, _mean_marks(clean, clean.faults, hops=1))
    return faults + (_eeg_checks(clean) if clean.stream.kind == "eeg" else _light_checks(clean))


def block_checks(clean: CleanSignal) -> list[Check]:
    """What a block of EEG must pass to become part of the resting reference."""
    assert clean.marks is not None
    channels = len(clean.stream.channels)
    below = Check(name="", reason="motion", node=clean.marks, count=channels, limit=1.0, fails_below=True)
    checks = _fault_checks(clean, clean.faults)
    checks.append(replace(below, name="quiet", reason="flat", first=channels, per_site=1))
    if clean.is_muted:
        checks.append(replace(below, name="loud", per_site=1, limit=_LEAST_TRUST))
        checks.append(replace(below, name="muted", first=2 * channels, count=1, limit=_LEAST_RESTING_GAIN))
    return checks


def _fault_checks(clean: CleanSignal, node: int) -> list[Check]:
    sites = len(clean.stream.sites)
    return [
        Check(name="lost", reason="lost", node=node, first=2 * sites, limit=_ANY_MARK),
        Check(name="railed", reason="railed", node=node, count=sites, per_site=1, limit=_ANY_MARK),
        Check(name="flat", reason="flat", node=node, first=sites, count=sites, per_site=1, limit=_ANY_MARK),
    ]


def _eeg_checks(clean: CleanSignal) -> list[Check]:
    assert clean.marks is not None
    graph = clean.graph
    channels = len(clean.stream.channels)
    contact_hops = max(1, clean.stream.hops_in(_CONTACT_SECONDS))
    log_marks = _mean_marks(clean, clean.marks, contact_hops, floor=_LEAST_SIZE)
    sizes = np.eye(channels, 2 * channels + 2, k=channels)  # picks them from the marks
    log_quiet = math.log(QUIET_UV * clean.plan.eeg_scale)
    mains_ratio = graph.add(
        ops.Affine(np.hstack([np.eye(channels), -2 * sizes]), np.full(channels, -2 * log_quiet)),
        _log_mean(clean, graph.add(squares(channels), clean.before_notch), _CONTACT_SECONDS),
        log_marks,
    )
    by_site = Check(name="", reason="", node=log_marks, count=channels, per_site=1, limit=0.0)
    checks = [
        replace(by_site, name="mains", reason="mains", node=mains_ratio, limit=math.log(_MAINS_OVER_REST)),
        replace(by_site, name="quiet", reason="flat", first=channels, fails_below=True),
    ]
    if clean.is_muted:
        marks = _mean_marks(clean, clean.marks, clean.window_hops)
        loud = replace(
            by_site, name="loud", reason="motion", node=marks, limit=_LEAST_TRUST, fails_below=True
        )
        least = float(np.clip(_LEAST_KEPT_SECONDS / clean.plan.window_seconds, *_LEAST_KEPT_SHARES))
        kept = replace(loud, name="muted", first=2 * channels + 1, count=1, per_site=0, limit=least)
        checks += [loud, kept]
    else:
        over_window = _mean_marks(clean, clean.marks, clean.window_hops, floor=_LEAST_SIZE)
        limit = math.log(_LARGE_UV / QUIET_UV)
        checks.append(
            replace(by_site, name="large", reason="motion", node=over_window, first=channels, limit=limit)
        )
    return checks + _reference_checks(clean)


def _reference_checks(clean: CleanSignal) -> list[Check]:
    if clean.resting is None:
        return []
    node = _mean_marks(clean, clean.resting, hops=1)
    done = Check(
        name="resting",
        reason="unsettled",
        node=node,
        first=ops.Resting.DONE,
        limit=1 - _ANY_MARK,
        fails_below=True,
    )
    lacking = Check(
        name="not in the reference",
        reason="unsettled",
        node=node,
        first=ops.Resting.FIRST_LACKING,
        count=len(clean.stream.channels),
        per_site=1,
        limit=_ANY_MARK,
    )
    return [done, lacking]


def _light_checks(clean: CleanSignal) -> list[Check]:
    graph = clean.graph
    channels = len(clean.stream.channels)
    pairs = channels // 2
    beats = graph.add(pulse_filter(clean.stream.rate), clean.node)
    power = _log_mean(clean, graph.add(squares(channels), beats), PULSE_SECONDS)
    across_wavelengths = ops.HopProducts(np.arange(channels).reshape(pairs, 2))
    shared = _log_mean(clean, graph.add(across_wavelengths, beats), PULSE_SECONDS)
    # Minus the logarithm of the two wavelengths' correlation, which a pulse brings close to 1.
    mean_of_pair = np.eye(pairs).repeat(2, axis=1) / 2
    discord = graph.add(ops.Affine(np.hstack([mean_of_pair, -np.eye(pairs)]), np.zeros(pairs)), power, shared)
    # A slide of the optode is too gradual for `Steps`, and slow filters then take a minute to settle.
    slow = graph.add(high_pass(1, _DRIFT_HZ, clean.stream.rate), clean.node)
    drift = _log_mean(clean, graph.add(squares(channels), slow), seconds=0)
    motion = Check(
        name="shaken", reason="motion", node=power, count=channels, per_site=2, limit=2 * math.log(_MOTION)
    )
    no_pulse = replace(motion, name="faint", reason="no pulse", limit=-NEVER, fails_below=True)
    return [
        motion,
        Check(
            name="discord",
            reason="no pulse",
            node=discord,
            count=pairs,
            per_site=1,
            limit=-math.log(PULSE_CORRELATION),
        ),
        no_pulse,
        replace(motion, name="drift", reason="unsettled", node=drift, limit=2 * math.log(_UNSETTLED)),
    ]


def _mean_marks(clean: CleanSignal, marks: int, hops: int, floor: float | None = None) -> int:
    ring = clean.graph.add(ops.HopSums(), marks)
    return clean.graph.add(ops.Window(clean.mark_taps(hops), log_floor=floor), ring)


def _log_mean(clean: CleanSignal, products: int, seconds: float) -> int:
    """Over at least one hop."""
    taps = clean.mean_taps(max(1, clean.stream.hops_in(seconds)))
    return clean.graph.add(ops.Window(taps, log_floor=_FLOOR[clean.stream.kind]), products)
