"""Gathers the measurements and figures into one HTML file."""

import math
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from browline.pipeline.places import site_names
from browline.recordings import Recording
from browline.support import progress
from browline.support.display import MODALITY_NAMES, kilobytes, percent, printable
from browline.training.examples import Examples
from browline.training.options import Options
from browline_export.files import write_atomically

from . import charts, signals, verdict
from .board_cost import board_cost
from .channel_quality import channel_quality, unused_sites
from .scalp_maps import draw_scalp_maps
from .scores import Validation, fusion_gain
from .sites import site_places
from .time_course import time_course
from .trials import task_seconds


def write_report(
    path: Path, validation: Validation, recordings: Sequence[Recording], options: Options
) -> None:
    result, examples = validation.result, validation.examples
    course, cost = time_course(examples, validation.folds), board_cost(recordings, options)
    with progress.bar("Drawing the report", None):
        page = (
            _environment()
            .get_template("page.html.jinja")
            .render(
                result=result,
                headline=verdict.headline(result),
                evidence=verdict.evidence(result),
                on_fusion=verdict.on_fusion(result, fusion_gain(validation)),
                scores_image=charts.draw_scores(validation),
                by_person=validation.by_person,
                windows_by_class=np.bincount(examples.labels[validation.rows], minlength=len(result.classes)),
                course_image=charts.draw_time_course(course, task_seconds(examples), result.chance),
                streams=[_describe_stream(examples, index) for index in range(len(examples.headset.streams))],
                headset=examples.headset,
                people=len(set(examples.subjects)),
                recordings=examples.recordings,
                cost=cost,
                version=version("browline"),
            )
        )
    write_atomically(path, page.encode())


def _describe_stream(examples: Examples, index: int) -> dict[str, Any]:
    stream, responses_image = examples.headset.streams[index], None
    if stream.optics:
        responses = signals.haemodynamic_responses(examples, index)
        contrast = signals.haemoglobin_contrast(examples, responses)
        means, errors = signals.mean_responses(responses, len(examples.classes))
        responses_image = charts.draw_responses(
            responses.seconds, means, errors, examples.classes, task_seconds(examples)
        )
    else:
        contrast = signals.band_power_contrast(examples, index)
    names, places = site_names(stream), site_places(stream, examples.recordings[0])
    return {
        "kind": stream.kind,
        "maps_image": draw_scalp_maps(contrast, names, places),
        "unplaced": [name for name, place in zip(names, places, strict=True) if np.isnan(place).any()],
        "responses_image": responses_image,
        "quality": channel_quality(examples, index),
        "unused": unused_sites(examples, stream),
    }


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if isinstance(value, str) else value,
    )
    environment.filters |= {"percent": percent, "kilobytes": kilobytes, "modality": MODALITY_NAMES.get}
    environment.tests["finite"] = math.isfinite
    return environment
