"""The options that say what to train, which `train`, `evaluate`, `montage` and `study` share."""

import browline

from .option_groups import Command, with_group
from .parameters import (
    Calibrate,
    Classes,
    Delay,
    Duration,
    EegDriver,
    Hold,
    KeepArtefacts,
    Mains,
    Modality,
    Montage,
    NirsDriver,
    Recipe,
    Smooth,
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
    delay: Delay = None,
    smooth: Smooth = None,
    hold: Hold = None,
    keep_artefacts: KeepArtefacts = False,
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
        delay=delay,
        smooth=smooth,
        hold=hold,
        keep_artefacts=keep_artefacts,
    )


def with_training_options(command: Command) -> Command:
    """Turns the command's parameter `options` into those above."""
    return with_group(command, "options", _options)
