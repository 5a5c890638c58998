"""What only real MicroPython can show, and that the emulated boards are as awkward as real ones."""

import struct
from contextlib import contextmanager
from functools import partial

import pytest

import browline
from benches import verify_on
from browline.boards.emulated.lock_step import EmulatedBoard
from browline.boards.emulated.qemu import qemu_core
from browline.boards.emulated.start import prepare, switched_on
from browline.boards.emulated.wires import Wire
from browline.boards.install import START_RUNTIME
from browline.boards.repl import connect

WITH_THE_HEAP_LOCKED = """
import machine, micropython
from browline_device import boot, kernels
assert kernels.NATIVE
installation = boot.Installation(sys.path[0], boot.Console())
boot.watchdog, wait = machine.WDT(timeout=8000), installation._wait
micropython.heap_lock()
try:
    installation.runtime.run(wait)
finally:
    micropython.heap_unlock()
"""
# As the first release read: until the UART has nothing more.
READING_UNTIL_EMPTY = """
from browline_device.drivers import frames
look = frames.FrameReader.look
def look_for_ever(self):
    self._any = lambda: 1 << 29
    return look(self)
frames.FrameReader.look = look_for_ever
"""


@pytest.fixture(params=["qemu", "pico"])
def name(request):
    return request.getfixturevalue(request.param)


def test_the_picos_kernels_give_the_same_bits_on_the_m4(qemu, continuous_model, hybrid):
    assert verify_on(partial(switched_on, qemu), continuous_model, hybrid[2], 4, kernels="armv6m").passed


def test_the_python_twins_give_the_same_bits_on_a_core_that_is_fast_enough(qemu, continuous_model, hybrid):
    @contextmanager
    def at_a_gigahertz(wires):
        with qemu_core(prepare(qemu), shift=0) as core:
            board = EmulatedBoard(qemu, core, wires)
            board.reopen()
            yield board

    assert verify_on(at_a_gigahertz, continuous_model, hybrid[2], 4, kernels="python").passed


@pytest.mark.parametrize("model", ["cued_model", "long_hop_model"])
def test_the_loop_runs_with_the_heap_locked(qemu, request, hybrid, model):
    model = request.getfixturevalue(model)
    assert verify_on(partial(switched_on, qemu), model, hybrid[2], 21, program=WITH_THE_HEAP_LOCKED).passed


def test_on_a_pico_too(pico, light_model, hybrid):
    assert verify_on(
        partial(switched_on, pico), light_model, hybrid[2], 8, program=WITH_THE_HEAP_LOCKED
    ).passed


def test_a_crash_on_the_board_is_reported_with_its_cause(qemu, continuous_model, hybrid):
    with pytest.raises(browline.BoardError, match=r"stopped.*MemoryError"):
        verify_on(partial(switched_on, qemu), continuous_model, hybrid[2], 4, program="bytearray(1 << 20)")


def test_a_runtime_that_reads_until_the_uart_is_empty_fails(qemu, continuous_model, hybrid):
    with pytest.raises(browline.BoardError, match="does not answer"):
        program = READING_UNTIL_EMPTY + START_RUNTIME
        verify_on(partial(switched_on, qemu), continuous_model, hybrid[2], 4, program=program)


def test_a_uart_keeps_its_baud_rate_waits_for_more_and_overruns(name):
    wire = Wire(115200)
    with switched_on(name, {0: wire}) as board, connect(board) as repl:
        repl.run("import machine, time\nuart = machine.UART(0, 115200, rxbuf=256)")
        wire.send(bytes(range(256)) + bytes(100))
        board.run_for(0.1)
        assert repl.value("uart.read(256)") == bytes(range(256))
        assert repl.value("len(uart.read() or '')") <= 32  # what a Pico's FIFO held

        wire.send(bytes(11520))  # a second of the line
        repl.run("start = time.ticks_ms()\nuart.readinto(bytearray(20000))\nspent = time.ticks_ms() - start")
        assert 900 < repl.value("spent") < 1000


def test_a_watchdog_resets_the_board_and_the_files_stay(name):
    with switched_on(name, {}) as board, connect(board) as repl:
        repl.write_files({"mine.txt": b"kept"})
        repl.run("import machine\nmachine.WDT(timeout=1000)")
        board.run_for(0.9)
        assert board.resets == 0
        board.run_for(0.2)
        assert (board.resets, board.attached) == (1, name == "qemu-m4")  # a USB port is gone for a while
        repl.interrupt()
        assert repl.read_file("mine.txt") == b"kept"


def test_a_picos_own_print_blocks_on_an_unread_port_and_for_ever_on_a_pulled_cable(pico):
    program = "import machine, time\npin = machine.Pin(15, machine.Pin.OUT)\ntime.sleep_ms(50)\n"
    program += "while True:\n    print('x' * 60)\n    pin.toggle()"
    with switched_on(pico, {}) as board, connect(board) as repl:
        repl.start(program)
        board.port_read = False
        board.run_for(2)
        assert board.edges[-1][0] - board.edges[-2][0] > 0.5
        board.cable_in = False
        board.run_for(0.6)
        edges, busy_seconds = len(board.edges), board.busy_seconds
        board.run_for(0.3)
        assert (len(board.edges), board.busy_seconds) == (edges, pytest.approx(busy_seconds + 0.3))


def test_a_pico_takes_a_uf2_file_and_no_other_firmware(pico, qemu, tmp_path):
    image, blocks = prepare(pico).read_bytes(), []
    for start in range(0, len(image), 256):
        header = struct.pack("<4s7I", b"UF2\n", 0x9E5D5157, 0x2000, 0x10000000 + start, 256, 0, 0, 0xE48BFF56)
        blocks.append((header + image[start : start + 256]).ljust(508, b"\0") + struct.pack("<I", 0x0AB16F30))
    (tmp_path / "pico.uf2").write_bytes(b"".join(blocks))
    with switched_on(pico, {}, tmp_path / "pico.uf2") as board, connect(board) as repl:
        assert repl.facts().name == "Raspberry Pi Pico with RP2040"
    with pytest.raises(browline.BrowlineError, match="not a firmware file for an RP2040"):
        prepare(pico, prepare(qemu))
