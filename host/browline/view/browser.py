"""Opening the user's browser."""

import os
import subprocess
import sys
import threading
from contextlib import suppress


def open_browser(url: str) -> None:
    """It returns at once. Where there is no graphical browser, nothing happens."""
    threading.Thread(target=_run_opener, args=(url,), name="browser", daemon=True).start()


def _run_opener(url: str) -> None:
    # `webbrowser` falls back on text browsers if TERM is set, and may wait until the browser ends.
    environment = {name: value for name, value in os.environ.items() if name != "TERM"}
    with suppress(OSError):
        subprocess.run(
            [sys.executable, "-P", "-m", "webbrowser", "-t", url],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # so that Ctrl-C does not close the browser; Windows ignores this
            check=False,
        )
