from dataclasses import asdict
from importlib.metadata import version

import numpy as np

from browline_export.engine import Engine
from browline_export.model import Model

from .. import progress
from ..recordings import Data, read_recordings
from .decoder import fit_decoder
from .examples import make_examples
from .options import Options
from .probe import make_probe


def train(data: Data, options: Options | None = None) -> Model:
    """Fit a decoder to every labelled window of the recordings."""
    options = options or Options()
    examples = make_examples(read_recordings(data), options)
    with progress.bar("Training", None):
        program = fit_decoder(examples, np.arange(len(examples.labels))).program()
    clean = examples.healthy.all(axis=1)

    def peaks_of(run: int) -> np.ndarray:
        engine = Engine(program).feed(examples.signals[run].counts)
        engine.features(examples.hops[clean & (examples.runs == run)])
        return engine.peaks

    peaks = np.max(progress.each(peaks_of, range(len(examples.signals)), "Measuring signal ranges"), axis=0)
    training = {
        **asdict(options),
        "classes": list(examples.classes),
        "mains": list(examples.headset.mains_hz),
        "recordings": [each.name for each in examples.recordings],
        "simulated": any(each.simulated for each in examples.recordings),
        "windows": dict(zip(examples.classes, np.bincount(examples.labels[clean]).tolist(), strict=True)),
        "versions": {name: version(name) for name in ("browline", "numpy", "scipy", "scikit-learn")},
    }
    return Model(examples.classes, training, program, tuple(peaks.tolist()), make_probe(examples, program))
