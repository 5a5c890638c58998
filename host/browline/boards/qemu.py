"""The `qemu-m4` board: real MicroPython on an emulated Cortex-M4F, with the front-ends on its UARTs."""

import re
import shutil
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from browline_export.errors import BrowlineError
from browline_export.tables import Packed

from .firmware import find_firmware
from .install import trial
from .link import BoardError, Link
from .repl import connect

INSTRUCTIONS_PER_TICK = 40  # of a counted board's timer: it runs at 25 MHz, and an instruction takes 1 ns


def qemu_command(counted: bool) -> list[str]:
    """With `counted`, the board's clock advances one nanosecond per instruction."""
    if not shutil.which("qemu-system-arm"):
        raise BrowlineError(
            "The board qemu-m4 needs qemu-system-arm. Install it: `sudo apt-get install qemu-system-arm` on "
            "Debian or Ubuntu, `sudo dnf install qemu-system-arm` on Fedora, `brew install qemu` on macOS."
        )
    command = ["qemu-system-arm", "-machine", "mps2-an386", "-nodefaults", "-display", "none"]
    return command + ["-icount", "shift=0"] * counted


@contextmanager
def boot(
    ports: Mapping[str, str], firmware: str | Path | None = None, counted: bool = False
) -> Iterator[str]:
    """The path of the board's console. The port "eeg" becomes UART 0, and "nirs" UART 1."""
    command = [*qemu_command(counted), "-kernel", str(find_firmware(firmware))]
    # A multiplexer's small buffer lets a UART take bytes several times faster. No byte equals 256, so none
    # is taken for its escape character.
    command += ["-echr", "256", "-chardev", "pty,mux=on,id=console", "-serial", "chardev:console"]
    for kind in ("eeg", "nirs"):
        line = f"serial,path={ports[kind]},mux=on" if kind in ports else "null"
        command += ["-chardev", f"{line},id={kind}", "-serial", f"chardev:{kind}"]
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=subprocess.STDOUT, text=True
    ) as qemu:
        try:
            yield _console_path(qemu)
        finally:
            qemu.kill()


def _console_path(qemu: "subprocess.Popen[str]") -> str:
    printed = ""
    for line in qemu.stdout or ():
        if match := re.search(r"redirected to (\S+)", line):
            return match[1]
        printed += line
    raise BoardError(f"QEMU did not start: {printed.strip()}")


@contextmanager
def run_on_qemu(
    tables: Packed,
    ports: Mapping[str, str],
    firmware: str | Path | None = None,
    **options: Any,
) -> Iterator[Link]:
    """A fresh board that runs the tables. `options` are those of `install.trial`."""
    with (
        boot(ports, firmware) as console,
        connect(console) as repl,
        trial(repl, tables, ports, **options) as link,
    ):
        yield link
