"""Fixtures and helpers for tests/ and hil_tests/."""

import ctypes
import json
import os
import shutil
import subprocess
import sys
from contextlib import chdir, contextmanager
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import settings

import browline
from browline.boards.firmware import native_kernels
from browline_device import fixed_engine, link, opcodes, tables
from browline_device.drivers import hegduino
from browline_device.kernels import decide, hop, lines, program, wire
from browline_device.opcodes import opcode_of
from browline_export.targets.tables import parse_tables

ROOT = Path(__file__).parents[2]
BROWLINE = [sys.executable, "-m", "browline"]
FIXTURES = ROOT / "tests" / "fixtures"
TWINS = SimpleNamespace(
    run=program.run,
    decide_on=decide.decide_on,
    scan=wire.scan,
    scan_lines=lines.scan_lines,
    crc16=wire.crc16,
    seal=wire.seal,
    unseal=wire.unseal,
)

os.environ["ORT_DISABLE_TELEMETRY"] = "1"
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def missing(reason):
    """CI has every tool and all test data, so there a missing one is a failure."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def shared():
    folder = Path(os.environ.get("BROWLINE_TEST_DATA", ROOT.parent / "shared"))
    if not (folder / "data").is_dir():
        missing("the public recordings are absent; see docs/results.md")
    return folder


@pytest.fixture(scope="session")
def hybrid_folder(tmp_path_factory):
    simulation = browline.Simulation(seed=1, trials=12, paradigm="shin2018", effect=1.5)
    return browline.simulate(tmp_path_factory.mktemp("hybrid"), simulation)


@pytest.fixture(scope="session")
def hybrid(hybrid_folder):
    """Three short days of one simulated person. Models train on the first two."""
    return browline.read_recordings(hybrid_folder)


@pytest.fixture(scope="session")
def cued_model(hybrid):
    return browline.train(hybrid[:2])


@pytest.fixture(scope="session")
def default_model(hybrid):
    """What users deploy."""
    return browline.train(hybrid[:2], browline.Options(window=4))


@pytest.fixture(scope="session")
def continuous_model(hybrid):
    return browline.train(hybrid[:2], browline.Options(recipe="shin2018", window=2))


@pytest.fixture(scope="session")
def long_hop_model(hybrid):
    """Of the reference workload's shape. Its loop sleeps for half a second."""
    return browline.train(hybrid[:2], browline.Options(recipe="shin2018", window=5))


def compile_kernels(folder, *more_flags):
    if not shutil.which("cc"):
        missing("no C compiler")
    flags = [
        "-std=c99",
        "-pedantic",
        "-Wall",
        "-Wextra",
        "-Werror",
        "-O2",
        "-fwrapv",
        "-shared",
        "-fPIC",
        *more_flags,
    ]
    sources = [each.name for each in native_kernels.SOURCES.glob("*.c") if each.name != "module.c"]
    subprocess.run(
        ["cc", *flags, "-o", folder / "kernels.so", *sources],
        cwd=native_kernels.SOURCES,
        check=True,
    )
    return folder / "kernels.so"


def load_kernels(path):
    library = ctypes.CDLL(str(path))

    def bound(name):
        function = getattr(library, f"browline_{name}")
        return lambda *arguments: function(
            *(each if isinstance(each, int) else np.frombuffer(each, np.uint8).ctypes for each in arguments)
        )

    return SimpleNamespace(**{name: bound(name) for name in vars(TWINS)})


@pytest.fixture(scope="session")
def c_kernels(tmp_path_factory):
    """The native kernels compiled for this machine, with the calls of their twins."""
    return load_kernels(compile_kernels(tmp_path_factory.mktemp("kernels")))


@pytest.fixture(params=["twins", "c"])
def kernels(request, monkeypatch):
    """Runs the test once on each implementation of the device package's kernels."""
    chosen = TWINS if request.param == "twins" else request.getfixturevalue("c_kernels")
    use_kernels(chosen, monkeypatch.setattr)
    return chosen


def use_kernels(chosen, assign=setattr):
    assign(fixed_engine, "run", chosen.run)
    assign(fixed_engine, "decide_on", chosen.decide_on)
    assign(hop, "run", chosen.run)
    assign(link, "unseal", chosen.unseal)
    assign(wire, "scan", chosen.scan)
    assign(hegduino, "scan_lines", chosen.scan_lines)


def altered(table_file, word, change):
    """The table file with one word of its code changed, and a checksum to match."""
    opened = parse_tables(table_file)
    opened.code[word] = change(opened.code[word])
    return opened.to_bytes()


def first_weight(table_file):
    """Where in the code the first spatial filter's first weight is."""
    layout, code = tables.parse(table_file)
    start = layout["streams"][0]["block_section"] + 1
    words_before = {opcode_of("affine"): 2, opcode_of("narrow_mix"): 0}  # a shift and a bias, or nothing
    at = next(at for at in range(start, len(code), opcodes.INSTRUCTION_WORDS) if code[at] in words_before)
    return code[at + opcodes.FIELDS.index("constants")] + words_before[code[at]]


def edited(recording, kind, edit):
    """The recording with `edit(samples, times, names)` applied in place to one signal."""
    signal = recording.signal(kind)
    samples = signal.read(range(len(signal.channels)))
    edit(samples, np.arange(len(samples)) / signal.rate, signal.channels)
    changed = replace(signal, read=lambda indices: samples[:, list(indices)])
    return replace(
        recording, signals=tuple(changed if each is signal else each for each in recording.signals)
    )


@contextmanager
def emulated(*arguments):
    """The ports of a running `browline emulate`."""
    with subprocess.Popen([*BROWLINE, "emulate", *arguments, "--json"], stdout=subprocess.PIPE) as emulator:
        try:
            yield json.loads(emulator.stdout.readline())["ports"]
        finally:
            emulator.terminate()


def is_valid_snirf(path, scratch):
    with chdir(scratch):  # importing the validator leaves a log file
        import snirf

        return snirf.validateSnirf(str(path)).is_valid()


class BytesPort:
    """A serial port whose bytes the test supplies."""

    def __init__(self):
        self.incoming, self.written = b"", b""

    def any(self):
        return len(self.incoming)

    def readinto(self, buffer, most=None):
        assert most is None or min(most, len(buffer)) <= len(self.incoming), "a board's UART would wait"
        count = min(len(buffer), most or len(self.incoming))
        buffer[:count], self.incoming = self.incoming[:count], self.incoming[count:]
        return count or None

    def write(self, data):
        self.written += bytes(data)
