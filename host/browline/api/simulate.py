import json
import math
import re
import shutil
import uuid
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from browline.emulation.person import simulated_eeg, simulated_nirs
from browline.front_ends.devices import front_end
from browline.recordings import write
from browline.recordings.montage import MONTAGES
from browline.recordings.optodes import forehead_band
from browline.recordings.paradigms import find_paradigm
from browline.recordings.types import SIMULATOR_MARK
from browline.support import progress
from browline_export.errors import BrowlineError
from browline_export.files import write_atomically

_TAIL_SECONDS = 15
_MOST = {"subjects": 999, "sessions": 99, "trials": 5000}
_MOST_EFFECT = 10


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """Each field is the command-line option of the same name. `trials` is per session.

    `effect` scales how much the tasks change the brain: 0 is not at all. `eeg_effect` and `nirs_effect`
    replace it for one modality.
    """

    seed: int = 0
    subjects: int = 1
    sessions: int = 3
    trials: int | None = None
    paradigm: str = "arithmetic"
    montage: str = "forehead8"
    modality: str | None = None
    effect: float = 1.0
    eeg_effect: float | None = None
    nirs_effect: float | None = None

    def __post_init__(self) -> None:
        find_paradigm(self.paradigm)
        for name, choices in (("montage", MONTAGES), ("modality", ("eeg", "nirs"))):
            if getattr(self, name) not in (*choices, None):
                raise BrowlineError(
                    f"--{name} is {getattr(self, name)!r}; choose one of {', '.join(choices)}."
                )
        limits = {name: (1, most) for name, most in _MOST.items()} | {"seed": (0, 2**63)}
        limits |= dict.fromkeys(("effect", "eeg_effect", "nirs_effect"), (0, _MOST_EFFECT))
        for name, (least, most) in limits.items():
            if (value := getattr(self, name)) is not None and not least <= value <= most:
                raise BrowlineError(f"--{name.replace('_', '-')} is {value}; give {least} to {most}.")


def simulate(folder: str | Path, simulation: Simulation | None = None) -> Path:
    """Write a BIDS data set of simulated people into a new or empty folder, and return that folder."""
    simulation, folder = simulation or Simulation(), Path(folder)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise BrowlineError(
            f"{folder}: exists and is not an empty folder. Choose a new one, or remove it first."
        )
    partial = folder / f".{uuid.uuid4().hex}.partial"
    subjects = range(1, simulation.subjects + 1)
    days = [(subject, session) for subject in subjects for session in range(1, simulation.sessions + 1)]
    try:
        partial.mkdir(parents=True)
        generator = {"Name": SIMULATOR_MARK, "Description": json.dumps(asdict(simulation))}
        readme = "Simulated by `browline simulate`. No person was recorded."
        write.write_description(partial, "Simulated EEG and fNIRS", readme, GeneratedBy=[generator])
        people = [["participant_id"], *([f"sub-{subject:02d}"] for subject in subjects)]
        write_atomically(partial / "participants.tsv", write.tsv(people))
        progress.each(lambda day: _write_session(partial, simulation, *day), days, "Simulating")
        for entry in partial.iterdir():
            entry.rename(folder / entry.name)
    except OSError as error:
        raise BrowlineError(
            f"{folder}: cannot be written ({error.strerror}). Choose another folder."
        ) from error
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    return folder


def _write_session(root: Path, simulation: Simulation, subject: int, session: int) -> None:
    def random(purpose: int, day: int) -> np.random.Generator:
        return np.random.default_rng([simulation.seed, subject, day, purpose])

    def effect(own: float | None) -> float:
        return simulation.effect if own is None else own

    paradigm, task = (
        find_paradigm(simulation.paradigm),
        re.sub("[^A-Za-z0-9]", "", Path(simulation.paradigm).stem),
    )
    events = paradigm.events(simulation.trials or paradigm.trials, random(0, session))
    seconds = math.ceil(events[-1].onset + events[-1].duration + _TAIL_SECONDS)
    run = write.Run(root, f"{subject:02d}", str(session), task or "own", True, datetime(2000, 1, 1))
    if simulation.modality != "nirs":
        electrodes, device = MONTAGES[simulation.montage], front_end("cyton")
        microvolts = simulated_eeg.simulate_eeg(
            electrodes, events, seconds, effect(simulation.eeg_effect), random(1, 0), random(1, session)
        )
        counts = np.round(microvolts / device.microvolts)
        write_atomically(run.path("eeg", "eeg.bdf"), write.bdf(run, electrodes, device, counts, 1, events))
        write.write_eeg_sidecars(run, electrodes, simulated_eeg.RATE, simulated_eeg.MAINS_HZ)
        write.write_events(run, "eeg", events)
    if simulation.modality != "eeg":
        # The second device is started earlier and has a crystal of its own.
        head_start, speed = random(2, session).uniform(1, 4), random(2, 0).normal(1, 30e-6)
        events = [replace(event, onset=round(head_start + event.onset * speed, 3)) for event in events]
        light = simulated_nirs.simulate_nirs(
            events, seconds + 5, effect(simulation.nirs_effect), random(3, 0), random(3, session)
        )
        write_atomically(
            run.path("nirs", "nirs.snirf"),
            write.snirf(run, forehead_band(), simulated_nirs.RATE, light, events),
        )
        write.write_nirs_sidecars(run, forehead_band(), simulated_nirs.RATE)
        write.write_events(run, "nirs", events)
