"""The fixed reference's array arithmetic, against plain integers and the device's twins."""

import numpy as np
import pytest

from browline_device.kernels import arithmetic as twins
from browline_device.words import LIMIT
from browline_export.model.ops import Context
from browline_export.targets.fixed.ops import arithmetic
from browline_export.targets.fixed.ops.recursion import feed_back, feed_back_with_carry
from browline_export.targets.fixed.ops.tangent import matrix_logarithms
from instructions import twins_logarithm

FEW_AND_MANY = [3, 40]


@pytest.mark.parametrize("channels", FEW_AND_MANY)
def test_feedback_follows_its_formula_across_chunks(channels):
    forward = np.random.default_rng(0).integers(-(2**22), 2**22, (60, channels))
    expected = [np.zeros(channels, int)] * 2
    for row in forward:
        expected.append((row + 400 * expected[-1] - 230 * expected[-2]) // 256)
    state = np.zeros((2, channels), np.int64)
    chunks = [feed_back(chunk, 400, -230, 8, state) for chunk in np.split(forward, [1, 1, 25])]
    np.testing.assert_array_equal(np.vstack(chunks), expected[2:])


@pytest.mark.parametrize("channels", FEW_AND_MANY)
@pytest.mark.parametrize("saturates", [False, True])
def test_feedback_with_a_carry_follows_its_formula_across_chunks(channels, saturates):
    forward = np.random.default_rng(0).integers(-(2**54), 2**54, (60, channels))
    if saturates:
        forward[10:12, 1] = 2**61, -(2**62)
    a1, a2 = 1_700_000_001, -900_000_001
    expected, carry, saturations = [np.zeros(channels, int)] * 2, 0, 0
    for row in forward:
        y, carry = np.divmod(row + carry + a1 * expected[-1] + a2 * expected[-2], 2**30)
        saturations += np.count_nonzero(np.abs(y) > LIMIT)
        expected.append(np.clip(y, -LIMIT, LIMIT))
    state, context = np.zeros((3, channels), np.int64), Context()
    chunks = [feed_back_with_carry(chunk, a1, a2, state, context) for chunk in np.split(forward, [1, 1, 25])]
    np.testing.assert_array_equal(np.vstack(chunks), expected[2:])
    assert context.saturations == saturations
    assert (saturations > 0) == saturates


@pytest.mark.parametrize(
    ("function", "twin", "lowest_bit", "highest_bit"),
    [
        (arithmetic.log2, twins.log2_fixed, 0, 62),
        (arithmetic.exp2_negative, twins.exp2_negative, 0, 38),
        (arithmetic.inverse_root, twins.inverse_root, 27, 29),
    ],
)
def test_arithmetic_gives_the_twins_bits(function, twin, lowest_bit, highest_bit):
    starts = 1 << np.arange(lowest_bit, highest_bit + 1)
    beyond = np.vstack(
        [0 * starts, starts - 1, np.random.default_rng(0).integers(starts, size=(50, len(starts)))]
    )
    values = (starts + beyond).ravel()
    assert function(values).tolist() == [twin(value) for value in values.tolist()]


@pytest.mark.parametrize("size", [1, 2, 5])
@pytest.mark.parametrize("matrices", [1, 2])
def test_matrix_logarithms_give_the_twins_bits(size, matrices):
    random = np.random.default_rng(size)
    rows, columns = np.triu_indices(size)
    signals = random.normal(size=(20, matrices, size, 12)) * 2 ** random.uniform(
        0, 11, (20, matrices, size, 1)
    )
    covariances = (signals @ signals.swapaxes(2, 3))[..., rows, columns].reshape(20, -1).astype(np.int64)
    no_covariances = random.integers(-LIMIT, LIMIT, (5, covariances.shape[1]))
    x = np.vstack([covariances, no_covariances, 0 * covariances[0], 0 * covariances[0] + LIMIT])
    expected = [twins_logarithm(row, size, 3, 5, -(2**26)) for row in x.tolist()]
    assert matrix_logarithms(x, size, 3, 5, -(2**26)).tolist() == expected
