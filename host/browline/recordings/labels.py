"""From the labels in files to classes: one spelling each, renamed, grouped and chosen."""

import logging
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from browline.support.typed_files import suggestion
from browline_export.errors import BrowlineError

from .cells import lacks_number
from .reading import Reading
from .types import Event, Recording

log = logging.getLogger("browline")

_NO_EVENTS = "It has no events: give them with --events, or name their channel or column with --labels."


def clean_label(label: str) -> str:
    return unicodedata.normalize("NFC", label).replace("\x00", "").replace("\xa0", " ").strip()


def label_key(label: str) -> str:
    """Equal for labels that differ by a slip: case, spaces, a full stop, or 1.0 for 1. Not for a and A."""
    key = re.sub(r"(?<=\d)\.0*$|(?<=\w)\.$|\s+", "", unicodedata.normalize("NFKC", label))
    return key.casefold() if len(key) > 1 else key


def matches(pattern: str, text: str) -> bool:
    """* in the pattern is any text."""
    return re.fullmatch(".*".join(map(re.escape, pattern.split("*"))), text, re.DOTALL) is not None


def _rule_for(label: str, rules: Iterable[str]) -> str | None:
    """The closest match. BrainVision's "Stimulus/S  1" also answers to "S1"."""
    rules, key = list(rules), label_key(label)
    candidates = (
        [rule for rule in rules if rule == label],
        [rule for rule in rules if label_key(rule) == key],
        [rule for rule in rules if label_key(rule) == key.rpartition("/")[2]],
        [rule for rule in rules if "*" in rule and matches(label_key(rule).casefold(), key.casefold())],
    )
    return next((found[0] for found in candidates if found), None)


def _renamed(label: str, rules: Mapping[str, str]) -> str:
    return label if (rule := _rule_for(label, rules)) is None else rules[rule]


def trigger_key(label: str, rules: Mapping[str, str]) -> str:
    """Equal for what two devices call one trigger, as "Stimulus/S  1" and "1.0"."""
    return re.sub(r"^(stimulus/)?s(?=\d+$)", "", label_key(_renamed(label, rules)))


def _one_spelling(labels: Iterable[str], fixed: Iterable[str], where: object) -> dict[str, str]:
    """Each label's most common spelling. Those that the user gave stay as they are."""
    spellings, fixed = defaultdict(list), set(fixed)
    counts = Counter(labels)
    for label in sorted(counts, key=lambda label: (-counts[label], label != label_key(label), len(label))):
        spellings[label_key(label)].append(label)
    names: dict[str, str] = {}
    for usual, *others in spellings.values():
        names |= {label: label if label in fixed else usual for label in (usual, *others)}
        if slips := [label for label in others if label not in fixed]:
            log.warning(
                "%s: taking the label %r for %r. To keep them apart, --rename one.", where, slips[0], usual
            )
    return names


def _check_used(option: str, rules: Iterable[str], labels: Iterable[str], where: object) -> None:
    labels = sorted(set(labels))
    for rule in rules:
        if not any(_rule_for(label, [rule]) for label in labels):
            advice = suggestion(rule, labels) if labels else _NO_EVENTS
            raise BrowlineError(f"{where}: --{option} has {rule!r}, but no event is so labelled. {advice}")


def labels_named(classes: Sequence[str], labels: Iterable[str], where: object) -> list[str]:
    """The labels that --classes chooses, in their own spelling. One spelt exactly so hides its like."""
    labels = sorted(set(labels))
    _check_used("classes", classes, labels, where)
    loose = [name for name in classes if name not in labels]
    return [label for label in labels if label in classes or _rule_for(label, loose)]


def question_placeholders(recordings: Sequence[Recording]) -> None:
    """A label such as "none" may be a condition, or only fill the time between trials."""
    labels = sorted({event.label for each in recordings for event in each.events})
    if fillers := [label for label in labels if lacks_number(label)]:
        log.warning(
            "%s: taking the label %r for a class. If it means no class, name the others with --classes.",
            *(recordings[0].signals[0].path, fillers[0]),
        )


def with_classes(recordings: Sequence[Recording], reading: Reading) -> list[Recording]:
    """The recordings with their events renamed, chosen and timed as `reading` says."""
    where = recordings[0].signals[0].path
    labels = [event.label for each in recordings for event in each.events]
    aligning = [event.label for each in recordings for signal in each.signals[1:] for event in signal.events]
    _check_used("rename", reading.rename, labels + aligning, where)
    renamed = {label: _renamed(label, reading.rename) for label in set(labels)}
    spelling = _one_spelling((renamed[label] for label in labels), reading.rename.values(), where)
    names = {label: spelling[name] for label, name in renamed.items()}
    if reading.classes is not None:
        chosen = labels_named(reading.classes, names.values(), where)
        names = {label: name for label, name in names.items() if name in chosen}

    def relabelled(recording: Recording) -> Recording:
        events = tuple(
            Event(each.onset, reading.duration or each.duration, names[each.label])
            for each in recording.events
            if each.label in names
        )
        before = recording.labelling.get("rename", {})
        rename = {**reading.rename, **{old: _renamed(new, reading.rename) for old, new in before.items()}}
        settings = {"labels": reading.labels, "rename": rename, "duration": reading.duration}
        labelling = {**recording.labelling, **{name: value for name, value in settings.items() if value}}
        return replace(recording, events=events, labelling=labelling)

    return [relabelled(each) for each in recordings]


def labelling_of(recordings: Sequence[Recording]) -> dict[str, Any]:
    """What a model keeps, as `training["labelling"]`, to label new recordings as these were."""
    merged: dict[str, Any] = {}
    for each in recordings:
        rename = {**merged.get("rename", {}), **each.labelling.get("rename", {})}
        merged |= {**each.labelling, "rename": rename}
    return {name: value for name, value in merged.items() if value}


def as_in_training(recording: Recording, classes: Sequence[str], labelling: Mapping[str, Any]) -> Recording:
    """The recording with a model's names for its labels. How the recording itself was read comes first."""
    own, inherited = recording.labelling, labelling.get("rename", {})
    rules = (
        {name: name for name in classes} | inherited | {new: new for new in own.get("rename", {}).values()}
    )
    names = {label: _renamed(label, rules) for label in {event.label for event in recording.events}}
    duration = own.get("duration") or labelling.get("duration")
    events = tuple(
        Event(
            each.onset,
            duration if duration and names[each.label] in classes else each.duration,
            names[each.label],
        )
        for each in recording.events
    )
    return replace(recording, events=events)
