"""What is to be recorded, from whom, and with which front-ends."""

import itertools
import re
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from browline.recordings.paradigms import task_name
from browline.recordings.write import Run
from browline_export.errors import BrowlineError

from .headset import Headset

_MOST_TRIALS = 5000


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

    def __post_init__(self) -> None:
        for name, label in (("subject", self.subject), ("session", self.session)):
            if not re.fullmatch("[A-Za-z0-9]{1,40}", label):
                raise BrowlineError(f"--{name} is {label!r}; BIDS allows only letters and digits.")
        if self.trials is not None and not 1 <= self.trials <= _MOST_TRIALS:
            raise BrowlineError(f"--trials is {self.trials}; give 1 to {_MOST_TRIALS}.")
        super().__post_init__()


def next_run(root: Path, sitting: Sitting) -> Run:
    """The first whose number has no files in the data set yet."""
    unnumbered = Run(
        root=root,
        subject=sitting.subject,
        session=sitting.session,
        task=task_name(sitting.paradigm),
        simulated=sitting.simulated,
        started=datetime.now(UTC),
    )
    session_folder = unnumbered.folder("eeg").parent
    runs = (replace(unnumbered, number=number) for number in itertools.count(1))
    return next(run for run in runs if not any(session_folder.glob(f"*/{run.name}_*")))
