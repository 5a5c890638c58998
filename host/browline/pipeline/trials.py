"""Which events are one trial: copies of an event, and events of one class that touch or overlap."""

from collections.abc import Sequence
from dataclasses import replace

from browline.recordings import Event

_TOUCHING_SECONDS = 0.1  # files round their times, and a row may end a sample before the next


def trial_numbers(events: Sequence[Event]) -> list[int]:
    """For each event. Trials count from 0, in the order of their onsets."""
    numbers = [0] * len(events)
    count = 0
    latest: dict[str, tuple[int, float]] = {}  # by class: its last trial, and when that ends
    for index, event in sorted(enumerate(events), key=lambda numbered: numbered[1].onset):
        trial, end = latest.get(event.label, (0, -float("inf")))
        if event.onset > end + _TOUCHING_SECONDS:
            trial = count
            count += 1
        latest[event.label] = trial, max(end, event.onset + event.duration)
        numbers[index] = trial
    return numbers


def joined(events: Sequence[Event]) -> list[Event]:
    """One event for each trial, in their order."""
    whole: dict[int, Event] = {}
    for trial, event in zip(trial_numbers(events), events, strict=True):
        if other := whole.get(trial):
            onset = min(other.onset, event.onset)
            end = max(other.onset + other.duration, event.onset + event.duration)
            event = replace(event, onset=onset, duration=end - onset)
        whole[trial] = event
    return [whole[trial] for trial in sorted(whole)]
