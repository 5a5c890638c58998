"""An emulated Pico that is wired as in docs/build-fnirs.md, to models of the converter and the forehead."""

import os
import struct
import tempfile
import threading
from contextlib import contextmanager
from pathlib import Path

from browline.boards.emulated.lock_step import EmulatedBoard
from browline.boards.emulated.rp2040 import rp2040_core
from browline.boards.emulated.start import prepare
from browline.boards.emulated.wires import Wire
from browline.boards.firmware.pico import flash_image

UART_PINS = [{"tx": 0, "rx": 1}, {}]
I2C_PINS = {"sda": 4, "scl": 5}
# As rp2040_chip/circuit.mjs has them.
EVENT = struct.Struct("<dBB")
PIN_LOW, PIN_HIGH, SELECT, WRITE, READ = range(5)


def answer_events(pipes, forehead, converter):
    """The chip waits for each answer, so this thread's speed changes nothing."""
    with pipes["events"].open("rb") as events, pipes["answers"].open("wb", buffering=0) as answers:
        while message := events.read(EVENT.size):
            now, event, value = EVENT.unpack(message)
            answer = 0
            if event in (PIN_LOW, PIN_HIGH):
                forehead.set_pin(now, value, event == PIN_HIGH)
            elif event == SELECT:
                answer = converter.select(now, value)
            elif event == WRITE:
                answer = converter.write(now, value)
            elif event == READ:
                answer = converter.read(now)
            answers.write(bytes([answer]))


@contextmanager
def wired_pico(forehead, converter):
    """Its console's port is open, and its UART is `board.wires[0]`."""
    with tempfile.TemporaryDirectory() as folder:
        pipes = {name: Path(folder, name) for name in ("events", "answers")}
        for path in pipes.values():
            os.mkfifo(path)
        threading.Thread(target=answer_events, args=(pipes, forehead, converter), daemon=True).start()
        circuit = I2C_PINS | {name: str(path) for name, path in pipes.items()}
        with rp2040_core(flash_image(prepare("rp2040")), UART_PINS, circuit) as core:
            board = EmulatedBoard("rp2040", core, {0: Wire(115200)})
            assert board.reopen()
            yield board
