"""An emulated board on sockets, as Windows has it, and what `browline ports` makes of it."""

from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from browline.api.ports import probe_port
from browline.boards import line
from browline.boards.emulated.start import switched_on, wires_for
from browline.boards.emulated.terminal import ConsolePort, Controls
from browline.boards.probing import conversation
from browline.boards.repl import connect
from browline.boards.wiring import PRESETS
from browline.front_ends.ports import SerialPort

WITH_RADIO = PRESETS["pico"] | {"radio": {"uart": 1, "baudrate": 115200}}


@pytest.fixture
def on_sockets(pico, monkeypatch):
    """The computer's clock is the board's, which runs while Browline sleeps."""
    with ExitStack() as stack:
        board = stack.enter_context(switched_on(pico, wires_for({}, WITH_RADIO), wiring=WITH_RADIO))
        console = stack.enter_context(closing(ConsolePort(board, sockets=True)))
        controls = stack.enter_context(closing(Controls(board, WITH_RADIO, sockets=True)))

        def sleep(seconds):
            end = board.now() + seconds
            while board.now() < end:
                console.serve()
                controls.serve()
                board.step()
            console.serve()

        for module in (line, conversation):
            monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=board.now, sleep=sleep))
        sleep(2)  # for it to reach its prompt
        yield SimpleNamespace(board=board, console=console.path, controls=controls, sleep=sleep)


def test_a_prompt_is_found_and_what_was_left_there_does_not_run(on_sockets):
    with closing(line.SerialLine(on_sockets.console)) as console:
        console.write(b"open('ran', 'w').close()")
        on_sockets.sleep(0.5)
    probed = probe_port(on_sockets.console)
    assert (probed.kind, probed.options) == ("board", ("--board", on_sockets.console))
    assert "MicroPython v1.25" in probed.description
    assert "Raspberry Pi Pico" in probed.description
    with closing(line.SerialLine(on_sockets.console)) as console, connect(console) as repl:
        assert not repl.exists("/ran")


def test_console_controls_and_radio_work_through_a_loss_of_power(on_sockets):
    with (
        closing(line.SerialLine(on_sockets.console)) as console,
        closing(SerialPort(on_sockets.controls.port.path, 115200)) as hand,
        closing(SerialPort(on_sockets.controls.radio.path, 115200)) as radio,
    ):
        hand.write(b"power\n")
        with pytest.raises(OSError):
            for _ in range(10):
                console.read(0.1)
        assert console.reopen(line.ABSENCE_SECONDS)
        with connect(console) as repl:
            repl.run(
                "from machine import Pin, UART\nPin(14, Pin.OUT, value=1)\nUART(1, 115200).write('on air')"
            )
            on_sockets.sleep(0.1)
            assert b"pin 14 high\n" in hand.read()
            assert radio.read() == b"on air"
