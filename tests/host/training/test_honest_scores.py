"""A score is what the deployed model would have got, however the events are written down."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

import browline
from browline import BrowlineError, Event, Options
from browline.pipeline.trials import joined, trial_numbers
from browline.training.decoder import fit_decoder
from browline.training.held_out import scores_by_person
from browline.training.measuring import make_examples
from support import edited


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 6), st.sampled_from("ab")), min_size=1))
def test_trials_are_the_groups_of_events_that_touch(rows):
    events = [Event(*row) for row in rows]
    touch = [
        [
            a.label == b.label and a.onset <= b.onset + b.duration and b.onset <= a.onset + a.duration
            for a in events
        ]
        for b in events
    ]
    count, groups = connected_components(np.array(touch))
    trials = np.array(trial_numbers(events))
    assert np.array_equal(groups[:, None] == groups, trials[:, None] == trials)
    assert len(joined(events)) == count
    assert joined(joined(events)) == joined(events)


@pytest.mark.parametrize("second_onset", [0, 0.02])
def test_events_that_are_listed_twice_score_as_chance_does(hybrid, second_onset):
    random = np.random.default_rng(0)

    def doubled(recording):
        relabelled = [replace(event, label=str(random.integers(2))) for event in recording.events]
        copies = [replace(event, onset=event.onset + second_onset) for event in relabelled]
        return replace(recording, events=tuple(sorted(relabelled + copies, key=lambda event: event.onset)))

    assert browline.evaluate([doubled(each) for each in hybrid], split="trial").balanced_accuracy < 0.7


def in_rows(recording, seconds):
    rows = (
        Event(event.onset + start, seconds, event.label)
        for event in recording.events
        for start in np.arange(0, event.duration, seconds).tolist()
    )
    return replace(recording, events=tuple(rows))


def test_a_block_in_rows_gets_the_same_split_and_score_as_in_one(hybrid):
    options = Options(window=2, modality="nirs")
    assert browline.evaluate(in_rows(hybrid[0], 1), options) == browline.evaluate(hybrid[0], options)


@pytest.mark.parametrize("window", [None, 4])
def test_one_block_for_each_class_is_refused_also_in_rows(hybrid, window):
    halves = replace(hybrid[0], events=(Event(10, 100, "a"), Event(110, 100, "b")))
    with pytest.raises(BrowlineError, match="one block per class"):
        browline.evaluate(in_rows(halves, 4), Options(window=window))


def test_inner_folds_by_person_stay_five(hybrid):
    def person(number):  # one alone starts with the other class
        first = [event.label for event in hybrid[0].events].index("rest" if number else "arithmetic")
        return replace(hybrid[0], subject=str(number), events=hybrid[0].events[first:])

    examples = make_examples([person(number) for number in range(7)], Options(modality="nirs"))
    inner = fit_decoder(examples, examples.all_rows).out_of_fold
    assert (inner.split, len(set(inner.folds))) == ("subject", 5)


def hum(samples, times, names):
    samples += 3e-3 * np.sin(2 * np.pi * 50 * times)[:, None]


def dead_electrode(samples, times, names):
    samples[:, names.index("F7")] = 0


def dark_pair(samples, times, names):
    samples[:, :2] = 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "fault", "options"),
    [
        ("eeg", hum, Options(window=4, modality="eeg")),
        ("eeg", dead_electrode, Options(window=4, modality="eeg", calibrate=10)),
        ("eeg", dead_electrode, Options(recipe="shin2018", delay=2)),
        ("nirs", dark_pair, Options(window=2, modality="nirs")),
    ],
)
def test_with_a_fault_on_one_day_the_score_is_that_of_train_and_predict(hybrid, kind, fault, options):
    days = [*hybrid[:2], edited(hybrid[2], kind, fault)]
    decisions = []
    for day in days:
        model = browline.train([other for other in days if other is not day], options)
        decisions += [each for each in browline.predict(model, day) if each.truth]
    truths, labels = np.array([(each.truth, each.label) for each in decisions]).T
    result = browline.evaluate(days, options, split="session")
    assert result.decisions == len(decisions)
    assert result.unknown == sum(labels == "unknown")
    # A fold that drops an electrode keeps the muting and the reference that all gave, which moves a few ties.
    assert result.balanced_accuracy == pytest.approx(
        scores_by_person(truths, labels, np.zeros(len(labels)))[0], abs=0.05 if options.calibrate else 0.01
    )
    if fault is hum:
        assert result.unknown_share == pytest.approx(1 / 3, abs=0.02)
        assert result.unknown_reasons == {"mains": result.unknown}


def test_a_fold_chooses_its_channels_without_the_day_that_it_is_tested_on(hybrid):
    examples = make_examples(
        [*hybrid[:2], edited(hybrid[2], "eeg", dead_electrode)], Options(), for_folds=True
    )
    assert "F7" in fit_decoder(examples, np.flatnonzero(examples.runs < 2)).sites
    assert "F7" not in fit_decoder(examples, np.flatnonzero(examples.runs > 0)).sites


@pytest.mark.parametrize("keep_artefacts", [False, True])
def test_one_bump_in_training_moves_no_limit(hybrid, keep_artefacts):
    def limits(day):
        examples = make_examples([day, hybrid[1]], Options(window=2, keep_artefacts=keep_artefacts))
        by_stream = fit_decoder(examples, examples.all_rows).limits
        return np.concatenate([values for own in by_stream for values in own.values()])

    def bump(size):
        def edit(samples, times, names):
            shape = np.exp(-(((times - hybrid[0].events[3].onset - 3) / 0.4) ** 2))[:, None]
            samples += shape * (size or samples[0] / 2)

        return edit

    bumped = edited(edited(hybrid[0], "eeg", bump(5e-3)), "nirs", bump(None))
    np.testing.assert_allclose(limits(bumped), limits(hybrid[0]), atol=0.3)  # they are logarithms


def test_training_says_how_good_the_model_is_on_unseen_trials(hybrid, cued_model):
    real = cued_model.training["held_out"]
    assert real["split"] == "trial"
    assert real["chance"] == 0.5 < real["interval"][0] < real["balanced_accuracy"]
    coins = np.random.default_rng(1)
    noise = [
        replace(day, events=tuple(replace(e, label=str(coins.integers(2))) for e in day.events))
        for day in hybrid
    ]
    assert browline.train(noise).training["held_out"]["interval"][0] < 0.5
    halves = replace(hybrid[0], events=(Event(10, 100, "a"), Event(110, 100, "b")))
    assert browline.train(halves, Options(window=4)).training["held_out"] is None


def test_switches_and_delays_are_those_of_the_boards_steady_output(hybrid):
    options = Options(window=2, modality="nirs", smooth=1.5, hold=1)
    false_switches, seconds, delays = 0, 0, []
    for day in hybrid:
        decisions = browline.predict(
            browline.train([other for other in hybrid if other is not day], options), day
        )
        for event in day.events:
            own = [
                at for at, each in enumerate(decisions) if 0 < each.time - event.onset <= event.duration + 0.5
            ]
            outputs = [decisions[at].steady for at in (own[0] - 1, *own)]
            false_switches += sum(before != now != event.label for before, now in pairwise(outputs))
            seconds += len(own)
            if outputs[0] != event.label:
                found = (
                    decisions[at].time - event.onset for at in own if decisions[at].steady == event.label
                )
                delays.append(next(found, np.inf))
    result = browline.evaluate(hybrid, options, split="session")
    assert result.false_switches_per_minute == pytest.approx(60 * false_switches / seconds)
    assert result.detection_delay == pytest.approx(np.median([delay for delay in delays if delay < np.inf]))
    assert result.missed_share == pytest.approx(np.mean(np.isinf(delays)))
    plain = browline.evaluate(hybrid, replace(options, smooth=None, hold=None), split="session")
    assert plain.false_switches_per_minute > result.false_switches_per_minute
    assert browline.evaluate(hybrid, Options(modality="nirs")).false_switches_per_minute is None


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"delay": 3, "window": 4}, "decides on cues"),
        ({"delay": -1}, "0 to 15"),
        ({"smooth": 2}, "Add --window"),
        ({"hold": float("nan"), "window": 4}, "0 to 600"),
    ],
)
def test_options_that_do_not_go_together_are_refused(options, cause):
    with pytest.raises(BrowlineError, match=cause):
        Options(**options)
