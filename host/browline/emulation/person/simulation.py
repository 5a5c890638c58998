"""A simulation's settings, and its sessions as BIDS files."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from browline.front_ends.devices import front_end
from browline.recordings import Event, write
from browline.recordings.montage import MONTAGES
from browline.recordings.optodes import forehead_band
from browline.recordings.paradigms import find_paradigm, task_name
from browline.recordings.types import SIMULATOR_MARK
from browline_export.errors import BrowlineError
from browline_export.files import write_atomically

from . import simulated_eeg, simulated_nirs
from .noise import CLOCKS, CONTACT, TRIALS, Dice

_TAIL_SECONDS = 15
_LONGER_NIRS_SECONDS = 5  # which covers its head start
_LIMITS = {
    "subjects": (1, 999),
    "sessions": (1, 99),
    "trials": (1, 5000),
    "seed": (0, 2**63),
    "effect": (0, 10),
    "eeg_effect": (0, 10),
    "nirs_effect": (0, 10),
    "task_blinks": (0, 10),
    "task_scalp": (-10, 10),
}


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """Each field is the command-line option of the same name. `trials` is per session.

    `effect` scales how much the tasks change the brain: 0 is not at all. `eeg_effect` and `nirs_effect`
    replace it for one modality. A task makes the person blink `task_blinks` times as often, and raises the
    scalp's HbO by `task_scalp` uM. `poor_contact` is an electrode or pair that sits badly in every session,
    or "any" for another one each time.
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
    task_blinks: float = 1.0
    task_scalp: float = 0.0
    poor_contact: str | None = None

    def __post_init__(self) -> None:
        find_paradigm(self.paradigm)
        for name, known in (("montage", MONTAGES), ("modality", ("eeg", "nirs"))):
            if (value := getattr(self, name)) not in (*known, None):
                raise BrowlineError(f"--{name} is {value!r}; choose one of {', '.join(known)}.")
        for name, (least, most) in _LIMITS.items():
            if (value := getattr(self, name)) is not None and not least <= value <= most:
                raise BrowlineError(f"--{name.replace('_', '-')} is {value}; give {least} to {most}.")
        if self.poor_contact not in (None, "any", *_sites(self)):
            choices = ", ".join(_sites(self))
            raise BrowlineError(f"--poor-contact is {self.poor_contact!r}; choose any, or one of {choices}.")


def _sites(simulation: Simulation) -> list[str]:
    electrodes = () if simulation.modality == "nirs" else MONTAGES[simulation.montage]
    return [*electrodes, *(() if simulation.modality == "eeg" else forehead_band().names)]


def _poor_site(simulation: Simulation, dice: Dice) -> str | None:
    if simulation.poor_contact == "any":
        return str(dice.day(CONTACT).choice(_sites(simulation)))
    return simulation.poor_contact


def write_description(root: Path, simulation: Simulation) -> None:
    generator = {"Name": SIMULATOR_MARK, "Description": json.dumps(asdict(simulation))}
    readme = "Simulated by `browline simulate`. No person was recorded."
    write.write_description(root, "Simulated EEG and fNIRS", readme, GeneratedBy=[generator])
    people = [[f"sub-{subject:02d}"] for subject in range(1, simulation.subjects + 1)]
    write_atomically(root / "participants.tsv", write.tsv([["participant_id"], *people]))


def write_session(root: Path, simulation: Simulation, subject: int, session: int) -> None:
    dice = Dice(simulation.seed, subject, session)
    paradigm = find_paradigm(simulation.paradigm)
    events = paradigm.events(simulation.trials or paradigm.trials, dice.day(TRIALS))
    seconds = math.ceil(events[-1].onset + events[-1].duration + _TAIL_SECONDS)
    run = write.Run(
        root=root,
        subject=f"{subject:02d}",
        session=str(session),
        task=task_name(simulation.paradigm),
        simulated=True,
        started=datetime(2000, 1, 1),
    )
    if simulation.modality != "nirs":
        _write_eeg(run, simulation, events, seconds, dice)
    if simulation.modality != "eeg":
        _write_nirs(run, simulation, events, seconds + _LONGER_NIRS_SECONDS, dice)


def _write_eeg(
    run: write.Run, simulation: Simulation, events: Sequence[Event], seconds: int, dice: Dice
) -> None:
    electrodes = MONTAGES[simulation.montage]
    effect = simulation.effect if simulation.eeg_effect is None else simulation.eeg_effect
    microvolts = simulated_eeg.simulate_eeg(electrodes, events, seconds, effect, dice, simulation.task_blinks)
    if (site := _poor_site(simulation, dice)) in electrodes:
        microvolts[:, electrodes.index(site)] += simulated_eeg.poor_contact(
            len(microvolts), dice.day(CONTACT)
        )
    device = front_end("cyton")
    counts = np.round(microvolts / device.microvolts)
    content = write.bdf(run, electrodes, device, counts, record_seconds=1, events=events)
    write_atomically(run.path("eeg", "eeg.bdf"), content)
    write.write_eeg_sidecars(run, electrodes, simulated_eeg.RATE, simulated_eeg.MAINS_HZ)
    write.write_events(run, "eeg", events)


def _write_nirs(
    run: write.Run, simulation: Simulation, events: Sequence[Event], seconds: int, dice: Dice
) -> None:
    # The second device is started earlier and has a crystal of its own.
    head_start = dice.day(CLOCKS).uniform(1, 4)
    speed = dice.person(CLOCKS).normal(1, 30e-6)
    events = [replace(event, onset=round(head_start + event.onset * speed, 3)) for event in events]
    effect = simulation.effect if simulation.nirs_effect is None else simulation.nirs_effect
    light = simulated_nirs.simulate_nirs(events, seconds, effect, dice, simulation.task_scalp)
    if (site := _poor_site(simulation, dice)) in forehead_band().names:
        first = 2 * forehead_band().names.index(site)
        light[:, first : first + 2] = simulated_nirs.poor_contact(len(light), dice.day(CONTACT))
    content = write.snirf(run, forehead_band(), simulated_nirs.RATE, light, events)
    write_atomically(run.path("nirs", "nirs.snirf"), content)
    write.write_nirs_sidecars(run, forehead_band(), simulated_nirs.RATE)
    write.write_events(run, "nirs", events)
