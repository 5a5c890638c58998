"""What only real MicroPython on the emulated Cortex-M4 can show."""

import time
from contextlib import closing
from functools import partial

import pytest
from browline.boards.qemu import boot, run_on_qemu

import browline
from browline.boards.repl import connect
from browline.front_ends.ports import VirtualPort
from browline.schedule import schedule
from browline.tasks.verify import shortened, verify_recording
from browline_export.targets import build_tables

WITH_THE_HEAP_LOCKED = """
import micropython
from browline_device import board, kernels
assert kernels.NATIVE
console = board.Console()
runtime, wait = board.load(TABLES, WIRING, console), console.wait
micropython.heap_lock()
try:
    runtime.run(wait)
finally:
    micropython.heap_unlock()
"""


def verify_with(model, recording, seconds, **options):
    plan, start = shortened(schedule(model, recording), model, seconds), partial(run_on_qemu, **options)
    return verify_recording(model, build_tables(model), plan, start, browline.Verification("qemu-m4"))


@pytest.mark.parametrize("kernels", ["armv6m", "python"])
def test_the_other_kernels_give_the_same_bits(qemu, continuous_model, hybrid, kernels):
    assert verify_with(continuous_model, hybrid[2], 4, kernels=kernels).passed


@pytest.mark.parametrize("name", ["cued_model", "long_hop_model"])
def test_the_loop_runs_with_the_heap_locked(qemu, request, hybrid, name):
    assert verify_with(request.getfixturevalue(name), hybrid[2], 21, program=WITH_THE_HEAP_LOCKED).passed


def test_a_crash_on_the_board_is_reported_with_its_cause(qemu, continuous_model, hybrid):
    with pytest.raises(browline.BoardError, match=r"stopped.*MemoryError"):
        verify_with(continuous_model, hybrid[2], 4, program="bytearray(1 << 20)")


def test_a_uart_passes_every_byte_value_and_its_ring_is_finite(qemu):
    with closing(VirtualPort()) as port, boot({"eeg": port.path}) as console, connect(console) as board:
        board.run("import machine\nuart = machine.UART(0, rxbuf=256)")
        port.write(bytes(range(256)) + b"overrun")
        while board.value("uart.any()") < 256:
            time.sleep(0.05)
        time.sleep(0.5)
        assert board.value("uart.read()") == bytes(range(256))
