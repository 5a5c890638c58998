"""`view`, `record --view` and `run --view` as users run them, on emulated front-ends and in Chromium."""

import json
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import expect

import browline
from browline.api.view import view_signal
from browser import ink_by_column, wait_until
from page_client import request, stalled_clients
from support import BROWLINE, emulated

SCRIPT = "<script>window.hasRun = true</script>"
RED = "rgb(198, 40, 40)"
PAINT_DELAY_SECONDS = 1.5
# No frame is painted until that long after the last cue came.
SLOW_FRAMES = f"""
const realFrame = window.requestAnimationFrame;
let timer;
window.requestAnimationFrame = (callback) => {{
    clearTimeout(timer);
    timer = setTimeout(() => realFrame(callback), {1000 * PAINT_DELAY_SECONDS});
}};
"""


@contextmanager
def started(*arguments):
    command = [*BROWLINE, *arguments, "--no-browser"]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def line_after(process, beginning):
    """The rest of the next line on standard error that begins so."""
    skipped = []
    for line in process.stderr:
        if line.startswith(beginning):
            return line.removeprefix(beginning).strip()
        skipped.append(line)
    pytest.fail("".join(skipped))


def port_options(ports):
    return ["--eeg-port", ports["eeg"], "--nirs-port", ports["nirs"]]


@contextmanager
def recording_with_a_page(folder, played, paradigm, *options):
    (folder / "paradigm.toml").write_text(
        f"classes = {json.dumps([SCRIPT, 'rest'])}\nshuffled = false\n{paradigm}"
    )
    options = ["--paradigm", folder / "paradigm.toml", "--simulated", "--force", "--view", "--json", *options]
    with (
        emulated(played) as ports,
        started("record", folder / "out", *port_options(ports), *options) as recorder,
    ):
        yield recorder, line_after(recorder, "The page is at")


@pytest.mark.realtime
def test_live_traces_move_and_a_railed_electrode_turns_red_and_is_named(hybrid_folder, tab):
    with (
        emulated(hybrid_folder / "sub-01/ses-1", "--fault", "rail:eeg=2") as ports,
        started("view", *port_options(ports), "--json") as viewer,
    ):
        tab.goto(json.loads(viewer.stdout.readline())["url"])
        tab.select_option("#seconds", "2")
        railed = tab.get_by_role("button", name="Fp2: railed")
        expect(railed.locator("rect.marker")).to_have_css("fill", RED)
        expect(tab.locator("#eeg-contact")).to_contain_text("Fp2: railedIt has no contact.")
        expect(tab.get_by_role("button", name="F3: good").locator("circle.marker")).not_to_have_css(
            "fill", RED
        )
        expect(tab.locator("#heart-rate")).not_to_contain_text("\N{EN DASH}")

        before = np.array(ink_by_column(tab, "traces"))
        assert np.mean(before > 0) > 0.9
        wait_until(lambda: np.mean(ink_by_column(tab, "traces") != before) > 0.9)

        viewer.terminate()
        expect(tab.locator("#notice")).to_contain_text("The program has ended")
        assert (viewer.wait(), "Traceback" in viewer.stderr.read()) == (0, False)


@pytest.mark.realtime
def test_record_shows_a_label_as_text_and_stores_when_it_was_painted(hybrid_folder, tab, tmp_path):
    paradigm = "task = 6\npause = 0.2\ntrials = 2\nlead_in = 1\ninstruction = 0"
    with recording_with_a_page(tmp_path, hybrid_folder / "sub-01/ses-1", paradigm, "--trials", "1") as (
        recorder,
        url,
    ):
        tab.add_init_script(SLOW_FRAMES)
        tab.goto(url)
        tab.get_by_role("button", name="Start").click()
        expect(tab.locator("#cue-text")).to_contain_text(SCRIPT)
        assert tab.evaluate("[window.hasRun ?? false, document.scripts.length]") == [False, 1]
        assert json.loads(recorder.stdout.read())["complete"]
    (recording,) = browline.read_recordings(tmp_path / "out")
    (event,) = recording.events
    assert event.label == SCRIPT
    assert 1 + PAINT_DELAY_SECONDS - 0.5 < event.onset < 1 + 6


@pytest.mark.realtime
def test_stalled_clients_and_a_closed_page_cost_no_sample(hybrid_folder, hybrid, tab, tmp_path):
    paradigm = "task = 1\npause = 0.2\ntrials = 3\nlead_in = 0.2\ninstruction = 0"
    paths = ["/bulletin", "/summary", "/traces?kind=eeg&seconds=30&filter=band"]
    with recording_with_a_page(tmp_path, hybrid_folder / "sub-01/ses-1", paradigm) as (recorder, url):
        tab.goto(url)
        tab.get_by_role("button", name="Start").click()
        line_after(recorder, "Trial 1 ")
        with stalled_clients(url, paths):
            line_after(recorder, "Trial 2 ")
            tab.close()
            result = json.loads(recorder.stdout.read())
    assert (result["trials"], result["lost_samples"]) == (3, {"eeg": 0, "nirs": 0})
    (recording,) = browline.read_recordings(tmp_path / "out")
    recorded, played = (each.signal("eeg").read(range(8)) for each in (recording, hybrid[0]))
    start = np.abs(played - recorded[0]).sum(axis=1).argmin()
    np.testing.assert_allclose(recorded, played[start : start + len(recorded)], rtol=0, atol=1e-9)


@pytest.mark.realtime
def test_run_shows_probabilities_and_contact_and_the_page_notices_a_kill(
    hybrid_folder, continuous_model, tab, tmp_path
):
    continuous_model.save(model := tmp_path / "my.model")
    with (
        emulated(hybrid_folder / "sub-01/ses-1", "--model", model, "--fault", "rail:nirs=1") as ports,
        started("run", model, *port_options(ports), "--view") as runner,
    ):
        tab.goto(line_after(runner, "The page is at"))
        expect(tab.locator("#basis")).to_contain_text("From EEG")
        expect(tab.locator("#shares")).to_contain_text("arithmetic")
        expect(tab.locator("#nirs-contact")).to_contain_text("S1_D1: railed")
        drawn = np.count_nonzero(ink_by_column(tab, "probabilities"))
        wait_until(lambda: np.count_nonzero(ink_by_column(tab, "probabilities")) > drawn + 10)
        runner.kill()
        expect(tab.locator("#notice")).to_contain_text("connection to the program is lost")


def test_the_api_serves_recordings_and_then_frees_its_port(hybrid):
    layouts = {}

    def look(url):
        layouts[url] = json.loads(request(url, "GET", "/layout?recording=2").text)

    view_signal(hybrid, seconds=0.01, browser=False, on_serving=look)
    ((url, layout),) = layouts.items()
    assert [event["onset"] for event in layout["events"]] == [event.onset for event in hybrid[2].events]
    with pytest.raises(ConnectionError):
        request(url, "GET", "/")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.edf"], "absent.edf"),
        (["absent.edf", "--eeg-port", "unused"], "is for live signal"),
        (["--eeg-port", "unused", "--unit", "uV"], "do not apply to live signal"),
        (["absent.edf", "--seconds", "0"], "positive number"),
    ],
)
def test_a_mistake_gets_a_clear_error(arguments, cause, tmp_path):
    command = [*BROWLINE, "view", *arguments, "--no-browser"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (result.returncode, cause in result.stderr, "Traceback" in result.stderr) == (2, True, False)
