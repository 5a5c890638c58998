"""The page in headless Chromium, fed from this process."""

import math
import time
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from browline import Decision, Event, Health
from browline.view import audience
from browline.view.page import open_page
from browline_device.words import MISSING
from browser import ink_by_column, wait_until
from page_client import eeg_counts, electrodes, light_counts, pairs

pytestmark = pytest.mark.slow

MARKUP = "<script>window.hasRun = true</script><img src=x>"
# Frames and reports of paints wait until the test lets them go.
HOLDING = """
window.held = {frames: [], reports: []};
const realFrame = window.requestAnimationFrame;
const realFetch = window.fetch;
window.requestAnimationFrame = (callback) => held.frames.push(() => realFrame(callback));
window.fetch = async (path, options) => {
    if (path === "painted") await new Promise((release) => held.reports.push(release));
    return realFetch(path, options);
};
"""


def cue(page, phase, text="Count"):
    return page.show_cue(text=text, phase=phase, trial=2, trials=8, progress=0.25)


def assert_no_markup_was_made(tab):
    assert tab.evaluate("[window.hasRun ?? false, document.scripts.length, document.images.length]") == [
        False,
        1,
        1,
    ]


@pytest.mark.parametrize(("electrode_count", "rate", "pair_count"), [(1, 125, 0), (0, 0, 1), (32, 1000, 64)])
def test_it_draws_any_size_of_headset(page, tab, electrode_count, rate, pair_count):
    streams, counts = [], []
    if electrode_count:
        streams.append(electrodes([f"Ch{number}" for number in range(1, electrode_count + 1)], rate))
        counts.append(eeg_counts(streams[-1], 12))
    if pair_count:
        streams.append(pairs(pair_count))
        counts.append(light_counts(streams[-1], 12))
    page.describe(streams)
    page.show_samples(counts)
    tab.goto(page.url)
    expect(tab.locator(".site.good")).to_have_count(electrode_count + pair_count)
    plots = {"traces": True, "spectrum": electrode_count, "haemoglobin": pair_count, "pulse": pair_count}
    for plot, is_wanted in plots.items():
        if is_wanted:
            wait_until(lambda plot=plot: np.count_nonzero(ink_by_column(tab, plot)) > 20)
        else:
            expect(tab.locator(f"#{plot}")).to_be_hidden()
    if pair_count:
        expect(tab.locator("#heart-rate")).to_have_text("72 beats/min")


def test_lost_samples_are_a_gap_and_the_controls_change_the_plots(page, tab):
    stream = electrodes(["Fp1", "Fp2"])
    counts = eeg_counts(stream, 10, tones=[(10, 20)])
    counts[500:750] = MISSING
    page.describe([stream])
    page.show_samples([counts])
    tab.goto(page.url)
    expect(tab.locator("#spectrum-key")).to_contain_text("mean of 2")
    wait_until(lambda: any(ink_by_column(tab, "traces")))
    ink = np.array(ink_by_column(tab, "traces"))
    blank_seconds = 10 * np.flatnonzero(ink[:-2] == 0) / len(ink)
    assert (blank_seconds.min(), blank_seconds.max()) == pytest.approx((2, 3), abs=0.05)

    tab.select_option("#scale", "50")
    wait_until(lambda: sum(ink_by_column(tab, "traces")) > 1.5 * ink.sum())
    tab.select_option("#seconds", "5")
    wait_until(lambda: all(ink_by_column(tab, "traces")[2:-4]))
    tab.get_by_role("button", name="Fp2: good").click()
    expect(tab.locator("#spectrum-key")).to_contain_text("Fp2")

    page.show_samples([np.full((1500, 2), MISSING)])
    expect(tab.locator(".hint")).to_contain_text("cables are not swapped")


def test_a_recording_pauses_seeks_and_shows_its_events_as_text(page, tab, hybrid):
    first = replace(hybrid[0], name=MARKUP, events=(Event(42, 5, MARKUP),))
    page.show_recordings([first, hybrid[1]])
    tab.goto(page.url)
    expect(tab.locator("#notes")).to_contain_text("simulated person")
    expect(tab.locator("#event-key")).to_have_text(MARKUP)
    wait_until(lambda: float(tab.input_value("#seek")) > 10.3)

    tab.get_by_role("button", name="Pause").click()
    tab.fill("#seek", "50")
    for _ in range(3):
        with tab.expect_response(
            lambda response: "traces" in response.url and "end=50&" in response.url
        ) as asked:
            pass
        assert asked.value.json()["span"] == [40, 50]
    expect(tab.locator("#position")).to_contain_text("50.0 of")
    assert_no_markup_was_made(tab)

    tab.select_option("#recording", index=1)
    expect(tab.locator("#timeline-events rect")).to_have_count(len(hybrid[1].events))
    expect(tab.locator("#contact section")).to_have_count(2)


