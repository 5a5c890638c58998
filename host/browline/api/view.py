"""A live headset or recordings, on a page in the browser."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from browline.recorder.headset import Headset, connected
from browline.recordings import Data, Reading, read_recordings
from browline.view.browser import open_browser
from browline.view.page import open_page
from browline_export.errors import BrowlineError

_SLEEP_SECONDS = 0.1

_Showing = tuple[str, Callable[[], None]]  # the page's address, and what keeps it going for a moment


def view_signal(  # not `view`, since `browline.view` is the package beneath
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
    if isinstance(source, Headset) and reading not in (None, Reading()):
        raise BrowlineError("The options for reading files do not apply to live signal. Give DATA too.")
    showing = _live(source, port) if isinstance(source, Headset) else _recorded(source, reading, port)
    with suppress(KeyboardInterrupt), showing as (url, go_on):
        if browser:  # only now, since a source that fails should leave no dead page behind
            open_browser(url)
        on_serving(url)
        end = time.monotonic() + (seconds or math.inf)
        while time.monotonic() < end:
            go_on()


@contextmanager
def _live(headset: Headset, port: int) -> Iterator[_Showing]:
    with open_page("Live signal", port=port, browser=False) as page, connected(headset) as capture:
        page.describe(capture.streams, capture.optodes, capture.notes)
        yield page.url, lambda: page.show_samples(capture.read())


@contextmanager
def _recorded(data: Data, reading: Reading | None, port: int) -> Iterator[_Showing]:
    recordings = read_recordings(data, reading)
    title = recordings[0].name if len(recordings) == 1 else f"{len(recordings)} recordings"
    with open_page(title, port=port, browser=False) as page:
        page.show_recordings(recordings)
        yield page.url, lambda: time.sleep(_SLEEP_SECONDS)
