"""From examples to a model."""

from dataclasses import asdict, replace
from importlib.metadata import version
from typing import Any

from browline.recordings.labels import labelling_of
from browline.support import progress
from browline_export.model.file import Model

from .branches import prior_of
from .decoder import fit_decoder
from .examples import Examples
from .options import Options
from .prior import prior_to_json
from .probe_signal import make_probe
from .quick_score import quick_score
from .signal_ranges import measure_peaks
from .steadiness import steady_settings


def fit_model(examples: Examples, options: Options) -> Model:
    """From all the examples, which were made with those options."""
    with progress.bar("Training", None):
        decoder = fit_decoder(examples, examples.all_rows)
        examples = decoder.view(examples)
        score = quick_score(decoder, examples)
    steady = steady_settings(options, examples.plan.step_seconds)
    program = replace(decoder.program(examples), steady=steady)
    return Model(
        classes=examples.classes,
        training=_provenance(examples, options) | {"held_out": score},
        program=program,
        peaks=tuple(measure_peaks(program, examples).tolist()),
        probe=make_probe(examples, program),
        prior=prior_to_json(prior_of(decoder.branches, examples, examples.all_rows)),
    )


def _provenance(examples: Examples, options: Options) -> dict[str, Any]:
    """What a model file says of how it was trained."""
    windows = examples.usable_by_class(examples.all_rows).tolist()
    return {
        **asdict(replace(options, recipe=examples.recipe.name, keep_artefacts=examples.plan.keeps_artefacts)),
        "recipe_parts": " ".join(repr(examples.recipe).split()),
        "classes": list(examples.classes),
        "labelling": labelling_of(examples.recordings),
        "mains": list(examples.plan.mains_hz),
        "recordings": [recording.name for recording in examples.recordings],
        "prior": bool(examples.prior),
        "simulated": examples.simulated,
        "windows": dict(zip(examples.classes, windows, strict=True)),
        "versions": {name: version(name) for name in ("browline", "numpy", "scipy", "scikit-learn")},
    }
