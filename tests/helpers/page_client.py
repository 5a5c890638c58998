"""Talking to the page's server without a browser, and made-up signal to give it."""

import base64
import json
import socket
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

import numpy as np

from browline.front_ends.devices import RESTING_LIGHT
from browline.pipeline.streams import eeg_stream, nirs_stream


def request(url, method, path, body=None, headers=None):
    """The response, with its text as `text`."""
    with closing(HTTPConnection(urlsplit(url).netloc)) as connection:
        connection.request(method, path, body, headers or {})
        response = connection.getresponse()
        response.text = response.read().decode()
        return response


def ask(page, path, **question):
    response = request(page.url, "GET", f"/{path}?{urlencode(question)}")
    assert response.status == 200, response.text
    return json.loads(response.text)


def unpacked(columns):
    """As (points, columns)."""
    return np.column_stack([np.frombuffer(base64.b64decode(column), "<f4") for column in columns])


def times_of(plot):
    return plot["span"][0] + unpacked([plot["offsets"]])[:, 0]


@contextmanager
def stalled_clients(url, paths):
    """Each asks for its path far more often than the sockets can hold answers, and reads none."""
    address = urlsplit(url)
    with ExitStack() as stack:
        for path in paths:
            client = stack.enter_context(socket.socket())
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            client.connect((address.hostname, address.port))
            client.sendall(200 * f"GET {path} HTTP/1.1\r\nHost: {address.netloc}\r\n\r\n".encode())
        yield


def electrodes(names, rate=250):
    return replace(eeg_stream(names, "freeeeg32"), rate=rate, block=1, hop=1)


def pairs(count):
    names = [f"S{number}_D{number}" for number in range(1, count + 1)]
    return nirs_stream(names, (760.0, 850.0), [0.03] * count, None)


def eeg_counts(stream, seconds, tones=()):
    """Noise of 5 uV on an offset of 20 mV, with `tones` of (Hz, uV) on every channel."""
    times = np.arange(round(seconds * stream.rate))[:, None] / stream.rate
    microvolts = np.random.default_rng(0).normal(20_000, 5, (len(times), len(stream.channels)))
    for hertz, amplitude in tones:
        microvolts += amplitude * np.sin(2 * np.pi * hertz * times)
    return np.round(microvolts / stream.unit_per_count).astype(np.int64)


def light_counts(stream, seconds, beats_per_minute=72):
    """A pulse of 1 % with an overtone, on a slow wave that is twice as large."""
    times = np.arange(round(seconds * stream.rate))[:, None] / stream.rate
    phase = 2 * np.pi * beats_per_minute / 60 * times
    density = 0.01 * np.sin(phase) + 0.004 * np.sin(2 * phase) + 0.02 * np.sin(2 * np.pi * 0.1 * times)
    noise = np.random.default_rng(0).normal(0, 0.001, (len(times), len(stream.channels)))
    return np.round(RESTING_LIGHT * np.exp(-density - noise)).astype(np.int64)
