"""Gathers the measurements and figures into one HTML file."""

import math
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from browline.support import progress
from browline.support.display import MODALITY_NAMES, kilobytes, percent, printable
from browline.training.evaluation import Evaluation
from browline.training.examples import Examples
from browline.training.scoring import CrossValidation
from browline_export.files import write_atomically

from . import charts, contrasts, verdict
from .board_cost import BoardCost
from .channel_quality import channel_quality, unused_sites
from .fusion_gain import fusion_gain
from .head_view import site_places
from .scalp_maps import draw_scalp_maps
from .time_course import time_course


def write_report(
    path: Path, *, result: Evaluation, examples: Examples, validation: CrossValidation, cost: BoardCost
) -> None:
    """`validation` must have kept its decoders."""
    course = time_course(examples, validation)
    by_person = {head: held_out.score().by_subject for head, held_out in validation.by_head.items()}
    template = _environment().get_template("page.html.jinja")
    with progress.bar("Drawing the report", None):
        page = template.render(
            result=result,
            headline=verdict.headline(result),
            evidence=verdict.evidence(result),
            on_fusion=verdict.on_fusion(result, fusion_gain(validation.by_head)),
            scores_image=charts.draw_scores(result, by_person),
            by_person=by_person,
            windows_by_class=np.bincount(validation.best.truth, minlength=len(result.classes)),
            course_image=charts.draw_time_course(course, examples.task_seconds, result.chance),
            streams=[_describe_stream(examples, index) for index in range(len(examples.plan.streams))],
            continuous=examples.plan.continuous,
            people=len(set(examples.subjects)),
            recordings=examples.recordings,
            cost=cost,
            version=version("browline"),
        )
    write_atomically(path, page.encode())


def _describe_stream(examples: Examples, index: int) -> dict[str, Any]:
    stream = examples.plan.streams[index]
    if stream.optics:
        responses = contrasts.haemodynamic_responses(examples, index)
        contrast = contrasts.haemoglobin_contrast(examples, responses)
        means, errors = contrasts.mean_responses(responses, len(examples.classes))
        responses_image = charts.draw_responses(
            responses.seconds, means, errors, classes=examples.classes, task=examples.task_seconds
        )
    else:
        contrast = contrasts.band_power_contrast(examples, index)
        responses_image = None
    names = stream.sites
    places = site_places(stream, examples.recordings[0])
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
