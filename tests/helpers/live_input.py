"""Reading a live source, and holding live decisions to those of `predict`."""

import numpy as np


def assert_alike(live, offline, count):
    """Both are lists of dictionaries. Their first `count` must be from both modalities, and the same."""
    assert [each["source"] for each in live] == ["hybrid"] * count
    for key in ("time", "label", "source", "samples", "left_out"):
        assert [each[key] for each in live] == [each[key] for each in offline[:count]]
    shares = [[list(each["probabilities"].values()) for each in both[:count]] for both in (live, offline)]
    print(f"{count} decisions; probabilities differ by {np.abs(np.subtract(*shares)).max():.2g} at most")
    np.testing.assert_allclose(*shares, atol=1e-4)
    assert np.ptp(shares[0], axis=0).min() > 0.2, "decisions that never change would match by chance"


def read_until(capture, is_enough):
    """Each stream's counts, as (samples, channels)."""
    counts = [np.zeros((0, len(stream.channels))) for stream in capture.streams]
    while not is_enough(counts):
        counts = [np.vstack(both) for both in zip(counts, capture.read(), strict=True)]
    return counts
