"""What a channel's name says that it measures, and the user's names for channels."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from browline.support.typed_files import listing, plain, suggestion
from browline_export.errors import BrowlineError

from .contents import Channel
from .montage import find_site, is_electrode, is_pair, site_key
from .types import Quantity
from .units import VOLTS, unit_key

NIRS_QUANTITIES: tuple[Quantity, ...] = ("light", "optical density", "haemoglobin")
LEFT_OUT = ("auxiliary", "other")
_TRIGGER = re.compile(r"status|trig|trg|stim|sti(?![a-z])|mark|event|ttl", re.IGNORECASE)
_NOT_EEG = re.compile(
    r"eog|ecg|ekg|emg|^(resp|acc|gyr)|\$|(?<![a-z])(loc|roc|ppg|gsr|eda|erg|s[ap]o2|pleth?|temp|photic|aux|misc"
    r"|dc|battery|counter|packet|impedance|quality|validation|interpolated)(?![a-z])",
    re.IGNORECASE,
)
# Too short or too common to trust alone, but beside 10-20 sites these are not on the scalp.
_OFF_THE_CAP = re.compile(
    r"(exg|bip) ?\d+|io\d?|[ls]o[12]|hr|.*(eye|chin|heart|pulse|flow|snore|thora|abdo|audio|digital).*",
    re.IGNORECASE,
)
_HAEMOGLOBIN = {
    "hbo": r"hbo2?|o2hb|oxy(?:[ _-]?hb)?",
    "hbr": r"hbr|hhb|deoxy(?:[ _-]?hb)?",
    "hbt": r"hbt|thb|total[ _-]?hb",
}
_MEASURE = re.compile(
    rf"(?<![a-z\d])(?:{'|'.join(f'(?P<{name}>{words})' for name, words in _HAEMOGLOBIN.items())})(?![a-z])"
    r"|(?<=[ _:(-])(?P<nm>\d{3,4})(?:\.\d+)? ?(?:nm)?\)?$"
)
OPTODE_PATTERNS = (
    re.compile(r"(?:s|tx)(?P<source>\d+)[ _-]*(?:d|rx)(?P<detector>\d+)"),
    re.compile(r"(?:d|rx)(?P<detector>\d+)[ _-]*(?:s|tx)(?P<source>\d+)"),
)
_NUMBERED_PAIR = re.compile(r"(?:ch(?:an(?:nel)?)?[ _-]?)?(\d+)|")


def is_trigger(name: str) -> bool:
    return _TRIGGER.match(name) is not None


def gives_events(name: str, labels: str | None) -> bool:
    """A trigger channel, or the one that --labels names."""
    return is_trigger(name) or plain(name) == plain(labels or "")


def series_name(label: str) -> str | None:
    """The form "S1_D1 760" or "S1_D1 hbo" of an fNIRS channel's name. None for any other.

    A pair that has only a number, as in "CH3 HbO", gets a source and a detector of that number.
    """
    text = label.strip().lower()
    if not (measure := _MEASURE.search(text)):
        return None
    which, place = measure["nm"] or measure.lastgroup, text.replace(measure[0], "", 1).strip(" _:()-")
    if optodes := next(filter(None, (each.fullmatch(place) for each in OPTODE_PATTERNS)), None):
        return f"S{int(optodes['source'])}_D{int(optodes['detector'])} {which}"
    if (numbered := _NUMBERED_PAIR.fullmatch(place)) and (not measure["nm"] or "nm" in measure[0]):
        return "S{0}_D{0} {1}".format(int(numbered[1] or 1), which)
    return None


def names_a_site(label: str) -> bool:
    """A 10-20 electrode, or a series of an optode pair."""
    return is_electrode(label) or series_name(label) is not None


def _classified(channel: Channel) -> Channel:
    if channel.kind in (None, *NIRS_QUANTITIES) and (series := series_name(channel.name)):
        quantity = "other" if "hbt" in series else "haemoglobin" if "hb" in series else "light"
        return replace(channel, name=series, kind=channel.kind or quantity)
    if channel.kind not in (None, "eeg") or is_trigger(channel.name):
        return replace(channel, kind="other")
    return replace(channel, kind="auxiliary" if _NOT_EEG.search(channel.name) else "eeg")


def _without_strangers(channels: list[Channel]) -> list[Channel]:
    """Beside a channel that is surely EEG, one in another unit is not.

    Beside a cap, neither are loose electrodes such as BioSemi's EXG1, which mostly go round the eyes.
    """
    eeg = [each for each in channels if each.kind == "eeg"]
    has_cap = any(is_electrode(each.name) for each in eeg)
    has_volts = has_cap or any(unit_key(each.unit) in VOLTS for each in eeg)

    def is_stranger(channel: Channel) -> bool:
        in_other_unit = unit_key(channel.unit) not in ("", *VOLTS) and not is_electrode(channel.name)
        return (has_volts and in_other_unit) or (has_cap and _OFF_THE_CAP.fullmatch(channel.name) is not None)

    return [
        replace(each, kind="auxiliary") if each.kind == "eeg" and is_stranger(each) else each
        for each in channels
    ]


def identified(
    channels: Sequence[Channel], names: Sequence[str] | Mapping[str, str] | None, path: Path
) -> list[Channel]:
    """Each channel with its kind, and with the name that the user gave it."""
    result = _without_strangers([_classified(channel) for channel in channels])
    kinds = {each.kind for each in result}
    if isinstance(names, Mapping):
        if kinds & set(NIRS_QUANTITIES):
            result = _with_pairs_renamed(result, pair_names(names), path)
        names = {old: new for old, new in names.items() if not is_pair(str(old))}
    if not names or ("eeg" not in kinds and kinds & set(NIRS_QUANTITIES)):
        return result  # the names are for the EEG file of the run
    assigned = _assigned(result, names, path)
    for index, name in assigned.items():
        dropped = name.strip() in ("", "-")
        changed = (
            replace(result[index], kind="other") if dropped else replace(result[index], name=name, kind=None)
        )
        result[index] = _classified(changed)
    used = [each.name for each in result if each.kind not in LEFT_OUT]
    for name in assigned.values():
        if used.count(series_name(name) or name) > 1:
            raise BrowlineError(
                f"{path}: with --channels, two channels are named {name!r}. Rename or drop one."
            )
    return result


def pair_names(names: Sequence[str] | Mapping[str, str] | None) -> dict[str, str]:
    """The part of the user's map that renames or drops optode pairs."""
    rules = names.items() if isinstance(names, Mapping) else ()
    return {site_key(old).upper(): site_key(new).upper() for old, new in rules if is_pair(str(old))}


