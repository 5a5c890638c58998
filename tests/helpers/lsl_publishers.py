"""Headers in the dialects of LSL's publishers, and outlets that play samples under them in real time."""

import threading
from contextlib import contextmanager
from dataclasses import dataclass, field
from xml.etree import ElementTree

import numpy as np

from browline.relay.lsl_library import load_pylsl

OPENMUSE_EEG = ["EEG_TP9", "EEG_AF7", "EEG_AF8", "EEG_TP10"]
OPENMUSE_OPTICS = [
    *("OPTICS_LO_NIR", "OPTICS_RO_NIR", "OPTICS_LO_IR", "OPTICS_RO_IR"),
    *("OPTICS_LI_NIR", "OPTICS_RI_NIR", "OPTICS_LI_IR", "OPTICS_RI_IR"),
    *("OPTICS_LO_RED", "OPTICS_RO_RED", "OPTICS_LO_AMB", "OPTICS_RO_AMB"),
    *("OPTICS_LI_RED", "OPTICS_RI_RED", "OPTICS_LI_AMB", "OPTICS_RI_AMB"),
]


def xml(tag, *children, **texts):
    leaves = (f"<{key}>{text}</{key}>" for key, text in texts.items())
    return f"<{tag}>{''.join([*children, *leaves])}</{tag}>"


def channels(*described):
    return xml("channels", *(xml("channel", **each) for each in described))


def labelled(labels, **alike):
    return channels(*({"label": label} | alike for label in labels))


@dataclass
class Played:
    """`times` are seconds from the start; by default those of the rate. Markers have a rate of 0."""

    name: str
    type: str
    rate: float
    rows: object
    desc: str = ""
    source_id: str = ""
    times: np.ndarray = field(default=None)

    def __post_init__(self):
        if self.times is None:
            self.times = np.arange(len(self.rows)) / self.rate

    def outlet(self):
        pylsl = load_pylsl()
        kind = "string" if isinstance(self.rows[0][0], str | bytes) else "float32"
        info = pylsl.StreamInfo(self.name, self.type, len(self.rows[0]), self.rate, kind, self.source_id)
        _copy(ElementTree.fromstring(xml("desc", self.desc)), info.desc())
        return pylsl.StreamOutlet(info)


def markers(events):
    """Each label at its onset, and an empty marker at its end."""
    times = np.ravel([(event.onset, event.onset + event.duration) for event in events])
    return Played(
        "Cues", "Markers", 0, [[text] for event in events for text in (event.label, "")], times=times
    )


def _copy(element, into):
    for child in element:
        if len(child):
            _copy(child, into.append_child(child.tag))
        else:
            into.append_child_value(child.tag, child.text or "")


@contextmanager
def published(*streams, unheard=()):
    """The `streams` begin together, once each has a listener. The `unheard` ones are only there."""
    pylsl = load_pylsl()
    outlets = [stream.outlet() for stream in (*streams, *unheard)]
    is_over = threading.Event()

    def play():
        while not all(outlet.have_consumers() for outlet in outlets[: len(streams)]):
            if is_over.wait(0.01):
                return
        start = pylsl.local_clock()
        sent = [0] * len(streams)
        while not is_over.wait(0.03):
            for at, stream in enumerate(streams):
                due = int(np.searchsorted(stream.times, pylsl.local_clock() - start))
                for number in range(sent[at], due):
                    outlets[at].push_sample(
                        stream.rows[number], start + stream.times[number], number == due - 1
                    )
                sent[at] = due

    player = threading.Thread(target=play)
    player.start()
    try:
        yield
    finally:
        is_over.set()
        player.join()
        outlets.clear()
