"""The options that every verb which trains has in common."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from browline.pipeline.plan import MAINS_HZ
from browline.recipes import Recipe
from browline_export.errors import BrowlineError

SHORTEST_WINDOW_SECONDS = 0.4
_MOST_SECONDS = {"delay": 15, "smooth": 600, "hold": 600}


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to train or evaluate. Each field is the command-line option of the same name."""

    recipe: str | Path | Recipe = "default"
    montage: str | None = None
    window: float | None = None
    calibrate: float | None = None
    classes: Sequence[str] | None = None
    duration: float | None = None
    modality: str | None = None
    mains: float | None = None
    eeg: str | None = None
    nirs: str | None = None
    delay: float | None = None
    smooth: float | None = None
    hold: float | None = None
    keep_artefacts: bool = False

    def __post_init__(self) -> None:
        for name, seconds in (("window", self.window), ("duration", self.duration)):
            if seconds is not None and not SHORTEST_WINDOW_SECONDS <= seconds < math.inf:
                raise BrowlineError(
                    f"--{name} is {seconds:g}; give at least {SHORTEST_WINDOW_SECONDS} seconds."
                )
        if self.calibrate is not None and not 1 <= self.calibrate <= 600:
            raise BrowlineError(f"--calibrate is {self.calibrate:g}; give 1 to 600 seconds.")
        for name, most in _MOST_SECONDS.items():
            if (seconds := getattr(self, name)) is not None and not 0 <= seconds <= most:
                raise BrowlineError(f"--{name} is {seconds:g}; give 0 to {most} seconds.")
        if self.window and self.delay:
            raise BrowlineError("--delay is for a model that decides on cues. Leave out it or --window.")
        if not self.window and (self.smooth or self.hold):
            raise BrowlineError(
                "--smooth and --hold are for a model that decides continuously. Add --window."
            )
        if self.modality not in (None, "eeg", "nirs"):
            raise BrowlineError(
                f"--modality is {self.modality!r}; choose eeg or nirs, or leave it out for both."
            )
        if self.mains not in (None, *MAINS_HZ):
            raise BrowlineError(f"--mains is {self.mains}; choose 50 or 60.")


def check_shuffle(shuffle: int | None) -> None:
    if shuffle is not None and shuffle < 0:
        raise BrowlineError(f"--shuffle is {shuffle}; give 0 or more.")
