"""The options that say what to train, which `train`, `evaluate`, `montage` and `study` share."""

from collections.abc import Callable

import browline

from .option_groups import Command, with_group
from .parameters import (
    Calibrate,
    Classes,
    Duration,
    EegDriver,
    Mains,
    Modality,
    Montage,
    NirsDriver,
    Recipe,
    Window,
)
from .reading_options import names_in


def _options(
    recipe: Recipe = "default",
    montage: Montage = None,
    window: Window = None,
    calibrate: Calibrate = None,
    classes: Classes = None,
    duration: Duration = None,
    modality: Modality = None,
    mains: Mains = None,
    eeg: EegDriver = None,
    nirs: NirsDriver = None,
) -> "browline.Options":
    return browline.Options(
        recipe=recipe,
        montage=montage,
        window=window,
        calibrate=calibrate,
        classes=names_in(classes),
        duration=duration,
        modality=modality,
        mains=mains,
        eeg=eeg,
        nirs=nirs,
    )


def with_training_options(*, without: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Turns the command's parameter `options` into those above."""
    return lambda command: with_group(command, "options", _options, without)