def _with_pairs_renamed(channels: list[Channel], names: Mapping[str, str], path: Path) -> list[Channel]:
    own = list(dict.fromkeys(each.name.split()[0] for each in channels if each.kind in NIRS_QUANTITIES))
    for old, new in names.items():
        if old not in own:
            raise BrowlineError(f"{path}: --channels has {old!r}, which it lacks. {suggestion(old, own)}")
        if new not in ("", "-") and (not is_pair(new) or [names.get(it, it) for it in own].count(new) > 1):
            raise BrowlineError(
                f"{path}: --channels names a pair {new!r}. Give a name such as S1_D2 that no other has, or -."
            )

    def renamed(channel: Channel) -> Channel:
        pair, _, which = channel.name.partition(" ")
        if channel.kind not in NIRS_QUANTITIES or pair not in names:
            return channel
        is_kept = is_pair(names[pair])
        return replace(channel, name=f"{names[pair]} {which}") if is_kept else replace(channel, kind="other")

    return [renamed(each) for each in channels]


def _assigned(
    channels: Sequence[Channel], names: Sequence[str] | Mapping[str, str], path: Path
) -> dict[int, str]:
    own = [each.name for each in channels]
    if not isinstance(names, Mapping):
        candidates = [at for at, each in enumerate(channels) if each.kind == "eeg"]
        if len(names) not in (len(candidates), len(channels)):
            raise BrowlineError(
                f"{path}: --channels has {len(names)} names for {len(candidates) or len(own)} channels "
                f"({listing([own[at] for at in candidates] or own)}). Give one for each, with - to drop "
                "one, or a map such as 1=Fp1,2=Fp2."
            )
        return dict(zip(candidates if len(names) == len(candidates) else range(len(own)), names, strict=True))
    assigned, spelling = {}, {plain(name): at for at, name in enumerate(own)}
    for old, new in names.items():
        index = spelling.get(plain(str(old)), find_site(str(old), own))
        if index is None and str(old).isdecimal() and 1 <= int(old) <= len(own):
            index = int(old) - 1
        if index is not None:
            assigned[index] = new
        elif find_site(new, own) is None:
            raise BrowlineError(
                f"{path}: --channels has {old!r}, which it lacks. {suggestion(str(old), own)}"
            )
    return assigned
