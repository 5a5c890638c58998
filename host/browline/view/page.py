"""The page, as a command sees it. None of its methods waits for a browser or computes a plot.

Cues and decisions need neither SciPy nor MNE, so what does need them is imported when a page asks for it.
"""

from __future__ import annotations

import secrets
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Literal

from . import fields
from .audience import Audience
from .browser import open_browser
from .bulletin import Bulletin, Json
from .cues import CueLog
from .decision_history import DecisionHistory
from .handler import Site
from .live_samples import LiveSamples
from .server import serving

if TYPE_CHECKING:
    from browline.live.health import Health
    from browline.pipeline.decisions import Decision
    from browline.recordings import Recording
    from browline.recordings.optodes import Optodes
    from browline_export.model.ops import Array
    from browline_export.model.program import Stream

    from .playback import Shelf

_MOST_PLOTS_AT_ONCE = 2  # however many pages ask, the thread that reads samples must get its turns


@contextmanager
def open_page(title: str, *, port: int = 0, browser: bool = True) -> Iterator[Page]:
    """Serve the page on loopback until the block ends. Port 0 is any free one."""
    page = Page(title)
    with serving(page.site, port) as page.url:
        if browser:
            open_browser(page.url)
        yield page


class Page:
    url: str

    def __init__(self, title: str) -> None:
        self._bulletin = Bulletin(
            program=secrets.token_hex(8),  # tells a page that another program has taken the port
            title=title,
            content=None,
            recordings=[],
            offers_start=False,
            is_ready=False,
            cue=None,
            has_ended=False,
        )
        self._audience = Audience()
        self._cues = CueLog()
        self._decisions = DecisionHistory()
        self._shows_decisions = False
        self._is_ready = False
        self._live: LiveSamples | None = None
        self._shelf: Shelf | None = None
        self._plotting = threading.Semaphore(_MOST_PLOTS_AT_ONCE)
        self.site = Site(
            bulletin=self._bulletin,
            questions={
                "/layout": partial(self._plot, "layout"),
                "/traces": partial(self._plot, "traces"),
                "/summary": partial(self._plot, "summary"),
                "/decisions": lambda question: self._decisions.to_json(),
            },
            reports={
                "/presence": self._hear_of_presence,
                "/start": self._hear_of_start,
                "/painted": self._hear_of_paint,
            },
        )

    def describe(
        self, streams: Sequence[Stream], optodes: Optodes | None = None, notes: Sequence[str] = ()
    ) -> None:
        """Say which live streams `show_samples` will bring. The `notes` stand above the plots."""
        self._live = LiveSamples(streams, optodes, notes)
        self._bulletin.post(content="signal")

    def show_samples(self, counts: Sequence[Array]) -> None:
        """Each stream's new counts, as (samples, channels). A lost sample is below LOST_BELOW."""
        if not self._live:
            raise RuntimeError("Call describe before show_samples.")
        self._live.append(counts)

    def show_recordings(self, recordings: Sequence[Recording]) -> None:
        """Offer these to play. It reads the first one's samples at once, and raises if they are unusable."""
        from .playback import Shelf

        shelf = Shelf(recordings)
        shelf.open(0)
        self._shelf = shelf
        self._bulletin.post(content="signal", recordings=[recording.name for recording in recordings])

    def show_update(self, update: Decision | Health) -> None:
        self._decisions.add(update)
        if not self._shows_decisions:
            self._shows_decisions = True
            self._bulletin.post(content="decisions")

    def is_watched(self) -> bool:
        """Whether some page is open and visible now."""
        return self._audience.is_watching()

    def offer_start(self) -> None:
        """Show a Start button, until the first cue."""
        self._bulletin.post(offers_start=True)

    def is_ready(self) -> bool:
        """Whether the wearer has pressed the Start button."""
        return self._is_ready

    def show_cue(
        self,
        *,
        text: str,
        phase: Literal["pause", "instruction", "task", "done"],
        trial: int,
        trials: int,
        progress: float,
    ) -> int:
        """Fill the page with a cue, and give its number. `progress` is the session's, from 0 to 1."""
        number = self._cues.add()
        self._bulletin.post(
            cue={
                "number": number,
                "text": text,
                "phase": phase,
                "trial": int(trial),
                "trials": int(trials),
                "progress": float(progress),
            }
        )
        return number

    def shown_at(self, cue: int) -> float | None:
        """The `time.monotonic()` at which a visible page first painted that cue, or None if none has."""
        return self._cues.shown_at(cue)

    def _plot(self, name: str, question: Json) -> Json:
        from .panels import PANELS

        with self._plotting:
            if self._shelf:
                index = fields.number(question, "recording", 0, len(self._shelf) - 1)
                return PANELS[name](self._shelf.open(int(index)), question)
            if self._live:
                return PANELS[name](self._live, question)
        raise ValueError("there is no signal to show")

    def _hear_of_presence(self, report: Json) -> Json:
        """The answer sets the page's clock."""
        is_visible = report.get("is_visible") is True
        self._audience.hear(str(report.get("page")), fields.number(report, "sequence"), is_visible)
        return {"time": time.monotonic()}

    def _hear_of_start(self, report: Json) -> Json:
        self._is_ready = True
        self._bulletin.post(is_ready=True)
        return {}

    def _hear_of_paint(self, report: Json) -> Json:
        self._cues.hear_of_paint(int(fields.number(report, "cue")), fields.number(report, "time"))
        return {}
