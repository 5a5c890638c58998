"""A live headset or recordings, on a page in the browser."""

import math
import time
from collections.abc import Callable
from contextlib import suppress

from browline.recorder.headset import Headset, connected
from browline.recordings import Data, Reading, read_recordings
from browline.view.page import open_page
from browline_export.errors import BrowlineError

_SLEEP_SECONDS = 0.1


def view(
    source: Headset | Data,
    *,
    reading: Reading | None = None,
    seconds: float | None = None,
    port: int = 0,
    browser: bool = True,
    on_serving: Callable[[str], None] = print,
) -> None:
    """Serve the page on loopback for so many `seconds`, or until Ctrl-C.

    `source` is a live headset, or whatever `read_recordings` takes with `reading`. Port 0 is any free one.
    With `browser`, the default browser is opened. `on_serving` gets the page's address as soon as it works.
    """
    if seconds is not None and not 0 < seconds < math.inf:
        raise BrowlineError(f"--seconds is {seconds:g}; give a positive number.")
    if isinstance(source, Headset):
        if reading not in (None, Reading()):
            raise BrowlineError("The options for reading files do not apply to live signal. Give DATA too.")
        _view_live(source, seconds or math.inf, port, browser, on_serving)
    else:
        recordings = read_recordings(source, reading)
        title = recordings[0].name if len(recordings) == 1 else f"{len(recordings)} recordings"
        with open_page(title, port=port, browser=browser) as page, suppress(KeyboardInterrupt):
            page.show_recordings(recordings)
            on_serving(page.url)
            end = time.monotonic() + (seconds or math.inf)
            while time.monotonic() < end:
                time.sleep(_SLEEP_SECONDS)


def _view_live(
    headset: Headset, seconds: float, port: int, browser: bool, on_serving: Callable[[str], None]
) -> None:
    with (
        suppress(KeyboardInterrupt),
        connected(headset) as capture,
        open_page("Live signal", port=port, browser=browser) as page,
    ):
        page.describe(capture.streams, capture.optodes, capture.notes)
        on_serving(page.url)
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            page.show_samples(capture.read())
