"""Headless Chromium, for the tests of the page."""

import shutil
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
