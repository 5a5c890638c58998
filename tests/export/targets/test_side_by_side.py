"""Recordings that the fixed reference runs together get the bits that each gets alone."""

import numpy as np
import pytest

from browline.pipeline.schedule import schedule
from browline_device.decision import UNUSED
from browline_export.targets.fixed import side_by_side
from browline_export.targets.fixed.quantise import quantise


def excerpt(model, signal, first, hops, lacking=None):
    """So many hops from the `first`, with a few samples over, and a decision at every other hop."""
    counts = [
        None if index == lacking else own[first * stream.hop : (first + hops) * stream.hop + 3]
        for index, (own, stream) in enumerate(zip(signal.counts, model.program.streams, strict=True))
    ]
    ends = np.arange(8, hops + 1, 2)[:, None]
    return counts, np.where([own is None for own in counts], UNUSED, ends)


@pytest.mark.parametrize("name", ["default_model", "continuous_model"])
def test_company_changes_no_bit(name, request, hybrid, monkeypatch):
    monkeypatch.setattr(side_by_side, "_CHUNK_VALUES", 20_000)
    monkeypatch.setattr(side_by_side, "_SLICE_VALUES", 500)
    model = request.getfixturevalue(name)
    signal = schedule(model, hybrid[2]).signal
    replays = [
        excerpt(model, signal, first=0, hops=15),
        excerpt(model, signal, first=9, hops=40),
        excerpt(model, signal, first=20, hops=0),
        excerpt(model, signal, first=30, hops=24, lacking=0),
        excerpt(model, signal, first=40, hops=23, lacking=1),
        excerpt(model, signal, first=50, hops=31),
    ]
    fixed = quantise(model.program, model.peaks)
    together = side_by_side.decide_side_by_side(fixed, replays)
    for (counts, hops), outcomes in zip(replays, together, strict=True):
        alone = fixed.engine().feed(counts).decide(hops)
        assert outcomes.as_words() == alone.as_words()
        np.testing.assert_array_equal(outcomes.left_out, alone.left_out)
    assert len({tuple(row) for outcomes in together for row in outcomes.scores.tolist()}) > 20
