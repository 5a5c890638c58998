import codecs
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike

from browline_export.errors import BrowlineError

from .limits import MOST_RATE_HZ, MOST_SECONDS
from .types import Event
from .units import MOLAR, OPTICAL_DENSITY, VOLTS, molar_metres, size_of, unit_key


@dataclass(frozen=True, kw_only=True)
class Reading:
    """What files do not say, or say wrongly. Each field is the command-line option of the same name.

    `task`, `subject` and `session` choose from a BIDS set: labels with commas between, and * for any text.
    For data in memory, `subject` and `session` are its labels.
    `events` is a table's path, or the events themselves. `labels` names the column, trigger channel or marker
    stream that has the labels. `rename` maps labels, where * is any text, to classes; several may share one.
    `classes` keeps only those, after renaming, and `duration` gives every event that many seconds.
    `channels` names all channels in order, or maps old names or numbers from 1 to new names; "-" drops one.
    A map may also rename optode pairs.
    `rate` is in Hz; in a run of both modalities it is the EEG's from 64 Hz up, and else the fNIRS's.
    `unit` is that of the stored numbers, such as "uV", "0.02235uV", "uM" or "OD". `distance`, from source
    to detector, is in mm, and `wavelengths` are in nm. `pathlength` is the factor with which stored
    haemoglobin was computed. `stream` names XDF streams. `encoding` is the code page of text files.
    """

    task: str | None = None
    subject: str | None = None
    session: str | None = None
    events: str | PathLike[str] | Sequence[Event] | None = None
    labels: str | None = None
    rename: Mapping[str, str] = field(default_factory=dict)
    classes: Sequence[str] | None = None
    duration: float | None = None
    channels: Sequence[str] | Mapping[str, str] | None = None
    rate: float | None = None
    unit: str | None = None
    distance: float | None = None
    wavelengths: Sequence[float] | None = None
    pathlength: float | None = None
    stream: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for name in ("classes", "channels", "wavelengths"):
            if isinstance(given := getattr(self, name), str):
                raise BrowlineError(f"{name} is one text, {given!r}; give a list.")
            if given is not None and not isinstance(given, Sequence | Mapping):  # such as a NumPy array
                object.__setattr__(self, name, list(map(float if name == "wavelengths" else str, given)))
        if not isinstance(self.rename, Mapping):
            raise BrowlineError(f"rename is {self.rename!r}; give a dictionary, as in {{'S1': 'rest'}}.")
        # Trigger codes are often given as numbers.
        object.__setattr__(self, "rename", {str(old): str(new) for old, new in self.rename.items()})
        if self.classes and not all(isinstance(each, str) for each in self.classes):
            object.__setattr__(self, "classes", list(map(str, self.classes)))
        if not isinstance(self.events, str | PathLike | Sequence | None):
            raise BrowlineError(
                f"events is of type {type(self.events).__name__}; give a table's path, or a list of "
                "Event(onset, duration, label), in seconds. MNE's annotations are read from their Raw."
            )
        for name, values, least, most, unit in (
            ("duration", [self.duration], 0.001, MOST_SECONDS, " seconds"),
            ("rate", [self.rate], 0.1, MOST_RATE_HZ, " Hz"),
            ("distance", [self.distance], 5, 100, " mm"),
            ("wavelengths", self.wavelengths or (), 250, 1000, " nm"),
            ("pathlength", [self.pathlength], 0.01, 100, ""),
        ):
            for value in values:
                if value is not None and not (math.isfinite(value) and least <= value <= most):
                    raise BrowlineError(f"--{name} is {value:g}; give {least:g} to {most:g}{unit}.")
        if (
            self.unit is not None
            and unit_key(self.unit) != OPTICAL_DENSITY
            and not size_of(self.unit, VOLTS | MOLAR)
            and not molar_metres(self.unit)
        ):
            raise BrowlineError(
                f"--unit is {self.unit!r}; give V, mV, uV, nV, M, mM, uM, nM, mM*mm, OD, or a "
                "converter's step such as 0.02235uV."
            )
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except LookupError:
            raise BrowlineError(
                f"--encoding is {self.encoding!r}; give a code page, such as cp1251, cp932 or gbk."
            ) from None
