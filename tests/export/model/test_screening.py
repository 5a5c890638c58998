"""Screening and sparing sites, against what they are meant to be: in float, and in fixed point beside it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from browline_device.reasons import BAD_SITES, FIRST_SITE, FLAT
from browline_device.words import LIMIT, MISSING
from browline_export.errors import BrowlineError
from browline_export.model import ops
from browline_export.model.program import Graph
from browline_export.model.reference import ReferenceEngine
from browline_export.targets.engines import build_tables
from browline_export.targets.fixed import ops as fixed
from browline_export.targets.fixed.quantise import quantise
from browline_export.targets.fixed.ranges import Range
from programs import random_model

RATE, ROWS, ELECTRODES = 250, 25, 8
SCREEN = ops.Screen(rows=ROWS, memory=100, decay=0.85, quiet=0.5, least=5, most=75)
STEPS = ops.Steps(bits=3, floor=0.003, most=0.02)
MICROVOLTS, DENSITY, MARK = 0.001, 1e-8, 2**-16  # what a step of the integers means


def in_float(op, x, control=None):
    return op.apply(x, ops.Context(control=control))


def quantised(op, sources, control_scale=1.0, peak=0.0):
    """`sources` has each one's scale and width."""
    ranges = [Range(scale=scale, bound=LIMIT) for scale, _ in sources]
    inputs = fixed.Inputs(
        sources=ranges,
        channels=[each for each, (_, width) in zip(ranges, sources, strict=True) for _ in range(width)],
        control=Range(scale=control_scale, bound=LIMIT),
        peak=peak,
        hop=ROWS,
        history=1,
        is_probability=False,
    )
    return fixed.BY_NAME[type(op).__name__].quantise(op, inputs)


def integers(values, scale):
    return np.round(values / scale).astype(np.int64)


def in_fixed(op, x, sources, control=None, control_scale=1.0, peak=0.0):
    """From and to real values."""
    operation, result = quantised(op, sources, control_scale, peak)
    context = ops.Context(control=None if control is None else integers(control, control_scale))
    y = operation.apply(integers(x, np.repeat(*zip(*sources, strict=True))), context)
    assert context.saturations == 0
    return y * result.scale


def ruling_against(bad, sites):
    ruling = np.zeros((1, FIRST_SITE + sites), np.int64)
    ruling[0, BAD_SITES] = len(bad)
    ruling[0, FIRST_SITE + np.array(bad, int)] = FLAT
    return ruling


def covariances(bad, fault_size):
    """Project for whitened electrodes; a window's triangle with a fault; and that with them regressed."""
    random = np.random.default_rng(0)
    mixing = random.normal(size=(ELECTRODES, ELECTRODES)) + 2 * np.eye(ELECTRODES)
    usual = mixing @ mixing.T
    whitener = np.linalg.inv(np.linalg.cholesky(usual))
    window = mixing @ (random.normal(size=(ELECTRODES, 500)) * random.uniform(0.5, 2, (ELECTRODES, 1)))
    window[bad] = random.normal(0, fault_size, (len(bad), 500))

    good = np.setdiff1d(np.arange(ELECTRODES), bad)
    weights = np.linalg.solve(usual[np.ix_(good, good)], usual[np.ix_(good, bad)]).T
    filled = window.copy()
    filled[bad] = weights @ window[good]
    regressed = filled @ filled.T / 500
    regressed[np.ix_(bad, bad)] += usual[np.ix_(bad, bad)] - weights @ usual[np.ix_(good, bad)]  # unexplained

    upper = np.triu_indices(ELECTRODES)
    triangles = [(whitener @ each @ whitener.T)[upper][None] for each in (window @ window.T / 500, regressed)]
    return ops.Project((whitener / np.linalg.norm(whitener, axis=0)).T, most_bad=3), *triangles


@pytest.mark.parametrize("bad", [[], [2], [0, 5, 7]])
def test_project_is_filling_the_electrodes_in_by_regression(bad):
    project, faulty, regressed = covariances(bad, fault_size=50)
    np.testing.assert_allclose(in_float(project, faulty, ruling_against(bad, 8)), regressed, atol=1e-9)


