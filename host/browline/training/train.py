from dataclasses import asdict, replace
from importlib.metadata import version

import numpy as np

from browline.pipeline.guards import with_fitted_limits
from browline.pipeline.headset import SAMPLE_FAULTS
from browline.recordings import Data, read_recordings
from browline.recordings.labels import labelling_of
from browline.support import progress
from browline_device.reasons import NAMES
from browline_export.model.file import Model
from browline_export.model.ops import Array
from browline_export.model.reference import Engine

from .decoder import fit_decoder
from .examples import make_examples
from .options import Options
from .probe import make_probe

_SAMPLE_FAULT_BITS = sum(1 << NAMES.index(name) for name in SAMPLE_FAULTS)


def train(data: Data, options: Options | None = None) -> Model:
    """Fit a decoder to every labelled window of the recordings."""
    options = options or Options()
    examples = make_examples(read_recordings(data), options)
    with progress.bar("Training", None):
        program = fit_decoder(examples, np.arange(len(examples.labels))).program()
    clean = examples.healthy.all(axis=1)

    def ranges_of(run: int) -> tuple[Array, list[Array]]:
        """Each node's peak, and each guard's values on every window with no lost, railed or flat samples."""
        engine, trained_on = (
            Engine(program).feed(examples.signals[run].counts),
            examples.hops[clean & (examples.runs == run)],
        )
        engine.features(trained_on)
        peaks, first = engine.peaks.copy(), program.streams[0]
        last_hop = round(examples.signals[run].seconds * first.rate / first.hop)
        every_second = np.arange(first.hops_in(program.warm_up_seconds), last_hop + 1, first.hops_in(1))
        hops = np.vstack([trained_on, every_second[:, None].repeat(len(program.streams), axis=1)])
        values = engine.features(hops)
        sound = (engine.reasons(hops, values) & _SAMPLE_FAULT_BITS == 0).all(axis=1)
        return peaks, [values[guard.node][sound] for guard in program.guards]

    by_run, guarded = zip(
        *progress.each(ranges_of, range(len(examples.signals)), "Measuring signal ranges"), strict=True
    )
    values = {guard.node: np.vstack(parts) for guard, *parts in zip(program.guards, *guarded, strict=True)}
    program, peaks = with_fitted_limits(program, values), np.max(by_run, axis=0)
    training = {
        **asdict(replace(options, recipe=examples.recipe.name)),
        "recipe_parts": " ".join(repr(examples.recipe).split()),
        "classes": list(examples.classes),
        "labelling": labelling_of(examples.recordings),
        "mains": list(examples.headset.mains_hz),
        "recordings": [each.name for each in examples.recordings],
        "simulated": any(each.simulated for each in examples.recordings),
        "windows": dict(zip(examples.classes, np.bincount(examples.labels[clean]).tolist(), strict=True)),
        "versions": {name: version(name) for name in ("browline", "numpy", "scipy", "scikit-learn")},
    }
    return Model(examples.classes, training, program, tuple(peaks.tolist()), make_probe(examples, program))
