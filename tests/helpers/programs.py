"""Random programs that use every operation."""

import numpy as np
from scipy import signal

from browline.pipeline.filters import band_pass, coarsened, resample
from browline_device.reasons import NAMES
from browline_export.model import ops
from browline_export.model.coarse import coarse_weights
from browline_export.model.file import Model
from browline_export.model.program import Graph, Guard, Head, Program, Stream
from browline_export.model.reference import ReferenceEngine

FULL = 2**23 - 1


def random_trees(random, features, outputs):
    """Three trees of three splits, and one that is only a leaf."""
    first = np.arange(3)[:, None] * [3, 4, 4] + [1, 9, 11]
    children = np.column_stack([first.ravel(), first.ravel() + 1])
    thresholds, leaves = random.normal(0, 0.2, 9), random.normal(size=(13, outputs))
    return ops.Trees(np.array([0, 3, 6, 21]), random.integers(features, size=9), thresholds, children, leaves)


def by_parts(graph, random, signal, channels, hop, level):
    """Nodes with 2 * channels + 8 features in all. `level` is the signal's usual size."""

    def pairwise(function, width, *sources, ridge=0.0):
        return graph.add(ops.Pairwise(function, random.integers(width, size=(2, 2)), ridge), *sources)

    stride, step, size = (int(each) for each in random.integers([1, 0, 4], [4, 3, 12]))
    median = graph.add(ops.Median(int(random.choice([1, 3, 7]))), signal)
    spectra = graph.add(ops.HopSpectra(size, np.array([0, 2]), int(random.integers(1, 4)), stride), signal)
    phases = pairwise("cosine", 2 * channels, signal, median, ridge=level**2 / 100)
    sizes = pairwise("magnitude", 2, pairwise("difference", 2, phases))
    a = graph.add(
        ops.Parts(random.normal(size=2) / hop, 1, count=4, step=step), graph.add(ops.HopSums(stride), phases)
    )
    b = graph.add(ops.Parts(np.ones(1) / hop, count=4, step=1), graph.add(ops.HopSums(), sizes))
    mixed = [pairwise(function, 4, a, b, ridge=0.05) for function in ("sum", "product", "over root")]
    trees = graph.add(random_trees(random, 2, 2), graph.add(ops.Mean(2), a))
    logs = graph.add(ops.Parts(np.ones(2) / level**2, log_floor=1e-3, count=3, step=1), spectra)
    return [
        graph.add(ops.Mean(3), logs),
        graph.add(ops.Mean(2), trees),
        *(graph.add(ops.Mean(4), each) for each in mixed),
    ]


def resampled(graph, random, signal, block, window):
    """The log power of the signal's first channel, at another rate."""
    down = int(random.choice([each for each in range(1, block + 1) if block % each == 0][-2:]))
    up = int(random.integers(1, down + 1))
    slower = graph.add(
        resample(up, down) if 2 * up <= down else ops.Resample(random.normal(size=(up, 8)), down), signal
    )
    power = graph.add(ops.HopProducts(np.zeros((1, 2), int)), slower)
    return graph.add(ops.Window(np.ones(window), log_floor=1e-9), power)