@pytest.mark.parametrize("kept", [1, 0.6, 0.01])
@pytest.mark.parametrize("bad", [[], [2], [0, 5, 7]])
def test_fixed_project_stays_close_with_a_source_1000_times_its_output(bad, kept):
    project, faulty, regressed = covariances(bad, fault_size=50)
    x = np.column_stack([faulty * max(kept, project.LEAST_KEPT), [kept]])
    peak = np.abs(regressed).max()
    sources = [(32 * 1000 * peak / LIMIT, project.triangle), (8192 / LIMIT, 1)]
    result = in_fixed(project, x, sources, ruling_against(bad, 8), peak=peak)
    np.testing.assert_allclose(result, regressed, atol=1e-3 * peak)


def pulsing_light():
    """A minute at 10 Hz of two pairs, as (samples, channels); and the same with a step and a spike."""
    times = np.arange(600)[:, None] / 10
    noise = np.random.default_rng(0).normal(0, 2e-4, (600, 4))
    clean = np.sin(2 * np.pi * 1.1 * times) * [0.004, 0.003, 0.002, 0.005] + noise
    moved = clean.copy()
    moved[200:, :2] += [0.3, -0.004]  # the second is too small to show by itself
    moved[400:, 2:] += 0.5 * np.exp(-(times[400:] - 40) / 0.3)
    return clean, moved


def steps_as_documented(op, x):
    span, y = 2**op.bits, np.empty_like(x)
    for pair in np.arange(x.shape[1]).reshape(-1, 2):
        previous, level, offset, held = np.zeros((4, 2))
        usual, wait = np.full(2, op.most / 4), 0
        for row, values in enumerate(x[:, pair]):
            change, previous = np.abs(values - previous), values
            if any(change > op.floor + op.JUMP * usual):
                held, wait = held if wait else level - offset, 4 * span
            usual = usual + (np.minimum(change, op.most) - usual) / (4 * span)
            level = values if wait > 2 * span else level + (values - level) / span
            if wait:
                y[row, pair], offset, wait = held, level - held, wait - 1
            else:
                y[row, pair] = values - offset
    return y


def test_steps_does_what_its_docstring_says():
    random = np.random.default_rng(0)
    jumps = random.normal(0, 0.2, (3000, 4)) * (random.random((3000, 4)) < 0.01)
    x = (jumps + random.normal(0, 0.001, jumps.shape)).cumsum(axis=0)
    expected = steps_as_documented(STEPS, x)
    np.testing.assert_allclose(in_float(STEPS, x), expected, atol=1e-12)
    np.testing.assert_allclose(in_fixed(STEPS, x, [(DENSITY, 4)]), expected, atol=1e-5)


def test_steps_removes_a_step_and_a_spike_and_keeps_the_pulse():
    clean, moved = pulsing_light()
    np.testing.assert_array_equal(in_float(STEPS, clean), clean)
    errors = in_float(STEPS, moved) - clean
    assert np.abs(errors).max() < 0.007  # the pulse, while the level is held
    assert np.abs(errors[500:]).max() < 0.002
    assert np.ptp(errors[500:], axis=0).max() < 1e-12


def eeg_with_blinks():
    """A minute in uV, as (samples, electrodes), in which the last comes loose; and the blinks' samples."""
    random = np.random.default_rng(0)
    times = np.arange(60 * RATE)[:, None] / RATE
    eeg = signal.lfilter([3], [1, -0.9], random.normal(size=(len(times), ELECTRODES)), axis=0)
    eeg += 10 * np.sin(2 * np.pi * 10 * times + random.uniform(0, 6, ELECTRODES))
    blinks = sum(np.exp(-(((times - at) / 0.1) ** 2)) for at in (10.02, 17.55, 25.3, 33))
    eeg += blinks * [200, 180, 90, 80, 40, 40, 20, 20]
    eeg[40 * RATE : 50 * RATE, -1] *= 40
    return eeg, np.flatnonzero(blinks > 0.2)


def test_blinks_and_a_loose_electrode_are_muted_and_the_rest_is_only_late():
    eeg, blinks = eeg_with_blinks()
    muted = in_float(ops.Mute(ROWS), eeg, in_float(SCREEN, eeg))[ROWS:]
    assert not muted[blinks].any()
    assert not muted[45 * RATE : 50 * RATE, -1].any()
    assert np.mean(muted[45 * RATE : 50 * RATE, 0] == eeg[45 * RATE : 50 * RATE, 0]) > 0.9
    assert np.mean(muted[: 9 * RATE] == eeg[: 9 * RATE]) > 0.9


