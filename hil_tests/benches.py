"""Emulated boards behind serial ports, as Browline would find real ones."""

import select
import shutil
import subprocess
import threading
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from browline.boards import qemu
from browline.front_ends.ports import VirtualPort
from support import missing

ULAB_BOARD = Path(__file__).parent / "ulab_board"


@dataclass
class Bench:
    """The board's console, this computer's adapters that lead to its UARTs, and its wiring."""

    board: str
    ports: dict
    wiring: str


@contextmanager
def cable():
    """The two ends of a serial cable."""
    with closing(VirtualPort()) as one, closing(VirtualPort()) as other:
        unplugged = threading.Event()

        def carry():
            while not unplugged.is_set():
                select.select([one, other], [], [], 0.01)
                one.write(other.read())
                other.write(one.read())

        thread = threading.Thread(target=carry)
        thread.start()
        try:
            yield one.path, other.path
        finally:
            unplugged.set()
            thread.join()


@contextmanager
def qemu_bench():
    with cable() as eeg, cable() as nirs, qemu.boot({"eeg": eeg[0], "nirs": nirs[0]}) as console:
        yield Bench(console, {"eeg": eeg[1], "nirs": nirs[1]}, "qemu-m4")


@contextmanager
def wasm_bench(firmware="micropython-ulab.wasm"):
    if not shutil.which("node") or not (ULAB_BOARD / "node_modules").is_dir():
        missing("the ulab board needs Node.js, and `npm ci` in hil_tests/ulab_board")
    with ExitStack() as stack:
        board_ends, (console, eeg, nirs) = zip(*(stack.enter_context(cable()) for _ in range(3)), strict=True)
        node = stack.enter_context(
            subprocess.Popen(["node", ULAB_BOARD / "board.mjs", *board_ends, firmware])
        )
        stack.callback(node.kill)
        yield Bench(console, {"eeg": eeg, "nirs": nirs}, "qemu-m4")
