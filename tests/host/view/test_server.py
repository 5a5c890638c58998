"""Whom the page's server answers, and that no client can hold up the thread that reads samples."""

import json
import math
import os
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack
from urllib.parse import urlsplit

import numpy as np
import pytest

from browline import BrowlineError, Decision
from browline.view import audience, panels
from browline.view.browser import open_browser
from browline.view.decision_history import KEPT_DECISIONS
from browline.view.page import open_page
from browline.view.server import MOST_CONNECTIONS
from browser import wait_until
from page_client import ask, eeg_counts, electrodes, request, stalled_clients, unpacked

TRACES = "/traces?kind=eeg&seconds=10&filter=none"


def report(page, path, body):
    return request(page.url, "POST", path, body, {"Origin": page.url.rstrip("/")})


def decision(time, classes=("rest", "task")):
    return Decision("live", time, classes[0], dict.fromkeys(classes, 0.5), None, "eeg", {}, {})


def test_it_serves_the_page_on_loopback_under_a_strict_policy(page):
    response = request(page.url, "GET", "/")
    policy = response.headers["Content-Security-Policy"]
    assert (urlsplit(page.url).hostname, response.status) == ("127.0.0.1", 200)
    assert ("default-src 'none'" in policy, "unsafe" in policy) == (True, False)
    assert request(page.url, "GET", "/", headers={"Host": "localhost:8000"}).status == 200  # as in a tunnel


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.invalid"},
        {"Host": "localhost.other.invalid"},
        {"Host": "other.invalid", "Origin": "http://other.invalid"},
        {"Origin": "http://other.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_it_refuses_other_hosts_and_origins(page, headers):
    for path in ("/decisions", "/bulletin", "/main.js"):
        assert request(page.url, "GET", path, headers=headers).status == 403
    own = {"Origin": page.url.rstrip("/")}
    assert request(page.url, "POST", "/start", "{}", own | headers).status == 403
    assert not page.is_ready()


def test_a_report_needs_the_pages_own_origin(page):
    assert (request(page.url, "POST", "/start", "{}").status, page.is_ready()) == (403, False)
    assert (report(page, "/start", "{}").status, page.is_ready()) == (200, True)


@pytest.mark.parametrize("path", ["/../page.py", "/%2e%2e/page.py", "/vendor", "/start"])
def test_it_serves_no_other_file(page, path):
    assert request(page.url, "GET", path).status == 404


@pytest.mark.parametrize(
    "body",
    ["", "[", "[]", "{}", '{"cue": 1, "time": NaN}', '{"cue": 2, "time": 1}', '{"cue": [], "time": 1}'],
)
def test_a_bad_report_gives_no_onset(page, body):
    cue = page.show_cue(text="", phase="task", trial=1, trials=1, progress=0)
    assert (report(page, "/painted", body).status, page.shown_at(cue)) == (400, None)


@pytest.mark.parametrize("change", ["kind=nirs", "seconds=1e9", "seconds=nan", "filter=other"])
def test_a_bad_question_is_refused_with_its_cause(page, change):
    page.describe([electrodes(["Fp1"])])
    response = request(page.url, "GET", f"{TRACES}&{change}")
    assert (response.status, response.text.split()[0]) == (400, change.partition("=")[0])


def test_a_page_that_falls_silent_no_longer_watches(page, monkeypatch):
    monkeypatch.setattr(audience, "_SILENCE_SECONDS", math.inf)
    report(page, "/presence", '{"page": "one", "sequence": 2, "is_visible": true}')
    report(page, "/presence", '{"page": "one", "sequence": 1, "is_visible": false}')  # it was overtaken
    report(page, "/presence", '{"page": "another", "sequence": 3, "is_visible": false}')
    assert page.is_watched()
    monkeypatch.setattr(audience, "_SILENCE_SECONDS", 0.01)
    wait_until(lambda: not page.is_watched())


def test_a_port_that_cannot_be_had_is_a_clear_error(page):
    for port, cause in [(urlsplit(page.url).port, "Give another --port"), (70_000, "1 to 65535")]:
        with pytest.raises(BrowlineError, match=cause), open_page("Another", port=port, browser=False):
            pass


def test_connections_are_limited_and_freed(page):
    address = ("127.0.0.1", urlsplit(page.url).port)

    def is_answered():
        try:
            return request(page.url, "GET", "/").status == 200
        except ConnectionError:
            return False

    with ExitStack() as stack:
        for _ in range(MOST_CONNECTIONS):
            client = stack.enter_context(socket.create_connection(address))
            client.sendall(b"GET /bulletin HTTP/1.1\r\nHost: localhost\r\n\r\n")
            assert client.recv(12) == b"HTTP/1.1 200"
        assert not is_answered()
    wait_until(is_answered)


def test_samples_and_cues_go_on_while_clients_stall_and_a_plot_hangs(page, monkeypatch):
    stream = electrodes([f"Ch{number}" for number in range(32)])
    counts = eeg_counts(stream, 10)
    hanging, released = threading.Event(), threading.Event()

    def hang(stream, counts):
        hanging.set()
        released.wait()
        raise ConnectionError

    monkeypatch.setattr(panels, "judge_contact", hang)
    page.describe([stream])
    page.show_samples([counts])
    with stalled_clients(page.url, ["/bulletin", TRACES, "/summary"]):
        wait_until(hanging.is_set)
        for trial, chunk in enumerate(np.split(counts[::-1], 500)):
            page.show_samples([chunk])
            page.show_cue(text="x" * 100_000, phase="task", trial=trial, trials=500, progress=0)
        values = unpacked(ask(page, "traces", kind="eeg", seconds=10, filter="none")["columns"])
    released.set()
    np.testing.assert_allclose(
        values, (counts[::-1] - counts.mean(axis=0)) * stream.unit_per_count, atol=1e-3
    )


def test_decisions_are_bounded_and_start_anew_after_a_restart(page):
    for time in range(2 * KEPT_DECISIONS):
        page.show_update(decision(time))
    assert ask(page, "decisions")["history"]["times"] == list(range(KEPT_DECISIONS, 2 * KEPT_DECISIONS))
    page.show_update(decision(4))
    assert ask(page, "decisions")["history"]["times"] == [4]
    page.show_update(decision(5, classes=("a", "b", "c")))
    assert ask(page, "decisions")["history"]["probabilities"] == [[0.5]] * 3


def test_decisions_need_no_scientific_library_but_numpy():
    script = """
import sys
sys.modules.update(dict.fromkeys(["scipy", "mne", "sklearn", "h5py"]))
from http.client import HTTPConnection
from browline import Decision, Health
from browline.view.page import open_page

with open_page("Small", browser=False) as page:
    page.show_update(Decision("live", 4, "a", {"a": 0.75, "b": 0.25}, None, "eeg", {}, {}))
    page.show_update(Health(4, 0, 0, {"eeg": 0}, {"eeg": 0}, {"eeg": {"Fp1": ["flat"]}}, False, ""))
    connection = HTTPConnection(page.url.split("/")[2])
    connection.request("GET", "/decisions")
    print(connection.getresponse().read().decode())
"""
    answer = json.loads(subprocess.check_output([sys.executable, "-c", script]))
    assert answer["history"]["probabilities"] == [[0.75], [0.25]]
    assert answer["contact"][0]["sites"] == [
        {"name": "Fp1", "place": None, "state": "bad", "reasons": ["flat"]}
    ]


@pytest.mark.skipif(os.name != "posix", reason="the stand-in for a browser is a shell script")
def test_the_browser_is_neither_waited_for_nor_given_the_terminal(page, tmp_path, monkeypatch):
    os.mkfifo(tmp_path / "heard")  # the browser cannot end before this is read
    (tmp_path / "browser").write_text(f'#!/bin/sh\necho "$1 ${{TERM:-none}}" > {tmp_path / "heard"}\n')
    (tmp_path / "browser").chmod(0o755)
    monkeypatch.setenv("BROWSER", str(tmp_path / "browser"))
    monkeypatch.setenv("TERM", "xterm")
    open_browser(page.url)
    assert (tmp_path / "heard").read_text() == f"{page.url} none\n"
