"""The timing of a cued session: the papers', or the user's own from a TOML file."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from browline.support.typed_files import Table, read_toml, suggestion
from browline_export.errors import BrowlineError

from .labels import label_key
from .types import Event

_PROMPTS = {
    "arithmetic": "Keep subtracting {digit} from {number}",
    "words": "Think of words that start with {letter}",
    "rest": "Rest",
    "auditory": "Listen",
    "visual": "Watch",
}
_MOST_SECONDS = 4 * 3600


@dataclass(frozen=True)
class Paradigm:
    """A trial's prompt appears `instruction` seconds before its onset, within the pause. All in seconds."""

    classes: tuple[str, ...]
    task: tuple[float, float]
    pause: tuple[float, float]
    trials: int  # per session
    lead_in: float = 15.0
    instruction: float = 2.0
    shuffled: bool = True
    prompts: Mapping[str, str] = field(default_factory=dict)

    def events(self, trials: int, random: np.random.Generator) -> list[Event]:
        """Every class once, then again, until there are enough trials."""
        rounds = [
            random.permutation(self.classes) if self.shuffled else self.classes
            for _ in range(-(-trials // len(self.classes)))
        ]
        events, onset = [], self.lead_in
        for label in [str(label) for each in rounds for label in each][:trials]:
            duration = self.task[0] if self.task[0] == self.task[1] else round(random.uniform(*self.task), 3)
            events.append(Event(round(onset, 3), duration, label))
            onset += duration + random.uniform(*self.pause)
        return events

    def prompt(self, label: str, random: np.random.Generator) -> str:
        text = self.prompts.get(label) or _PROMPTS.get(label, label)
        fresh = {
            "number": random.integers(100, 1000),
            "digit": random.integers(6, 10),
            "letter": random.choice(list("BCDFGHLMPRST")),
        }
        for name, value in fresh.items():
            text = text.replace(f"{{{name}}}", str(value))
        return text


_TWO, _THREE = ("arithmetic", "rest"), ("arithmetic", "rest", "words")
PARADIGMS = {
    "arithmetic": Paradigm(_TWO, (10, 10), (15, 17), 30),
    "three-class": Paradigm(_THREE, (10, 10), (15, 17), 30),
    "blocks": Paradigm(_TWO, (30, 30), (15, 17), 12),
    "shin2018": Paradigm(_TWO, (5, 5), (15, 17), 30),
    "banville2017": Paradigm(_THREE, (15, 15), (13, 18), 30, lead_in=33, instruction=3),
    "omurtag2017": Paradigm(("rest", "words"), (30, 30), (0, 0), 20, instruction=0, shuffled=False),
    "putze2014": Paradigm(("auditory", "visual"), (10, 15), (15, 25), 30, instruction=0, shuffled=False),
    "qiu2022": Paradigm(_TWO, (10, 10), (17, 19), 20, lead_in=62),
}


def find_paradigm(choice: str | Path) -> Paradigm:
    """By name, or from a file."""
    if str(choice) in PARADIGMS or not Path(choice).is_file():
        if named := PARADIGMS.get(str(choice).strip().lower()):
            return named
        raise BrowlineError(
            f"--paradigm {choice}: is neither a file nor a name. {suggestion(str(choice), PARADIGMS)}"
        )
    file = read_toml(
        Path(choice), ("classes", "task", "pause", "trials", "lead_in", "instruction", "shuffled", "prompts")
    )
    classes = tuple(file.items("classes", str))
    if len(set(map(label_key, classes))) < max(2, len(classes)) or not all(
        name and name.isprintable() for name in classes
    ):
        file.refuse("classes", "must be two or more different names, each on one line.")
    prompts = {}
    if "prompts" in file:
        section = file.table("prompts", classes)
        prompts = {name: section.get(name, str, "") for name in classes}
    paradigm = Paradigm(
        classes,
        _span(file, "task", 0.4),
        pause := _span(file, "pause", 0),
        file.within("trials", int, len(classes), 5000),
        lead_in := file.within("lead_in", float, 0, 600, 15.0),
        file.within("instruction", float, 0, min(pause[0], lead_in), min(2.0, pause[0], lead_in)),
        file.get("shuffled", bool, True),
        prompts,
    )
    if paradigm.trials * (paradigm.task[1] + pause[1]) > _MOST_SECONDS:
        file.refuse("trials", f"would take more than {_MOST_SECONDS // 3600} hours. Times are in seconds.")
    return paradigm


def _span(file: Table, key: str, least: float) -> tuple[float, float]:
    """A number of seconds, or the two ends of a random one."""
    ends = file.items(key, float)
    if len(ends) not in (1, 2) or not least <= ends[0] <= ends[-1] <= 3600:
        file.refuse(key, f"is {ends}; give {least:g} to 3600 seconds, or [least, most].")
    return ends[0], ends[-1]


def task_name(choice: str | Path) -> str:
    """A paradigm's name or file as a BIDS label, which has only letters and digits."""
    return re.sub("[^A-Za-z0-9]", "", Path(choice).stem) or "own"
