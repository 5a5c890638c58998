"""A small hybrid model that is wired as trained ones are, and signals with faults for it."""

import numpy as np
from scipy import signal

from browline_device.reasons import NAMES
from browline_device.words import MISSING
from browline_export.model import ops
from browline_export.model.file import Model
from browline_export.model.program import Graph, Guard, Head, Optics, Program, Stream
from browline_export.model.reference import ReferenceEngine
from programs import FULL

ELECTRODES, PAIRS = ("Fp1", "Fp2", "Fz", "Cz"), ("S1_D1", "S2_D1", "S3_D1")
WINDOW_HOPS, REFERENCE_HOPS, HOPS = 4, 6, 80
EEG = Stream("eeg", "cyton", ELECTRODES, (0, 1, 2, 3), 250, "uV", 0.02, block=25, hop=125)
NIRS = Stream(
    "nirs",
    "nirs:pairs=3",
    tuple(f"{pair} {wavelength}" for pair in PAIRS for wavelength in (760, 850)),
    tuple(range(6)),
    10,
    "light",
    1.0,
    block=1,
    hop=5,
    optics=Optics(PAIRS, (760, 850), (0.03,) * 3, 6.0),
)


def mean_marks(graph, marks, hops):
    return graph.add(ops.Window(np.full(hops, 1 / 5 / hops)), graph.add(ops.HopSums(), marks))


def judge(sites, most_bad, *more):
    """Lost, railed and flat, from a `SiteFaults` in the first columns. A further rule ends in its limit."""
    rules = [[2 * sites, 1, 1, 1, 0, 0.01], [0, sites, 1, 2, 1, 0.01], [sites, sites, 1, 3, 1, 0.01], *more]
    rules, limits = np.array([rule[:-1] for rule in rules]), [rule[-1] for rule in rules]
    return ops.Judge(rules, np.repeat(limits, rules[:, 1]), sites, most_bad)


def eeg_features(graph, random):
    samples = graph.add(ops.Samples(0))
    faults = graph.add(ops.SiteFaults(25, -FULL + 1, FULL - 1, 50, 1, 250), samples)
    change = graph.add(ops.Change(-FULL + 1, FULL - 1, gain=EEG.unit_per_count), samples)
    clean = graph.add(ops.Biquads(signal.butter(1, 1, "highpass", fs=250, output="sos")), change)
    marks = graph.add(ops.Screen(25, 100, 0.85, 0.5, 5.0, 75.0), clean)
    mix = (np.eye(4) + random.normal(0, 0.2, (4, 4))) / 4
    mixed = graph.add(ops.Affine(mix, np.zeros(4)), graph.add(ops.Mute(25), clean, marks))
    band = graph.add(ops.Biquads(signal.butter(2, [8, 30], "bandpass", fs=250, output="sos")), mixed)

    trusted, unmuted = [9, 4, -1, 5, 1, 0.95], [17, 1, -1, 5, 0, 0.9]
    by_piece = graph.add(judge(4, 2, trusted, unmuted), faults, marks)
    resting = graph.add(ops.Resting(5 * REFERENCE_HOPS, 7, 2), by_piece)
    done, lacking = (
        [19 + ops.Resting.DONE, 1, -1, 7, 0, 0.99],
        [19 + ops.Resting.FIRST_LACKING, 4, 1, 7, 1, 0.01],
    )
    means = [mean_marks(graph, *each) for each in ((faults, 1), (marks, WINDOW_HOPS), (resting, 1))]
    ruling = graph.add(judge(4, 2, trusted, done, lacking), *means)

    upper = np.column_stack(np.triu_indices(4))
    taps = np.full(WINDOW_HOPS, 1 / (WINDOW_HOPS * EEG.hop))
    now = graph.add(ops.Window(taps), graph.add(ops.HopProducts(upper), band))
    total = graph.add(ops.RestProducts(upper, REFERENCE_HOPS), band, resting)
    at_rest = graph.add(ops.Window(np.full(1, 1 / (REFERENCE_HOPS * EEG.hop))), total)
    kept = mean_marks(graph, graph.add(ops.Affine(np.eye(10)[-1:], np.zeros(1)), marks), WINDOW_HOPS)
    project = ops.Project((mix / np.linalg.norm(mix, axis=0)).T, 2)
    covariances = graph.add(project, now, kept, ruling), graph.add(project, at_rest, ruling)
    return graph.add(ops.Tangent(4, 1e-3), *covariances), ruling


def light_features(graph):
    samples = graph.add(ops.Samples(1))
    faults = graph.add(ops.SiteFaults(1, 256, FULL - 1, 10, 2, 10), samples)
    ruling = graph.add(judge(3, 1), mean_marks(graph, faults, 1))
    levelled = graph.add(ops.Steps(3, 0.003, 0.02), graph.add(ops.Change(256, FULL - 1, log=True), samples))
    means = graph.add(ops.Window(np.full(WINDOW_HOPS, 10.0)), graph.add(ops.HopSums(), levelled))
    return graph.add(ops.Fill(3), means, ruling), ruling


def clean_counts():
    """Halfway through, two of the electrodes become larger."""
    random = np.random.default_rng(1)
    eeg = random.normal(0, 500, (HOPS * EEG.hop, 4))
    eeg[len(eeg) // 2 :, :2] *= 1.5
    light = 2**20 * (1 + random.normal(0, 0.001, (HOPS * NIRS.hop, 6)))
    return [eeg.astype(int), light.astype(int)]


def faulty_counts():
    eeg, light = clean_counts()

    def during(counts, first_hop, stop_hop):
        return counts[len(counts) * first_hop // HOPS : len(counts) * stop_hop // HOPS]

    during(eeg, 16, 20)[:, 1] = FULL
    during(eeg, 19, 24)[:, 2] = 7
    during(eeg, 30, 31)[:75] += 10_000  # a blink
    during(eeg, 42, 52)[:, 3] *= 100
    during(eeg, 66, 68)[:, :3] = FULL
    during(eeg, 75, 76)[:40] = MISSING
    during(light, 10, HOPS)[:, 0] //= 2
    during(light, 30, 36)[:, 3] = 0
    during(light, 35, 44)[:, 4] = 2**20
    return [eeg, light]


def headset_model():
    random, graph = np.random.default_rng(0), Graph()
    (eeg, eeg_ruling), (light, light_ruling) = eeg_features(graph, random), light_features(graph)
    heads = []
    for name, streams, features, width in (
        ("hybrid", (0, 1), (eeg, light), 16),
        ("eeg", (0,), (eeg,), 10),
        ("nirs", (1,), (light,), 6),
    ):
        scores = graph.add(ops.Affine(random.normal(0, 0.5, (2, width)), np.zeros(2)), *features)
        heads.append(Head(name, streams, scores, graph.add(ops.Softmax(), scores)))
    limits = (0.5,) * len(NAMES)
    guards = Guard(0, eeg_ruling, limits, NAMES, sites=4), Guard(1, light_ruling, limits, NAMES, sites=3)
    program = Program((EEG, NIRS), tuple(graph.nodes), guards, tuple(heads), 2.0, 0.5)
    engine = ReferenceEngine(program).feed(clean_counts())
    engine.decide(every_hop())
    return Model(("a", "b"), {}, program, tuple(engine.peaks), tuple(clean_counts()))


def every_hop():
    return np.arange(REFERENCE_HOPS, HOPS + 1)[:, None].repeat(2, axis=1)
