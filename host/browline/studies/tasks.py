"""Analyses that tell other sets of classes apart."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from browline.training.examples import Examples

from .experiment import Experiment
from .inference import Row


def regrouped(examples: Examples, groups: Mapping[str, Sequence[str]]) -> Examples:
    """Each group becomes a class. Windows of a class that is in no group are left out."""
    group_of = {name: at for at, members in enumerate(groups.values()) for name in members}
    labels = np.array([group_of.get(name, -1) for name in examples.classes])[examples.labels]
    return replace(examples, classes=tuple(groups), labels=labels).with_rows(labels >= 0)


def task_pairs(experiment: Experiment) -> list[Row]:
    rows = []
    for pair in itertools.combinations(experiment.examples.classes, 2):
        examples = regrouped(experiment.examples, {name: [name] for name in pair})
        rows.append(experiment.row(experiment.validate(examples, "pairs of tasks"), classes=list(pair)))
    return sorted(rows, key=lambda row: -row["balanced_accuracy"])


def grouped_classes(experiment: Experiment) -> list[Row]:
    groups = experiment.settings.groups
    classes = experiment.examples.classes
    members = [name for group in groups.values() for name in group]
    if unknown := [name for name in members if name not in classes]:
        raise experiment.refusal(f"--group has {unknown[0]!r}", f"Choose from {', '.join(classes)}.")
    if len(groups) < 2 or not all(groups.values()) or len(set(members)) < len(members):
        raise experiment.refusal(
            "--analysis groups takes two or more groups that share no class",
            "Give each as --group NAME=CLASS,CLASS.",
        )
    result = experiment.validate(regrouped(experiment.examples, groups), "grouped windows")
    return [experiment.row(result, classes=list(groups))]
