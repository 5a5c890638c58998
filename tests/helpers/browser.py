"""Headless Chromium, for the tests of the page."""

import shutil
import time
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from support import missing

PATIENCE_SECONDS = 120  # only a failure should wait so long
_OFFLINE_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def running_chromium():
    if not (path := shutil.which("chromium")):
        missing("no chromium on PATH")
    expect.set_options(timeout=1000 * PATIENCE_SECONDS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_OFFLINE_FLAGS)
        yield browser
        browser.close()


@contextmanager
def new_tab(browser):
    """It fails at its end if a script has thrown, or has broken the page's security policy."""
    errors = []

    def mind_console(message):
        if "Content Security Policy" in message.text:
            errors.append(message.text)

    with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
        context.set_default_timeout(1000 * PATIENCE_SECONDS)
        tab = context.new_page()
        tab.on("pageerror", lambda error: errors.append(error.stack))
        tab.on("console", mind_console)
        yield tab
    assert not errors, errors


def ink_by_column(tab, plot):
    """For each column of pixels within a plot's axes, the sum of the rows that a line covers there."""
    return tab.locator(f"#{plot} .u-over").evaluate(
        """(area) => {
            const {offsetLeft, offsetTop, offsetWidth: width, offsetHeight: height} = area;
            const canvas = area.parentElement.querySelector("canvas");
            const {data} = canvas.getContext("2d").getImageData(offsetLeft, offsetTop, width, height);
            const sums = Array(width).fill(0);
            for (let pixel = 0; pixel < width * height; pixel++) {
                const [red, green, blue, opacity] = data.subarray(4 * pixel, 4 * pixel + 4);
                const isLine = opacity > 70 && Math.min(red, green, blue) < 130;
                if (isLine) sums[pixel % width] += 1 + Math.floor(pixel / width);
            }
            return sums;
        }"""
    )


def wait_until(condition):
    """The condition's first true value."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never came about"
        time.sleep(0.05)
    return value
