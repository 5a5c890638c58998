"""The steady output's integers, against a plain model in float."""

import numpy as np
import pytest

from browline_device.decision import UNUSED
from browline_device.steady import SHARE_BITS, Steady

ONE = 2**16


def in_float(labels, probabilities, share, hold):
    """Each output, and by how much the smoothed leader then leads."""
    output, smoothed, leaders = UNUSED, None, []
    for at, (label, row) in enumerate(zip(labels, probabilities, strict=True)):
        margin = 1.0
        if label != UNUSED:
            smoothed = row if smoothed is None else (1 - share) * smoothed + share * row
            leaders.append(smoothed.argmax())
            margin = np.diff(np.sort(smoothed))[-1]
            if leaders[-hold - 1 :] == [leaders[-1]] * (hold + 1):
                output = leaders[-1]
        elif labels[max(0, at - hold) : at] == [UNUSED] * hold:
            output, smoothed, leaders = UNUSED, None, []
        yield output, margin


def outputs(steady, labels):
    return [steady.update(label, [ONE * (label == each) for each in range(2)]) for label in labels]


@pytest.mark.parametrize("hold", [0, 1, 3])
@pytest.mark.parametrize("share", [1, 0.5, 0.125])
@pytest.mark.parametrize("classes", [2, 4])
def test_it_gives_what_float_gives(classes, share, hold):
    random = np.random.default_rng(classes)
    states = random.integers(UNUSED, classes, 60).repeat(random.integers(1, 12, 60))
    probabilities = np.array([random.dirichlet(1 + 2 * np.eye(classes)[state]) for state in states])
    labels = np.where(states == UNUSED, UNUSED, probabilities.argmax(axis=1)).tolist()
    expected, margins = zip(*in_float(labels, probabilities, share, hold), strict=True)
    assert min(margins) > 1 / share / ONE  # no tie that rounding could tip

    steady = Steady(classes, round(share * 2**SHARE_BITS), hold)
    rows = np.round(probabilities * ONE).astype(int).tolist()
    assert tuple(map(steady.update, labels, rows)) == expected
    assert set(expected) == {UNUSED, *range(classes)}


def test_a_short_lead_or_a_short_gap_changes_nothing():
    labels = [0, 0, 0, 1, 1, 0, UNUSED, UNUSED, 0, 1, 1, 1]
    assert outputs(Steady(2, 1 << SHARE_BITS, 2), labels) == [UNUSED] * 2 + [0] * 9 + [1]


def test_after_a_long_gap_the_past_is_forgotten():
    labels = [0, 0, UNUSED, UNUSED, 1, 1]
    assert outputs(Steady(2, 1, 1), labels) == [UNUSED, 0, 0, UNUSED, UNUSED, 1]


def test_a_lead_outlasts_short_gaps():
    labels = [0, 0, 1, UNUSED, 1, UNUSED]
    assert outputs(Steady(2, 1 << SHARE_BITS, 1), labels) == [UNUSED, 0, 0, 0, 1, 1]
