"""Things that go wrong with a headset, as `--fault` names them, and what they do to its signal."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from browline.front_ends.devices import RESTING_LIGHT, front_end
from browline.support.typed_files import suggestion
from browline_export.errors import BrowlineError
from browline_export.model.ops import Array
from browline_export.model.program import Stream

from .emulators import SampleSupply


class Amounts(NamedTuple):
    usual: float
    least: float
    most: float


_SHARE_OF_BYTES = Amounts(usual=0.001, least=0.0, most=1.0)
_NO_AMOUNT = Amounts(usual=0.0, least=0.0, most=0.0)
_SITE = Amounts(usual=1.0, least=1.0, most=128.0)  # the electrode or pair, from 1
OF_BYTES = ("drop", "corrupt", "repeat")
_OF_A_SITE = ("rail", "flat", "mains", "lift")
KINDS = {
    **dict.fromkeys(OF_BYTES, _SHARE_OF_BYTES),
    "burst": Amounts(usual=0.48, least=0.0, most=60.0),  # seconds between bursts
    "drift": Amounts(usual=100.0, least=-1e5, most=1e5),  # parts per million
    **dict.fromkeys(("gap", "stall", "unplug", "restart", "refuse", "detach", "motion"), _NO_AMOUNT),
    **dict.fromkeys(_OF_A_SITE, _SITE),
}
ONLY_FOR = {"mains": "eeg", "refuse": "eeg", "detach": "eeg", "lift": "nirs"}
_NUMBER = r"-?\d+\.?\d*(?:e-?\d+)?"
_SYNTAX = re.compile(rf"([a-z]+)(?::(eeg|nirs))?(?:=({_NUMBER}))?(?:@({_NUMBER})(?:\+({_NUMBER}))?)?")
_ARTEFACT_MICROVOLTS = 1200
_MAINS_HZ = 50
_SHAKING_HZ = 1.9
_SHAKING_DENSITY = 0.15  # its amplitude in the logarithm of the light


@dataclass(frozen=True)
class Fault:
    """`stream` is None for both. Times are seconds since the front-end was first started."""

    kind: str
    stream: str | None
    amount: float
    start: float = 0.0
    seconds: float = math.inf

    def covers(self, time: float | Array) -> bool | Array:
        return (time >= self.start) & (time < self.start + self.seconds)


def parse_fault(text: str) -> Fault:
    if not (match := _SYNTAX.fullmatch(text.strip().lower())):
        raise BrowlineError(
            f"--fault is {text!r}. Write KIND[:eeg|nirs][=AMOUNT][@START[+SECONDS]], as in rail:eeg=2@20+5."
        )
    kind, stream, amount, start, seconds = match.groups()
    if kind not in KINDS:
        raise BrowlineError(f"--fault {kind!r} is unknown. {suggestion(kind, KINDS)}")
    usual, least, most = KINDS[kind]
    fault = Fault(
        kind=kind,
        stream=stream or ONLY_FOR.get(kind),
        amount=float(amount or usual),
        start=float(start or 0),
        seconds=float(seconds or math.inf),
    )
    if not least <= fault.amount <= most:
        allowed = f"an amount from {least:g} to {most:g}" if most else "no amount"
        raise BrowlineError(f"--fault {text}: {kind} takes {allowed}.")
    if fault.stream != ONLY_FOR.get(kind, fault.stream):
        raise BrowlineError(f"--fault {text}: {kind} is a fault of the {ONLY_FOR[kind]} alone.")
    if fault.start < 0 or fault.seconds <= 0:
        raise BrowlineError(f"--fault {text}: give a start of 0 or more, and a positive duration.")
    return fault


class Spoiled:
    """Samples with the faults of contact and movement."""

    def __init__(
        self, samples: SampleSupply, stream: Stream, faults: Sequence[Fault], random: np.random.Generator
    ) -> None:
        self._samples = samples
        self._stream = stream
        self._random = random
        self._device = front_end(stream.front_end)
        self._per_site = 2 if stream.kind == "nirs" else 1  # channels
        self._faults = [fault for fault in faults if fault.kind in (*_OF_A_SITE, "motion")]
        sites = len(stream.channels) // self._per_site
        if beyond := [fault for fault in self._faults if fault.amount > sites]:
            raise BrowlineError(
                f"--fault {beyond[0].kind}={beyond[0].amount:g}: the {stream.kind} has only {sites} sites."
            )

    def __len__(self) -> int:
        return len(self._samples)

    def __getitem__(self, rows: slice) -> Array:
        counts = self._samples[rows].astype(float)
        times = (rows.start + np.arange(len(counts))) / self._stream.rate
        for fault in self._faults:
            if fault.start <= times[-1] and times[0] < fault.start + fault.seconds:
                during = fault.covers(times)
                channels = self._channels_of(fault)
                spoiled = self._spoil(fault.kind, counts[during, channels], times[during, None])
                counts[during, channels] = spoiled
        return np.clip(np.round(counts), *self._device.counts).astype(np.int32)

    def _channels_of(self, fault: Fault) -> slice:
        if fault.kind not in _OF_A_SITE:
            return slice(None)
        first = (int(fault.amount) - 1) * self._per_site
        return slice(first, first + self._per_site)

    def _spoil(self, kind: str, counts: Array, times: Array) -> Array | float:
        """`counts` are (samples, channels), and `times` are (samples, 1)."""
        device = self._device
        is_eeg = self._stream.kind == "eeg"
        if kind == "rail":
            lowest, highest = device.counts
            return lowest if is_eeg else highest
        if kind == "flat":
            return device.zero if is_eeg else RESTING_LIGHT // 2
        if kind == "lift":  # stray light, with no pulse in it
            return 0.3 * RESTING_LIGHT * self._random.normal(1, 0.002, counts.shape)
        artefact = _ARTEFACT_MICROVOLTS / device.microvolts
        if kind == "mains":
            return counts + artefact * np.sin(2 * np.pi * _MAINS_HZ * times)
        phases = np.arange(counts.shape[1]) // self._per_site
        shaking = np.sin(2 * np.pi * _SHAKING_HZ * times + phases)
        return counts + artefact * shaking if is_eeg else counts * np.exp(_SHAKING_DENSITY * shaking)