@pytest.mark.parametrize("scale", [MICROVOLTS / 100, MICROVOLTS, 20 * MICROVOLTS])
@pytest.mark.parametrize(
    "screen", [SCREEN, replace(SCREEN, least=1e9, most=1e9)], ids=["usual", "never shut"]
)
def test_fixed_screen_and_mute_stay_close_to_float(screen, scale):
    eeg, _ = eeg_with_blinks()
    sources = [(scale, ELECTRODES)]
    marks, fixed_marks = in_float(screen, eeg), in_fixed(screen, eeg, sources)
    np.testing.assert_allclose(fixed_marks, marks, rtol=1e-4, atol=0.002 + 2 * scale)
    muted = in_fixed(ops.Mute(ROWS), eeg, sources, fixed_marks, MARK)
    errors = muted - in_float(ops.Mute(ROWS), eeg, marks)
    assert errors.std() < 0.001 * muted.std()


@pytest.mark.parametrize("is_fixed", [False, True], ids=["float", "fixed"])
@pytest.mark.parametrize("name", ["SiteFaults", "Screen", "Mute", "Steps"])
def test_chunking_changes_no_bit(name, is_fixed):
    random = np.random.default_rng(0)
    eeg, _ = eeg_with_blinks()
    counts = random.choice([0, 1, 100, MISSING], (3000, 4), p=[0.8, 0.196, 0.002, 0.002])
    op, x, scale = {
        "SiteFaults": (ops.SiteFaults(ROWS, 0, 99, flat=20, group=2, reach=30), counts, 1),
        "Screen": (SCREEN, eeg, MICROVOLTS),
        "Mute": (ops.Mute(ROWS), eeg, MICROVOLTS),
        "Steps": (STEPS, pulsing_light()[1], DENSITY),
    }[name]
    marks = in_float(SCREEN, eeg)[: len(x) // ROWS]
    if is_fixed:
        op, _ = quantised(op, [(scale, x.shape[1])], MARK)
        x, marks = integers(x, scale), integers(marks, MARK)
    cuts = np.flatnonzero(random.random(len(marks) - 1) < 0.5) + 1
    context, chunks = ops.Context(), []
    for chunk, context.control in zip(np.split(x, cuts * ROWS), np.split(marks, cuts), strict=True):
        chunks.append(op.apply(chunk, context))
    np.testing.assert_array_equal(np.vstack(chunks), op.apply(x, ops.Context(control=marks)))


def test_fixed_judge_holds_each_column_to_its_limit_in_its_own_scale():
    rules = np.array([[0, 2, 1, 2, 1], [2, 2, -1, 3, 1], [0, 1, 1, 4, 0], [2, 1, -1, 5, 0]])
    judge = ops.Judge(rules, np.array([2.5, -1.5, 0.3, -0.3, 1e12, -np.inf]), sites=2, most_bad=1)
    x = np.random.default_rng(0).integers(-4, 5, (500, 4)) * [1, 1, 0.25, 0.25]
    np.testing.assert_array_equal(in_fixed(judge, x, [(1, 2), (0.25, 2)]), in_float(judge, x))


def test_what_a_judge_is_told_cannot_saturate_however_calm_the_training_was():
    _, model, _ = random_model(0)
    graph = Graph(list(model.program.nodes))
    screen = next(index for index, node in enumerate(graph.nodes) if node.name == "Screen")
    first_size = np.eye(model.program.shapes[screen].width)[[len(model.program.streams[0].channels)]]
    picked = graph.add(ops.Affine(first_size, np.zeros(1)), screen)
    mean = graph.add(ops.Window(np.ones(2)), graph.add(ops.HopSums(), picked))
    doubled = graph.add(ops.Affine(np.full((1, 1), 2.0), np.zeros(1)), mean)
    graph.add(ops.Judge(np.array([[0, 1, 1, 5, 1]]), np.ones(1), sites=1, most_bad=0), doubled)
    program = replace(model.program, nodes=tuple(graph.nodes))
    peaks = (*model.peaks, *[1e-3] * (len(graph.nodes) - len(model.peaks)))
    assert not any(each.can_saturate for each in quantise(program, peaks).ranges[picked:])


def test_tables_are_refused_for_pieces_shorter_than_a_block():
    _, model, hops = random_model(1)
    (stream,) = model.program.streams
    graph = Graph(list(model.program.nodes))
    graph.add(ops.SiteFaults(stream.block // 2, 0, 99, flat=3, group=1, reach=5), 0)
    program = replace(model.program, nodes=tuple(graph.nodes))
    engine = ReferenceEngine(program).feed(model.probe)
    engine.decide(hops)
    with pytest.raises(BrowlineError, match="not whole blocks"):
        build_tables(replace(model, program=program, peaks=tuple(engine.peaks)))
