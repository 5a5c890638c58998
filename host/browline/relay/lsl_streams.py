"""Choosing among the LSL streams that are there, and reading what each says of itself."""

import logging
import re
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path

from browline.recordings import units
from browline.recordings.contents import Channel, numbered
from browline.recordings.montage import electrode_names, is_electrode
from browline.recordings.naming import NIRS_QUANTITIES, identified
from browline.recordings.optics import PATHLENGTH_FACTOR, USUAL_DISTANCE_M
from browline.support.display import MODALITY_NAMES
from browline.support.typed_files import listing, suggestion
from browline_export.errors import BrowlineError

from .lsl_receiver import Found, StreamReceiver, search
from .offer import Offer, find_pairs

log = logging.getLogger("browline")

_SETTINGS = ("eeg", "nirs", "unit", "timeout")
_TIMEOUT_SECONDS = 10
_LEAST_SEARCHES = 2
_OTHER_COMPUTERS = "Streams of other computers are found only if LSLAPICFG names your own LSL settings."


def open_streams(settings: Mapping[str, str], kinds: Collection[str], needs_all: bool) -> list[Offer]:
    """One for each of the `kinds` that is there. It waits for named ones, or with `needs_all` for all."""
    for key in settings.keys() - set(_SETTINGS):
        raise BrowlineError(f"--device lsl has no setting {key!r}. {suggestion(key, _SETTINGS)}")
    if not (timeout := settings.get("timeout", str(_TIMEOUT_SECONDS))).isdecimal():
        raise BrowlineError(f"--device lsl has timeout={timeout}; give whole seconds.")
    named = [kind for kind in kinds if kind in settings]

    def candidates(streams: Sequence[Found]) -> dict[str, list[Found]]:
        by_kind = {kind: _best_for(streams, kind, settings.get(kind)) for kind in kinds}
        return {kind: found for kind, found in by_kind.items() if found}

    def is_enough(streams: Sequence[Found]) -> bool:
        there = candidates(streams).keys()
        return bool(there) and there >= set(kinds if needs_all else named)

    streams = _search_until(is_enough, int(timeout))
    chosen = candidates(streams)
    if lacking := [kind for kind in named if kind not in chosen] or ([] if chosen else kinds):
        wanted = " or ".join(f"{MODALITY_NAMES[kind]} {settings.get(kind, '')}".strip() for kind in lacking)
        raise BrowlineError(f"No LSL stream of {wanted} was found. {_what_there_is(streams)}")
    for each in streams:
        if "nirs" in kinds and "nirs" in each.info.type().lower() and not each.description.kind:
            log.warning(
                "Leaving out the LSL stream %s, which does not say its optodes and wavelengths.", each
            )
    for kind, found in chosen.items():
        if len(found) > 1:
            raise BrowlineError(
                f"Several LSL streams have {MODALITY_NAMES[kind]}: {listing(map(str, found))}. "
                f"Choose one by its name or its source id, with --device lsl,{kind}=NAME."
            )
    return [_offer(kind, found[0], settings.get("unit")) for kind, found in chosen.items()]


def open_markers(name: str) -> StreamReceiver:
    """`name` may be the stream's type too, such as Markers."""

    def candidates(streams: Sequence[Found]) -> list[Found]:
        return [
            each
            for each in streams
            if each.answers_to(name) and (each.is_markers or not each.description.kind)
        ]

    streams = _search_until(lambda streams: bool(candidates(streams)), _TIMEOUT_SECONDS)
    if len(found := candidates(streams)) != 1:
        problem = "Several LSL streams answer to" if found else "No LSL stream of markers answers to"
        raise BrowlineError(f"{problem} --markers {name}. {_what_there_is(streams)}")
    return _receiver(found[0], None)


def _search_until(is_enough: Callable[[Sequence[Found]], bool], seconds: float) -> list[Found]:
    deadline = time.monotonic() + seconds
    streams: dict[str, Found] = {}
    searches = 0
    while searches < _LEAST_SEARCHES or (
        not is_enough(list(streams.values())) and time.monotonic() < deadline
    ):
        streams |= {each.info.uid(): each for each in search()}
        searches += 1
    return list(streams.values())


