"""The control that decodes from eye activity alone."""

from collections.abc import Sequence

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from browline.pipeline.filters import band_pass
from browline.recordings.montage import scalp_positions
from browline.support import progress
from browline.training.branches import classifiers_of
from browline.training.examples import Examples
from browline.training.splits import Fold
from browline_device.decision import UNUSED
from browline_export.model import ops
from browline_export.model.ops import Array
from browline_export.model.reference import Engine

from .experiment import Experiment
from .statistics import Row
from .validation import held_out
from .workers import in_parallel

_EYES_M = ((-0.032, 0.06, -0.035), (0.032, 0.06, -0.035))  # roughly, in the frame of `scalp_positions`
_FARTHEST_M = 0.1
_PER_EYE = 2
_SLOW_BAND_HZ = (1.0, 4.0)
_LEAST_POWER = 1e-6  # uV squared


def nearest_the_eyes(electrodes: Sequence[str]) -> list[str]:
    places, nearest = scalp_positions(), set()
    for eye in _EYES_M:
        distances = sorted(
            (np.linalg.norm(places[name] - eye), name) for name in electrodes if name in places
        )
        nearest |= {name for distance, name in distances[:_PER_EYE] if distance < _FARTHEST_M}
    return [name for name in electrodes if name in nearest]


def _slow_powers(examples: Examples, electrodes: Sequence[str]) -> Array:
    """Log power of each electrode, for blinks, and of each difference between two, for glances."""
    graph, sources = examples.headset.begin()
    source = sources["eeg"]
    stream = source.stream
    singles = np.eye(len(stream.channels))[[stream.channels.index(name) for name in electrodes]]
    first, second = np.triu_indices(len(singles), 1)
    mix = np.vstack([singles, singles[first] - singles[second]])
    mixed = graph.add(ops.Affine(mix, np.zeros(len(mix))), source.node)
    slow = graph.add(band_pass(3, _SLOW_BAND_HZ, stream.rate), mixed)
    per_hop = graph.add(ops.HopProducts(np.arange(len(mix)).repeat(2).reshape(-1, 2)), slow)
    taps = np.full(source.window_hops, 1 / (source.window_hops * stream.hop))
    power = graph.add(ops.Window(taps, log_floor=_LEAST_POWER), per_hop)
    program = examples.headset.finish(graph, sources)

    def measure(run: int) -> Array:
        engine = Engine(program).feed(examples.signals[run].counts)
        return engine.features(examples.hops[examples.runs == run])[power]

    return np.vstack(progress.each(measure, np.unique(examples.runs).tolist(), "Measuring eye activity"))


def _decide(classifier: BaseEstimator, features: Array, labels: Array, healthy: Array, fold: Fold) -> Array:
    train, test = fold[0][healthy[fold[0]]], fold[1]
    decided = clone(classifier).fit(features[train], labels[train]).predict(features[test])
    return np.where(healthy[test], decided, UNUSED)


def eyes(experiment: Experiment) -> list[Row]:
    examples = experiment.examples
    stream = examples.headset.streams[0]
    if stream.kind != "eeg" or not (electrodes := nearest_the_eyes(stream.channels)):
        raise experiment.refusal(
            "the montage has no electrode near the eyes",
            "Add one with --montage, or leave out --analysis eyes.",
        )
    branch = next(each.branch for each in examples.families if "eeg" in each.features.kinds)
    classifier, folds = classifiers_of(examples, branch)[0], experiment.folds_of(examples)
    if examples.recipe.branches[branch].steps:  # which its classifier relies on for a common scale
        classifier = make_pipeline(StandardScaler(), classifier)
    shared = classifier, _slow_powers(examples, electrodes), examples.labels, examples.healthy[:, 0]
    by_fold = in_parallel(_decide, [(*shared, fold) for fold in folds], "Decoding eye activity")
    return [experiment.row(held_out(examples, folds, by_fold), electrodes=electrodes)]
