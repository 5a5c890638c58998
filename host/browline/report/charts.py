"""Scores and curves."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from browline.support.display import MODALITY_NAMES
from browline.training.evaluation import Evaluation
from browline_export.model.ops import Array

from .canvas import MUTED, WIDTH_INCHES, as_image, caption
from .contrasts import CHROMOPHORES
from .time_course import TimeCourse

_COLOURS = {"eeg": "#0072b2", "nirs": "#d55e00", "hybrid": "#1d2733", "HbO": "#c0392b", "HbR": "#2166ac"}
_MARKERS = {"eeg": "o", "nirs": "s", "hybrid": "D"}
_BACKING = {"facecolor": "white", "edgecolor": "none", "pad": 1}
_MOST_NAMED_PEOPLE = 40
_MOST_LEVEL_LETTERS = 60  # of all names together; more are turned upright
_RESPONSES_PER_ROW = 3


@as_image
def draw_scores(result: Evaluation, by_person: Mapping[str, Mapping[str, float]]) -> Figure:
    """`by_person` has each modality's score for each person. Several people get a panel of their own."""
    figure = Figure(figsize=(WIDTH_INCHES, 2.8))
    widths = [len(result.by_modality) + 0.5]
    if len(result.by_subject) > 1:
        widths.append(7)
    (panels,) = figure.subplots(1, len(widths), sharey=True, squeeze=False, width_ratios=widths)
    _draw_means(panels[0], result)
    if len(panels) > 1:
        _draw_people(panels[1], result, by_person)
    for axes in panels:
        _mark_chance(axes, result.chance, named=axes is panels[-1])
    return figure


def _draw_means(axes: Axes, result: Evaluation) -> None:
    modalities = len(result.by_modality)
    for at, (name, score) in enumerate(result.by_modality.items()):
        low, high = result.interval_by_modality[name]
        axes.vlines(at, 100 * low, 100 * high, _COLOURS[name], lw=2)
        axes.plot(at, 100 * score, markersize=8, **_marks(name))
        axes.annotate(
            f"{100 * score:.1f}", (at, 100 * score), (8, -3), textcoords="offset points", bbox=_BACKING
        )
    axes.set_xticks(range(modalities), [MODALITY_NAMES[name] for name in result.by_modality])
    axes.set(xlim=(-0.5, modalities - 0.2), ylabel="Balanced accuracy (%)", title="With 95 % interval")


def _draw_people(axes: Axes, result: Evaluation, by_person: Mapping[str, Mapping[str, float]]) -> None:
    people = list(result.by_subject)
    for at, name in enumerate(result.by_modality):
        places = np.arange(len(people)) + 0.18 * (at - (len(result.by_modality) - 1) / 2)
        axes.plot(places, [100 * by_person[name][person] for person in people], **_marks(name))
    step = math.ceil(len(people) / _MOST_NAMED_PEOPLE)
    names = [caption(person, 12) for person in people[::step]]
    crowded = len("".join(names)) > _MOST_LEVEL_LETTERS
    axes.set_xticks(range(0, len(people), step), names, rotation=90 if crowded else 0)
    axes.set(xlim=(-0.6, len(people) - 0.4), title="Each person")
    axes.grid(axis="x", color="#eceff2")


def _marks(modality: str) -> dict[str, Any]:
    return {"color": _COLOURS[modality], "marker": _MARKERS[modality], "linestyle": "", "clip_on": False}


@as_image
def draw_time_course(course: TimeCourse, task: float, chance: float) -> Figure:
    figure = Figure(figsize=(WIDTH_INCHES, 3))
    axes = figure.subplots()
    axes.axvspan(0, task, color="#eef1f4", label="Task")
    for name, accuracy in course.accuracy.items():
        axes.plot(course.seconds, 100 * accuracy, ".-", color=_COLOURS[name], label=MODALITY_NAMES[name])
    _mark_chance(axes, chance, named=True)
    axes.set(xlabel="End of the window, in seconds since the cue", ylabel="Balanced accuracy (%)")
    figure.legend(loc="outside upper right", ncols=4)
    return figure


@as_image
def draw_responses(
    seconds: Array, means: Array, errors: Array, classes: tuple[str, ...], task: float
) -> Figure:
    """`means` and `errors` are (classes, seconds, HbO or HbR)."""
    columns = min(len(classes), _RESPONSES_PER_ROW)
    rows = math.ceil(len(classes) / columns)
    figure = Figure(figsize=(WIDTH_INCHES, 0.4 + 2.5 * rows))
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for axes, name, mean, error in zip(panels, classes, means, errors, strict=False):
        axes.axvspan(0, task, color="#eef1f4", label="Task")
        axes.axhline(0, color=MUTED, linewidth=0.6)
        for kind, curve, spread in zip(CHROMOPHORES, mean.T, error.T, strict=True):
            axes.fill_between(seconds, curve - spread, curve + spread, color=_COLOURS[kind], alpha=0.18, lw=0)
            axes.plot(seconds, curve, color=_COLOURS[kind], label=kind)
        axes.set(title=caption(name, 28), xlabel="Seconds since the cue")
    for axes in panels[::columns]:
        axes.set_ylabel("Change (µM)")
    for axes in panels[len(classes) :]:
        axes.set_visible(False)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
    return figure


def _mark_chance(axes: Axes, chance: float, named: bool) -> None:
    axes.axhline(100 * chance, color=MUTED, linestyle="--", linewidth=0.9, zorder=1)
    axes.set_ylim(0, 103)
    if named:
        axes.text(
            1.005, 100 * chance, "chance", color=MUTED, va="center", transform=axes.get_yaxis_transform()
        )