def _what_there_is(streams: Sequence[Found]) -> str:
    there = f"There are {listing(map(str, streams))}." if streams else "Start the program that publishes it."
    return f"{there} {_OTHER_COMPUTERS}"


def _best_for(streams: Sequence[Found], kind: str, name: str | None) -> list[Found]:
    """Those that say that they are of that kind. Failing that, EEG may be any stream that the user names."""
    sampled = [each for each in streams if not each.is_markers and (not name or each.answers_to(name))]
    stated = [each for each in sampled if each.description.kind == kind]
    return stated or [each for each in sampled if name and kind == "eeg" and not each.description.kind]


def _receiver(found: Found, kind: str | None) -> StreamReceiver:
    try:
        return StreamReceiver(found, kind)
    except StreamReceiver.errors as error:
        raise BrowlineError(f"The LSL stream {found} does not answer. Start its publisher again.") from error


def _offer(kind: str, found: Found, unit: str | None) -> Offer:
    channels = identified(found.description.channels, None, Path(found.name))
    return _eeg_offer(found, channels, unit) if kind == "eeg" else _nirs_offer(found, channels, unit)


def _eeg_offer(found: Found, channels: Sequence[Channel], unit: str | None) -> Offer:
    """Where some channels are 10-5 sites, only those are electrodes."""
    columns = [at for at, channel in enumerate(channels) if channel.kind == "eeg"]
    if not columns:
        raise BrowlineError(
            f"The LSL stream {found} has no electrode. Choose another with --device lsl,eeg=NAME."
        )
    names = electrode_names([channels[at].name for at in columns])
    named = {name: at for name, at in zip(names, columns, strict=True) if is_electrode(name)}
    sites = named or dict(zip(numbered(len(columns)), columns, strict=True))
    volts = {at: _volts(unit or "") or _volts(channels[at].unit) for at in sites.values()}
    assumed = (
        [] if all(volts.values()) else ["it names no unit, so uV is taken. If not, add unit=V to --device."]
    )
    return Offer(
        device="lsl",
        receiver=_receiver(found, "eeg"),
        kind="eeg",
        rate=found.info.nominal_srate(),
        sites={name: [at] for name, at in sites.items()},
        scales={at: 1e6 * size for at, size in volts.items() if size},
        is_named=bool(named),
        assumed=assumed,
    )


def _volts(unit: str) -> float | None:
    """MNE-LSL gives a unit as its power of ten."""
    return 10.0 ** int(unit) if re.fullmatch(r"0|-\d", unit) else units.size_of(unit, units.VOLTS)


def _nirs_offer(found: Found, channels: Sequence[Channel], unit: str | None) -> Offer:
    series = {each.name: at for at, each in enumerate(channels) if each.kind in NIRS_QUANTITIES}
    pairs = find_pairs(series, found.description.optodes, f"the LSL stream {found}")
    assumed = [*found.description.assumed, *pairs.assumed]
    molar = {}
    if pairs.quantity == "haemoglobin":
        columns = [at for both in pairs.sites.values() for at in both]
        molar = {at: _molar(unit or "") or _molar(channels[at].unit) for at in columns}
    if not all(molar.values()):
        assumed.append("it names no unit, so uM is taken. If not, add unit=mM to --device.")
    return Offer(
        device="lsl",
        receiver=_receiver(found, "nirs"),
        kind="nirs",
        rate=found.info.nominal_srate(),
        sites=pairs.sites,
        quantity=pairs.quantity,
        scales={at: 1e6 * size for at, size in molar.items() if size},
        optodes=pairs.optodes,
        assumed=assumed,
    )


def _molar(unit: str) -> float | None:
    if size := units.molar_metres(unit):
        return size / (USUAL_DISTANCE_M * PATHLENGTH_FACTOR)
    return units.size_of(unit, units.MOLAR)
