"""Lowering the rate on the board, against SciPy."""

import numpy as np
import pytest
from scipy import signal

from browline.pipeline.filters import KEPT_SHARE, resample
from browline_export.model import ops

RATIOS = [(1, 2), (2, 5)]


@pytest.mark.parametrize(("up", "down"), RATIOS)
def test_each_phase_is_scipys_fir_filter_in_any_chunks(up, down):
    op, x = resample(up, down), np.random.default_rng(0).normal(size=(40 * down, 3))
    context = ops.Context()
    y = np.vstack([op.apply(chunk, context) for chunk in np.split(x, [down, 4 * down])])
    for phase, (last, taps) in enumerate(zip(op.last_rows, op.taps, strict=True)):
        np.testing.assert_allclose(y[phase::up], signal.lfilter(taps[::-1], 1, x, axis=0)[last::down])


@pytest.mark.parametrize(("up", "down"), RATIOS)
def test_the_kept_band_passes_and_little_folds_into_it(up, down):
    """Sines at 1000 Hz for one second, so that each falls on a bin."""
    rate, hertz = 1000 * up // down, np.arange(1, 500)
    sines = np.sin(2 * np.pi * np.outer(np.arange(2000), hertz) / 1000)
    bins, spectra = signal.periodogram(resample(up, down).apply(sines, ops.Context())[rate:], rate, axis=0)
    gains = np.sqrt(2 * spectra[bins <= KEPT_SHARE * rate].sum(axis=0))
    is_kept = hertz <= KEPT_SHARE * rate
    np.testing.assert_allclose(gains[is_kept], 1, atol=0.06)
    assert gains[~is_kept].max() < 0.1