def test_start_leads_to_full_screen_cues_and_plotting_stops(tab):
    with open_page(MARKUP, browser=False) as page:
        page.describe([electrodes([MARKUP])], notes=[MARKUP])
        page.offer_start()
        tab.goto(page.url)
        for place in ("#title", "#notes", ".site"):
            expect(tab.locator(place)).to_contain_text(MARKUP)
        assert not page.is_ready()
        tab.get_by_role("button", name="Start").click()
        wait_until(page.is_ready)
        wait_until(lambda: tab.evaluate("document.fullscreenElement !== null"))

        for phase, text, heading in [
            ("pause", "", ""),
            ("instruction", MARKUP, "Get ready"),
            ("task", MARKUP, "Go"),
        ]:
            number = cue(page, phase, text)
            wait_until(lambda number=number: page.shown_at(number))
            assert [tab.inner_text("#cue-heading"), tab.inner_text("#cue-text")] == [heading, text]
            assert (tab.is_visible("#cross"), tab.is_visible("#cross circle")) == (True, phase == "task")
        assert (tab.inner_text("#cue-trial"), tab.get_attribute("#cue-progress", "value")) == (
            "Trial 2 of 8",
            "0.25",
        )
        assert_no_markup_was_made(tab)

        paths = []
        tab.on("request", lambda request: paths.append(request.url.removeprefix(page.url)))
        wait_until(lambda: tab.evaluate("true") and paths.count("presence") >= 2)
        assert set(paths[paths.index("presence") :]) == {"presence"}
    expect(tab.locator("#notice")).to_contain_text("has ended")
    expect(tab.locator("#cue-heading")).to_be_hidden()


def test_the_onset_is_the_paint_however_late_the_frame_and_the_report_are(page, tab):
    tab.add_init_script(HOLDING)
    tab.goto(page.url)
    wait_until(page.is_watched)
    skipped = cue(page, "instruction")
    wait_until(lambda: tab.evaluate("held.frames.length") == 1)
    number = cue(page, "task")
    wait_until(lambda: tab.evaluate("held.frames.length") == 2)
    time.sleep(1)
    before_paint = time.monotonic()
    tab.evaluate("held.frames.forEach((release) => release())")
    wait_until(lambda: tab.evaluate("held.reports.length"))
    after_paint = time.monotonic()
    time.sleep(1)
    assert page.shown_at(number) is None
    tab.evaluate("held.reports.forEach((release) => release())")
    # The cue was given a second earlier, and is reported a second later.
    assert before_paint - 0.5 < wait_until(lambda: page.shown_at(number)) < after_paint + 0.5
    assert page.shown_at(skipped) is None


def test_only_an_open_and_visible_page_watches(page, tab, monkeypatch):
    monkeypatch.setattr(audience, "_SILENCE_SECONDS", math.inf)  # so the page itself must tell
    announce = 'document.dispatchEvent(new Event("visibilitychange"))'
    assert not page.is_watched()
    tab.goto(page.url)
    wait_until(page.is_watched)
    tab.evaluate('Object.defineProperty(document, "hidden", {value: true, configurable: true}); ' + announce)
    wait_until(lambda: not page.is_watched())
    tab.evaluate("delete document.hidden; " + announce)
    wait_until(page.is_watched)
    tab.goto("about:blank")
    wait_until(lambda: not page.is_watched())


def test_it_shows_decisions_the_steady_output_and_a_boards_health(page, tab):
    known = Decision(
        "live", 0, MARKUP, {MARKUP: 0.8, "rest": 0.2}, None, "eeg", {}, {}, {"Fp2": ["flat"]}, "rest"
    )
    for seconds in range(61):
        page.show_update(replace(known, time=seconds, source=None if 20 < seconds < 30 else "eeg"))
    quality = {
        "eeg": {"Fp1": [], "Fp2": ["flat"]},
        "nirs": {"S1_D1 760": ["absent"], "S1_D1 850": ["absent"]},
    }
    nothing = {"eeg": 0, "nirs": 0}
    page.show_update(
        Health(60, 0.02, 0, nothing, nothing, quality, True, "", {"eeg": "streaming", "nirs": "garbled"})
    )
    tab.goto(page.url)
    expect(tab.locator("#label")).to_have_text(MARKUP)
    expect(tab.locator("#steady")).to_have_text("rest")
    expect(tab.locator("#shares")).to_have_text(f"{MARKUP}0.80rest0.20")
    expect(tab.locator("#eeg-contact .advice")).to_contain_text("Fp2: flat")
    expect(tab.locator("#nirs-contact .hint")).to_contain_text("the driver")
    expect(tab.locator("#notes")).to_contain_text("simulated data")
    ink = np.array(ink_by_column(tab, "probabilities"))
    blank_seconds = 60 * np.flatnonzero(ink == 0) / len(ink)
    assert (blank_seconds.min(), blank_seconds.max()) == pytest.approx((20, 30), abs=0.5)
    assert_no_markup_was_made(tab)
