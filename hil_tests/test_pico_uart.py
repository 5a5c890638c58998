"""A Pico's reception by DMA, on the rp2 port's own firmware."""

import random
from ast import literal_eval
from contextlib import contextmanager
from functools import partial

import pytest

from benches import headset, verify_on
from browline.boards.emulated.start import switched_on
from browline.boards.emulated.wires import Wire
from browline.boards.install import START_RUNTIME, on_trial, trial
from browline.boards.repl import connect
from browline_export.targets.engines import build_tables

# For each line from the host: how many bytes wait, and then those.
ECHO = """
from browline_device import board
port, piece = board.open_port({"eeg": {"uart": 1}}, "eeg", 115200, 1001), bytearray(90)
def echo(wait):
    port.write(b"go")
    while sys.stdin.readline():
        data, waiting = b"", port.any()
        while len(data) < waiting:
            data += piece[: port.readinto(piece, waiting - len(data))]
        print(data)
port.receiving(echo)(None)
"""
TAKE_CHANNELS = "import rp2\ntaken = [rp2.DMA() for _ in range(11)]\n"
HIDE_DMA = "sys.modules['_rp2'] = sys\n"
FAIL_AT_A_DECISION = """
from browline_device import boot
installation = boot.Installation(sys.path[0], boot.Console())
installation.runtime.on_decision = lambda: 1 // 0
installation.run()
"""
STALL_ONCE = """
import time
from browline_device import boot
installation = boot.Installation(sys.path[0], boot.Console())
def stall():
    installation.runtime.on_decision = None
    time.sleep_ms(2500)
installation.runtime.on_decision = stall
installation.run()
"""
DMA_CONTROLS = [0x50000010 + 0x40 * channel for channel in range(12)]
ENABLED_OR_BUSY = 1 | 1 << 24


@contextmanager
def echoing(pico):
    def echo(data):
        wire.send(data)
        board.run_for(len(data) / 11520 + 0.03)
        link.write(b"\n")
        return literal_eval(link.read_line().decode())

    wire = Wire(115200)
    with switched_on(pico, {1: wire}) as board, connect(board) as repl, on_trial(repl, "bridge", {}) as start:
        link = start(ECHO)
        board.run_for(1)
        assert wire.heard == b"go"
        yield board, echo


def test_bytes_arrive_whole_lap_after_lap_and_wake_nobody(pico):
    dice = random.Random(0)
    with echoing(pico) as (board, echo):
        for size in (1000, 1, 0, 1000, 2, 999, *(dice.randrange(1001) for _ in range(12))):
            data = dice.randbytes(size)
            assert echo(data) == data
        overrun = dice.randbytes(2 * 1001 + 300)
        assert echo(overrun) == overrun[-300:]
        board.run_for(0.1)
        board.wires[1].send(bytes(900))
        before = board.instructions
        board.run_for(0.1)
        assert board.instructions - before < 900


def test_no_way_out_leaves_a_channel_going(pico, light_model, hybrid):
    tables = build_tables(light_model, "fixed")
    going = f"[at for at in {DMA_CONTROLS} if __import__('machine').mem32[at] & {ENABLED_OR_BUSY}]"
    with headset(pico, light_model, hybrid[2]) as board, connect(board) as repl:
        with trial(repl, tables, ["nirs"]) as link:
            link.await_status()
            board.run_for(1)  # and then comes Ctrl-C
        assert repl.value(going) == []
        with trial(repl, tables, ["nirs"], program=FAIL_AT_A_DECISION) as link:
            link.listen(7)
            assert b"ZeroDivisionError" in link.transcript
        assert repl.value(going) == []
        repl.run("import rp2\nchannel = rp2.DMA()\nchannel.ctrl = channel.pack_ctrl()")
        assert repl.value(going)


def test_after_an_overrun_every_sample_is_either_read_or_counted_as_lost(pico, continuous_model, hybrid):
    tables = build_tables(continuous_model, "fixed")
    with (
        headset(pico, continuous_model, hybrid[2]) as board,
        connect(board) as repl,
        trial(repl, tables, ["eeg", "nirs"], program=STALL_ONCE) as link,
    ):
        link.await_status()
        link.listen(9)
        status = link.ask_status()
        played = [wire.player.emulator.position for wire in board.wires.values()]
    assert status.restarts == (0, 0)
    for index, stream in enumerate(tables.layout.streams):
        assert 1 < status.lost[index] / stream.rate < 3
        assert status.samples(index, stream.rows) == pytest.approx(played[index], abs=1 + stream.rate / 20)


@pytest.mark.parametrize("obstacle", [TAKE_CHANNELS, HIDE_DMA], ids=["taken", "missing"])
def test_without_dma_the_firmwares_ring_serves(pico, light_model, hybrid, obstacle):
    program = obstacle + START_RUNTIME
    assert verify_on(partial(switched_on, pico), light_model, hybrid[2], 6, program=program).passed
