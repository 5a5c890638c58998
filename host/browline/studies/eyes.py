"""The control that decodes from eye activity alone."""

from collections.abc import Sequence

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from browline.pipeline.cleaning import begin_graph
from browline.pipeline.filters import band_pass, squares
from browline.pipeline.guards import finish_program
from browline.recordings.montage import scalp_positions
from browline.support import progress
from browline.training.branches import branch_of, classifiers_of
from browline.training.examples import Examples
from browline.training.scoring import Decided, held_out
from browline.training.splits import Fold
from browline.training.workers import in_parallel
from browline_device.decision import UNUSED
from browline_device.reasons import NAMES
from browline_export.model import ops
from browline_export.model.ops import Array
from browline_export.model.reference import ReferenceEngine

from .experiment import Experiment
from .inference import Row

_EYES_M = ((-0.032, 0.06, -0.035), (0.032, 0.06, -0.035))  # roughly, in the frame of `scalp_positions`
_FARTHEST_M = 0.1
_PER_EYE = 2
_SLOW_BAND_HZ = (1.0, 4.0)
_MOTION = 1 << NAMES.index("motion")
_LEAST_POWER = 1e-6  # uV squared


def nearest_the_eyes(electrodes: Sequence[str]) -> list[str]:
    places = scalp_positions()
    nearest = set()
    for eye in _EYES_M:
        distances = sorted(
            (np.linalg.norm(places[name] - eye), name) for name in electrodes if name in places
        )
        nearest |= {name for distance, name in distances[:_PER_EYE] if distance < _FARTHEST_M}
    return [name for name in electrodes if name in nearest]


def _slow_powers(examples: Examples, electrodes: Sequence[str]) -> Array:
    """As (windows, powers): log power of each electrode, for blinks, and of each difference, for glances."""
    graph, signals = begin_graph(examples.plan)
    clean = signals["eeg"]
    channels = clean.stream.channels
    singles = np.eye(len(channels))[[channels.index(name) for name in electrodes]]
    first, second = np.triu_indices(len(singles), 1)
    mix = np.vstack([singles, singles[first] - singles[second]])
    mixed = graph.add(ops.Affine(mix, np.zeros(len(mix))), clean.as_measured)
    slow = graph.add(band_pass(3, _SLOW_BAND_HZ, clean.stream.rate), mixed)
    per_hop = graph.add(squares(len(mix)), slow)
    power = graph.add(ops.Window(clean.mean_taps(clean.window_hops), log_floor=_LEAST_POWER), per_hop)
    program = finish_program(signals)

    def measure(run: int) -> Array:
        engine = ReferenceEngine(program).feed(examples.digitised[run].counts)
        return engine.features(examples.hops[examples.runs == run])[power]

    return np.vstack(progress.each(measure, np.unique(examples.runs).tolist(), "Measuring eye activity"))


def _eeg_classifier(examples: Examples) -> BaseEstimator:
    """The first that the recipe gives EEG to."""
    index = next(index for index, own in enumerate(examples.families) if "eeg" in own.family.kinds)
    classifier = classifiers_of(examples, (index,))[0]
    if branch_of(examples, (index,)).steps:  # which it relies on for a common scale
        return make_pipeline(StandardScaler(), classifier)
    return classifier


def _decide(classifier: BaseEstimator, features: Array, labels: Array, reasons: Array, fold: Fold) -> Decided:
    train = fold.train[reasons[fold.train] == 0]
    decided = clone(classifier).fit(features[train], labels[train]).predict(features[fold.test])
    return Decided(np.where(reasons[fold.test] == 0, decided, UNUSED), reasons[fold.test])


def eyes(experiment: Experiment) -> list[Row]:
    examples = experiment.examples
    stream = examples.plan.streams[0]
    if stream.kind != "eeg" or not (electrodes := nearest_the_eyes(stream.channels)):
        raise experiment.refusal(
            "the montage has no electrode near the eyes",
            "Add one with --montage, or leave out --analysis eyes.",
        )
    folds = experiment.folds_of(examples)
    classifier = _eeg_classifier(examples)
    powers = _slow_powers(examples, electrodes)
    reasons = examples.reasons[:, 0] & ~_MOTION  # which is what this control decodes
    tiles = [Fold(fold.train[examples.is_tile[fold.train]], fold.test) for fold in folds]
    calls = [(classifier, powers, examples.labels, reasons, fold) for fold in tiles]
    by_fold = in_parallel(_decide, calls, "Decoding eye activity")
    return [experiment.row(held_out(examples, folds, by_fold), electrodes=electrodes)]