def screened(graph, random, samples, signal, stream, valid, window, level):
    """Nodes with 2 * triangle + 2 * channels features in all, from a signal of that size; and their guard."""
    channels, rows, hop = len(stream.channels), stream.block, stream.hop
    most_bad = int(random.integers(channels))
    marks = graph.add(ops.Screen(rows, 20, 0.7, level / 20, level / 4, 4 * level), signal)
    muted = graph.add(ops.Mute(rows), signal, marks)
    faults = graph.add(ops.SiteFaults(rows, *valid, 3, 1, 2 * window * hop), samples)
    railed_flat_lost = [[0, channels, 1, 2, 1], [channels, channels, 1, 3, 1], [2 * channels, 1, 1, 1, 0]]
    trust = [2 * channels + 1, channels, -1, 5, 1]
    rules = np.array([*railed_flat_lost, trust])
    limits = np.full(3 * channels + 1, 0.5)
    by_piece = graph.add(ops.Judge(rules, limits, channels, channels), faults, marks)
    resting = graph.add(ops.Resting(window * hop // rows, int(random.integers(4)), most_bad), by_piece)

    def mean(node, hops):
        return graph.add(ops.Window(np.full(hops, rows / hop / hops)), graph.add(ops.HopSums(), node))

    done = [4 * channels + 3 + ops.Resting.DONE, 1, -1, 7, 0]
    judge = ops.Judge(np.vstack([rules, done]), np.full(len(limits) + 1, 0.45), channels, most_bad)
    ruling = graph.add(judge, mean(faults, 1), mean(marks, window), mean(resting, 1))

    upper = np.column_stack(np.triu_indices(channels))
    directions = random.normal(size=(channels, channels))
    project = ops.Project(directions / np.linalg.norm(directions, axis=1, keepdims=True), most_bad)
    taps = np.full(window, 1 / (window * hop * level**2))
    now = graph.add(ops.Window(taps), graph.add(ops.HopProducts(upper), muted))
    at_rest = graph.add(ops.Window(taps[:1]), graph.add(ops.RestProducts(upper, window), muted, resting))
    kept = mean(graph.add(ops.Affine(np.eye(2 * channels + 2)[-1:], np.zeros(1)), marks), window)

    twice = graph.add(ops.Affine(np.eye(channels).repeat(2, axis=0), np.zeros(2 * channels)), signal)
    levelled = graph.add(ops.Steps(int(random.integers(2)), level, level / 4), twice)
    parts = ops.Parts(np.full(1, 1 / (hop * level)), count=2, step=1)
    filled = graph.add(ops.Fill(channels), graph.add(parts, graph.add(ops.HopSums(), levelled)), ruling)
    nodes = [
        graph.add(project, now, kept, ruling),
        graph.add(project, at_rest, ruling),
        graph.add(ops.Mean(2), filled),
    ]
    return nodes, Guard(0, ruling, (0.5,) * len(NAMES), NAMES, sites=channels)


def narrow_tangent(graph, signal, stream, window, level, ruling):
    """A triangle of features by the way that `default` takes, from a signal of that size."""
    channels = len(stream.channels)
    random = np.random.default_rng([channels, stream.hop])
    band = graph.add(coarsened(band_pass(int(random.integers(1, 4)), (0.2, 0.5), 2)), signal)
    weights = coarse_weights((np.eye(channels) + random.normal(0, 0.2, (channels, channels))) / level)
    components = graph.add(ops.Affine(weights, np.zeros(channels)), band)
    ring = graph.add(ops.HopProducts(np.column_stack(np.triu_indices(channels))), components)
    covariance = graph.add(ops.Window(np.full(window, 1 / (window * stream.hop))), ring)
    projected = graph.add(ops.Project(np.eye(channels), 1), covariance, ruling)
    return graph.add(ops.Tangent(channels, 0.05), projected)


def random_program(random, is_narrow):
    """Every operation, with random sizes and weights."""
    channels, components, classes, block = (int(each) for each in random.integers([1, 1, 2, 1], [5, 5, 5, 9]))
    hop, window, log = (
        block * int(random.integers(1, 4)),
        int(random.integers(2, 7)),
        bool(random.integers(2)),
    )
    stream = Stream(
        "eeg", "cyton", tuple("abcd"[:channels]), tuple(range(channels)), 10 * hop, "uV", 1.0, block, hop
    )
    graph, valid = Graph(), (256 if log else -FULL, FULL)
    samples = graph.add(ops.Samples(0))
    node = graph.add(ops.Change(*valid, log=log), samples)
    node = graph.add(ops.Biquads(signal.butter(2, random.uniform(0.01, 0.2), "highpass", output="sos")), node)
    high_passed = node
    node = graph.add(ops.Affine(random.normal(size=(components, channels)), np.zeros(components)), node)
    band = np.cumsum(random.uniform(0.03, 0.4, 2))
    node = graph.add(ops.Biquads(signal.butter(random.integers(1, 4), band, "bandpass", output="sos")), node)
    node = graph.add(band_pass(1, (band[0] / 2, band[1]), 2), node)
    squares = graph.add(ops.HopProducts(np.arange(components).repeat(2).reshape(-1, 2)), node)
    products = graph.add(ops.HopProducts(random.integers(components, size=(2, 2))), node)
    features = [
        graph.add(ops.Window(np.ones(window), log_floor=1e-9), squares),
        graph.add(
            ops.Window(random.normal(size=window), int(random.integers(4))), graph.add(ops.HopSums(), node)
        ),
        graph.add(ops.Window(np.ones(window)), products),
    ]
    upper, ridge = np.column_stack(np.triu_indices(components)), 1e-8 if log else 1e4
    now = graph.add(ops.Window(np.ones(window)), graph.add(ops.HopProducts(upper), node))
    at_first = graph.add(ops.Window(np.ones(1)), graph.add(ops.HopProducts(upper, first=window), node))
    features += [graph.add(ops.Tangent(components, ridge), *sources) for sources in ([now], [now, at_first])]
    sizes = np.repeat(
        [1, 1 if log else 1e-3, 1 if log else 1e-7, 0.1], [components, components, 2, 2 * len(upper)]
    )
    weights = random.normal(size=(classes, len(sizes))) * sizes
    more = by_parts(graph, random, node, components, hop, 1e-3 if log else 1e3)
    more.append(resampled(graph, random, node, block, window))
    weights = np.hstack([weights, random.normal(size=(classes, components * 2 + 9)) / 3])
    reversal = np.eye(components * 2 + 9)[::-1]  # so few weights that it is packed as sparse
    reversed_more = graph.add(ops.Affine(reversal, np.zeros(len(reversal))), *more)
    level = 1e-3 if log else 1e3
    spared, ruling = screened(graph, random, samples, high_passed, stream, valid, window, level)
    weights = np.hstack([weights, random.normal(size=(classes, channels * (channels + 3))) / 3])
    spared.append(narrow_tangent(graph, high_passed, stream, window, level, ruling.node))
    triangle = channels * (channels + 1) // 2
    weights = np.hstack([weights, np.linspace(-0.3, 0.3, classes * triangle).reshape(classes, -1)])
    scores = graph.add(ops.Affine(weights, random.normal(size=classes)), *features, reversed_more, *spared)
    head = Head("eeg", (0,), scores, graph.add(ops.Softmax(), scores))
    faults = graph.add(ops.HopSums(), graph.add(ops.Faults(*valid, flat=3), samples))
    limits = (window * hop // 2 + 0.5,) * 3
    guards = (
        Guard(0, graph.add(ops.Window(np.ones(window)), faults), limits, ("lost", "railed", "flat")),
        Guard(0, features[0], (np.log(window * hop) + (-8 if log else 20),) * components, ("motion",)),
        ruling,
    )
    return Program((stream,), tuple(graph.nodes), guards, (head,), window / 10, 0.1, is_narrow=is_narrow)


def random_model(seed):
    """Its generator, a model whose probe is the quiet noise that it was scaled on, and hops to decide on."""
    random = np.random.default_rng(seed)
    program = random_program(random, is_narrow=seed % 3 > 0)
    stream, engine = program.streams[0], ReferenceEngine(program)
    quiet = 2**20 + random.normal(0, 1000, (60 * stream.hop, len(stream.channels))).astype(int)
    hops = np.arange(stream.hops_in(program.window_seconds), 61)[:, None]
    classes = tuple(map(str, range(engine.feed([quiet]).decide(hops).scores.shape[1])))
    return random, Model(classes, {}, program, tuple(engine.peaks), (quiet,)), hops
