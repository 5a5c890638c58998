"""What is to be recorded, from whom, and with which front-ends."""

import itertools
import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from browline.recordings.paradigms import task_name
from browline.recordings.write import Run
from browline.relay.markers import check_duration
from browline_export.errors import BrowlineError

from .headset import Headset

_MOST_TRIALS = 5000
MOST_MARKED_SECONDS = 4 * 3600


@dataclass(frozen=True, kw_only=True)
class Sitting(Headset):
    """Each field is the option of `browline record` of the same name."""

    subject: str = "01"
    session: str = "1"
    paradigm: str | Path = "arithmetic"
    trials: int | None = None
    cue_port: str | None = None
    seed: int | None = None
    force: bool = False
    simulated: bool = False
    markers: str | None = None
    duration: float | None = None
    seconds: float | None = None
    view: bool = False
    browser: bool = True

    def __post_init__(self) -> None:
        for name, label in (("subject", self.subject), ("session", self.session)):
            if not re.fullmatch("[A-Za-z0-9]{1,40}", label):
                raise BrowlineError(f"--{name} is {label!r}; BIDS allows only letters and digits.")
        if self.trials is not None and not 1 <= self.trials <= _MOST_TRIALS:
            raise BrowlineError(f"--trials is {self.trials}; give 1 to {_MOST_TRIALS}.")
        check_duration(self.markers, self.duration)
        if self.seconds is not None and not (self.markers and 0 < self.seconds <= MOST_MARKED_SECONDS):
            raise BrowlineError(
                f"--seconds is {self.seconds:g}. It goes with --markers, and is at most "
                f"{MOST_MARKED_SECONDS}. A paradigm's length is set by --trials."
            )
        if self.markers and self.cue_port:
            raise BrowlineError("With --markers another program cues the trials. Leave out --cue-port.")
        super().__post_init__()


def next_run(root: Path, sitting: Sitting) -> Run:
    """The first whose number has no files in the data set yet."""
    unnumbered = Run(
        root=root,
        subject=sitting.subject,
        session=sitting.session,
        task="marked" if sitting.markers else task_name(sitting.paradigm),
        simulated=sitting.simulated,
        started=datetime.now(UTC),
    )
    session_folder = unnumbered.folder("eeg").parent
    runs = (replace(unnumbered, number=number) for number in itertools.count(1))
    return next(run for run in runs if not any(session_folder.glob(f"*/{run.name}_*")))
