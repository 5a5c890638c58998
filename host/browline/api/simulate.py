"""Making a data set of simulated people."""

import shutil
import uuid
from pathlib import Path

from browline.emulation.person.simulation import Simulation, write_description, write_session
from browline.support import progress
from browline_export.errors import BrowlineError


def simulate(folder: str | Path, simulation: Simulation | None = None) -> Path:
    """Write a BIDS data set of simulated people into a new or empty folder, and return that folder."""
    simulation = simulation or Simulation()
    folder = Path(folder)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise BrowlineError(
            f"{folder}: exists and is not an empty folder. Choose a new one, or remove it first."
        )
    partial = folder / f".{uuid.uuid4().hex}.partial"
    subjects = range(1, simulation.subjects + 1)
    days = [(subject, session) for subject in subjects for session in range(1, simulation.sessions + 1)]
    try:
        partial.mkdir(parents=True)
        write_description(partial, simulation)
        progress.each(lambda day: write_session(partial, simulation, *day), days, "Simulating")
        for entry in partial.iterdir():
            entry.rename(folder / entry.name)
    except OSError as error:
        raise BrowlineError(
            f"{folder}: cannot be written ({error.strerror}). Choose another folder."
        ) from error
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    return folder
