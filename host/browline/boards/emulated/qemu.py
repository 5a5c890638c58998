"""The core of `qemu-m4`: real MicroPython on an emulated Cortex-M4F, with the port in qemu_port/."""

import logging
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import numpy as np

from browline.emulation.virtual_port import VirtualPort
from browline_export.errors import BrowlineError
from browline_export.files import read_file

from .steps import UARTS, Core, Reply, Request, core_process

log = logging.getLogger("browline")

TICK_NANOS = 40  # of the timer that `time.ticks_cpu` reads
# An instruction takes 2 ** SHIFT ns. That is a core of 62.5 MHz which needs two cycles for each.
SHIFT = 5
_LOCK_STEP_MARK = b"/dev/stdin\0"  # which the port's steps.c opens


def require_system() -> None:
    if sys.platform == "win32":
        raise BrowlineError(
            "The board qemu-m4 does not run on Windows, since its firmware talks through /dev/stdin. "
            "Give --board rp2040, or run Browline in WSL."
        )


def qemu_command(icount: str) -> list[str]:
    require_system()
    if not shutil.which("qemu-system-arm"):
        raise BrowlineError(
            "The board qemu-m4 needs qemu-system-arm. Install it: `sudo apt-get install qemu-system-arm` on "
            "Debian or Ubuntu, `sudo dnf install qemu-system-arm` on Fedora, `brew install qemu` on macOS."
        )
    return ["qemu-system-arm", "-machine", "mps2-an386", "-nodefaults", "-display", "none", "-icount", icount]


@contextmanager
def qemu_core(firmware: Path, shift: int = SHIFT) -> Iterator[Core]:
    if _LOCK_STEP_MARK not in read_file(firmware):
        with _free_running_core(firmware) as core:
            yield core
        return
    command = [*qemu_command(f"shift={shift},sleep=off"), "-kernel", str(firmware)]
    with core_process("qemu-m4", [*command, "-semihosting-config", "enable=on,target=native"]) as core:
        yield core


class _FreeRunning:
    """A firmware file without the lock step. It uses QEMU's own UARTs, and so the computer's clock."""

    def __init__(self, console: VirtualPort, uarts: list[VirtualPort]) -> None:
        self._console = console
        self._uarts = uarts
        self._due = time.monotonic()

    def run(self, request: Request) -> Reply:
        self._console.write(request.typed)
        for uart, arrivals in zip(self._uarts, request.arrivals, strict=True):
            uart.write(arrivals.astype(np.uint8).tobytes())
        self._due += request.micros / 1e6
        time.sleep(max(0.0, self._due - time.monotonic()))
        return Reply(
            taken=len(request.typed), printed=self._console.read(), sent=[uart.read() for uart in self._uarts]
        )


@contextmanager
def _free_running_core(firmware: Path) -> Iterator[Core]:
    command = [*qemu_command(f"shift={SHIFT},align=on"), "-kernel", str(firmware), "-echr", "256"]
    log.warning(
        "%s: is from an earlier release, so results depend on how busy this computer is, and its load is not "
        "counted. Build it again with `browline firmware`.",
        firmware,
    )
    with ExitStack() as stack:
        console, *uarts = (stack.enter_context(closing(VirtualPort())) for _ in range(1 + UARTS))
        for index, port in enumerate([console, *uarts]):
            # A multiplexer's buffer lets a UART take bytes faster. No byte is 256, its escape character.
            command += ["-chardev", f"serial,path={port.path},mux=on,id=line{index}"]
            command += ["-serial", f"chardev:line{index}"]
        nowhere = subprocess.DEVNULL
        qemu = stack.enter_context(subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere))
        stack.callback(qemu.kill)
        yield _FreeRunning(console, uarts)
