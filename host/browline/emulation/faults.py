"""Things that go wrong with a headset, as `--fault` names them, and what they do to its signal."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from browline.front_ends.devices import front_end
from browline.support.typed_files import suggestion
from browline_export.errors import BrowlineError
from browline_export.model.ops import Array
from browline_export.model.program import Stream

from .emulators import Samples

# Each kind's usual amount, then the least and the most.
KINDS = {
    **dict.fromkeys(("drop", "corrupt", "repeat"), (0.001, 0.0, 1.0)),  # the share of bytes
    "burst": (0.48, 0.0, 60.0),  # seconds between bursts
    "drift": (100.0, -1e5, 1e5),  # parts per million
    **dict.fromkeys(("gap", "stall", "unplug", "restart", "refuse", "detach", "motion"), (0.0, 0.0, 0.0)),
    **dict.fromkeys(("rail", "flat", "mains", "lift"), (1.0, 1.0, 128.0)),  # the electrode or pair, from 1
}
ONLY_FOR = {"mains": "eeg", "refuse": "eeg", "detach": "eeg", "lift": "nirs"}
_NUMBER = r"-?\d+\.?\d*(?:e-?\d+)?"
_SYNTAX = re.compile(rf"([a-z]+)(?::(eeg|nirs))?(?:=({_NUMBER}))?(?:@({_NUMBER})(?:\+({_NUMBER}))?)?")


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
        kind,
        stream or ONLY_FOR.get(kind),
        float(amount or usual),
        float(start or 0),
        float(seconds or math.inf),
    )
    if not least <= fault.amount <= most:
        raise BrowlineError(
            f"--fault {text}: {kind} takes "
            + (f"an amount from {least:g} to {most:g}." if most else "no amount.")
        )
    if fault.stream != ONLY_FOR.get(kind, fault.stream):
        raise BrowlineError(f"--fault {text}: {kind} is a fault of the {ONLY_FOR[kind]} alone.")
    if fault.start < 0 or fault.seconds <= 0:
        raise BrowlineError(f"--fault {text}: give a start of 0 or more, and a positive duration.")
    return fault


class Spoiled:
    """Samples with the faults of contact and movement."""

    def __init__(
        self, samples: Samples, stream: Stream, faults: Sequence[Fault], random: np.random.Generator
    ) -> None:
        self._samples, self._stream, self._random = samples, stream, random
        self._device, self._per_site = front_end(stream.front_end), 1 + (stream.kind == "nirs")
        self._faults = [each for each in faults if each.kind in ("rail", "flat", "mains", "lift", "motion")]
        sites = len(stream.channels) // self._per_site
        if beyond := [each for each in self._faults if each.amount > sites]:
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
                site = int(fault.amount) - 1
                channels = (
                    slice(None)
                    if fault.kind == "motion"
                    else slice(site * self._per_site, (site + 1) * self._per_site)
                )
                during = fault.covers(times)
                counts[during, channels] = self._spoil(
                    fault.kind, counts[during, channels], times[during, None]
                )
        return np.clip(np.round(counts), *self._device.counts).astype(np.int32)

    def _spoil(self, kind: str, counts: Array, times: Array) -> Array | float:
        device, is_eeg = self._device, self._stream.kind == "eeg"
        if kind == "rail":
            return device.counts[0 if is_eeg else 1]
        if kind == "flat":
            return device.zero if is_eeg else 2**19
        if kind == "mains":
            return counts + 1200 / device.microvolts * np.sin(2 * np.pi * 50 * times)
        if kind == "lift":  # stray light, with no pulse in it
            return 0.3 * 2**20 * self._random.normal(1, 0.002, counts.shape)
        shaking = np.sin(2 * np.pi * 1.9 * times + np.arange(counts.shape[1]) // self._per_site)
        return counts + 1200 / device.microvolts * shaking if is_eeg else counts * np.exp(0.15 * shaking)
