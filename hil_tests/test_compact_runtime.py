"""The runtime as the host rewrites it for stock firmware: its heap, its tracebacks and its tables' checks."""

import re
from contextlib import contextmanager
from dataclasses import replace

import pytest

from browline.boards.emulated.start import switched_on
from browline.boards.install import TABLES_NAME, model_files, runtime_files
from browline.boards.repl import connect
from browline_device.runtime import period_ms, ring_bytes
from browline_export.targets.engines import build_tables
from browline_export.targets.heap import runtime_heap_bytes
from browline_export.targets.lean import native_module
from browline_export.targets.tables import table_file
from support import ROOT

WIRING = {"eeg": {"uart": 0}, "nirs": {"uart": 1}}
START = """
import gc, io, sys
def start():
    global installation
    gc.collect()
    before = gc.mem_alloc()
    from browline_device import boot
    try:
        installation = boot.Installation("", boot.Console())
    except ValueError as error:
        return str(error)
    gc.collect()
    return gc.mem_alloc() - before
def traceback_of(function, argument):
    try:
        function(argument)
    except TypeError as error:
        text = io.StringIO()
        sys.print_exception(error, text)
        return text.getvalue()
"""
# Beside the model, the native kernels and the serial rings. The 301st name costs 2.3 kB, for a new pool.
MOST_OWN_BYTES = 28_000


@pytest.fixture(scope="module")
def tables(default_model):
    return build_tables(default_model)


@contextmanager
def board_with(qemu, tables):
    with switched_on(qemu, {}) as board, connect(board) as repl:
        repl.write_files(runtime_files("armv7m", tables) | model_files(tables, repl.facts(), WIRING))
        yield repl


def start_afresh(repl):
    """The heap that the runtime took, or why it refused the tables."""
    repl.interrupt()
    repl.run(START)
    return repl.value("start()")


def test_its_own_heap_is_small_and_a_traceback_leads_to_the_source(qemu, tables):
    with board_with(qemu, tables) as repl:
        heap_bytes = start_afresh(repl)
        traceback = repl.value("traceback_of(installation.runtime.wired[0].keep_time, None)")
    layout = tables.layout.to_json()
    rings = sum(ring_bytes(stream, period_ms(layout)) for stream in layout["streams"])
    kernels = len(native_module("armv7m", tables))
    assert heap_bytes - tables.ram_bytes - rings - kernels <= MOST_OWN_BYTES
    assert runtime_heap_bytes(tables, "armv7m") + tables.ram_bytes == pytest.approx(heap_bytes, rel=0.03)

    starts, line = re.search(r'File "(.*)", line (\d+), in keep_time', traceback).groups()
    start = re.search(r"\bsource\+(\d+)", starts)[1]
    source = (ROOT / "device/browline_device/source.py").read_text().splitlines()
    assert "due = elapsed_ms *" in source[int(line) - int(start) - 1]


def test_tables_that_the_host_did_not_pass_are_checked_on_the_board(qemu, tables):
    whole = tables.to_bytes()
    layout = tables.layout.to_json()
    damaged = whole[:-5] + bytes([whole[-5] ^ 1]) + whole[-4:]
    unsafe = replace(tables, layout=replace(tables.layout, memory_words=100))
    other = table_file(layout | {"simulated": not layout["simulated"]}, tables.code, 1)
    with board_with(qemu, tables) as repl:
        outcomes = [start_afresh(repl)]
        for content in (other, damaged, unsafe.to_bytes()):
            repl.write_files({TABLES_NAME: content})
            outcomes.append(start_afresh(repl))
        repl.write_files(model_files(unsafe, repl.facts(), WIRING))  # as if the host had made them so
        outcomes.append(start_afresh(repl))
    trusted_bytes, checked_bytes, *refusals = outcomes
    assert refusals == ["tables are damaged: wrong checksum", "tables are malformed", "tables are malformed"]
    assert checked_bytes > trusted_bytes + 1000  # the checks' names
