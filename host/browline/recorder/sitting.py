"""What is to be recorded, from whom, and with which front-ends."""

import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path

from browline.front_ends.devices import checked_spec, front_end
from browline.pipeline.streams import eeg_stream, nirs_stream
from browline.recordings.montage import electrodes_in
from browline.recordings.optodes import Optodes, read_optodes, usual_optodes
from browline.recordings.paradigms import task_name
from browline.recordings.write import Run
from browline_export.errors import BrowlineError
from browline_export.model.program import Stream

_MOST_TRIALS = 5000


@dataclass(frozen=True, kw_only=True)
class Sitting:
    """Each field is the option of `browline record` of the same name; `ports` is by "eeg" and "nirs"."""

    subject: str = "01"
    session: str = "1"
    paradigm: str | Path = "arithmetic"
    trials: int | None = None
    ports: Mapping[str, str] = field(default_factory=dict)
    board: str | None = None
    wiring: str | Path | None = None
    modality: str | None = None
    eeg: str | None = None
    nirs: str | None = None
    montage: str = "forehead8"
    optodes: str | Path | None = None
    mains: float | None = None
    cue_port: str | None = None
    seed: int | None = None
    force: bool = False
    simulated: bool = False

    def __post_init__(self) -> None:
        for name, label in (("subject", self.subject), ("session", self.session)):
            if not re.fullmatch("[A-Za-z0-9]{1,40}", label):
                raise BrowlineError(f"--{name} is {label!r}; BIDS allows only letters and digits.")
        if self.modality not in (None, "eeg", "nirs"):
            raise BrowlineError(f"--modality is {self.modality!r}; choose eeg or nirs.")
        if self.mains not in (None, 50, 60):
            raise BrowlineError(f"--mains is {self.mains!r}; choose 50 or 60.")
        if self.trials is not None and not 1 <= self.trials <= _MOST_TRIALS:
            raise BrowlineError(f"--trials is {self.trials}; give 1 to {_MOST_TRIALS}.")
        if bool(self.ports) == bool(self.board):
            raise BrowlineError(
                "Say where the front-ends are: with --eeg-port and --nirs-port, or else with --board."
            )


def streams_of(sitting: Sitting) -> tuple[list[Stream], Optodes | None]:
    """With the optodes, if one of them is fNIRS."""
    kinds = [kind for kind in sitting.ports or ("eeg", "nirs") if sitting.modality in (None, kind)]
    streams = []
    optodes = None
    if "eeg" in kinds:
        electrodes = electrodes_in(sitting.montage)
        streams.append(eeg_stream(electrodes, sitting.eeg and checked_spec(sitting.eeg, "eeg")))
    if "nirs" in kinds:
        spec = checked_spec(sitting.nirs or "nirs", "nirs")
        if sitting.optodes:
            optodes = read_optodes(Path(sitting.optodes))
        else:
            optodes = usual_optodes(spec.partition(":")[0], front_end(spec).channels // 2)
        streams.append(nirs_stream(optodes.names, optodes.wavelengths_nm, optodes.distances_m, spec))
    if not streams:
        raise BrowlineError(f"--modality is {sitting.modality}, so give --{sitting.modality}-port.")
    return streams, optodes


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
