"""The `qemu-m4` board: real MicroPython on an emulated Cortex-M4F, with the front-ends on its UARTs."""

import re
import shutil
import subprocess
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from browline_export.errors import BrowlineError

from .firmware import find_firmware
from .install import TABLES_PATH, install
from .link import BoardError, Link

_START_RUNTIME = "from browline_device import board\nboard.main(TABLES, WIRING)"


@contextmanager
def boot(
    ports: Mapping[str, str], firmware: str | Path | None = None, counted: bool = False
) -> Iterator[Any]:
    """An mpremote transport to the board's raw REPL. The ports become UART 0 and 1, in order.

    With `counted`, the board's clock advances one nanosecond per instruction.
    """
    if not shutil.which("qemu-system-arm"):
        raise BrowlineError(
            "The board qemu-m4 needs qemu-system-arm. Install it: `sudo apt-get install qemu-system-arm` on "
            "Debian or Ubuntu, `sudo dnf install qemu-system-arm` on Fedora, `brew install qemu` on macOS."
        )
    command = ["qemu-system-arm", "-machine", "mps2-an386", "-nodefaults", "-display", "none"]
    command += ["-kernel", str(find_firmware(firmware)), "-serial", "pty"]
    # A multiplexer's small buffer lets a UART take bytes several times faster. No byte equals 256, so none
    # is taken for its escape character.
    command += ["-echr", "256"]
    for kind, path in ports.items():
        command += ["-chardev", f"serial,id={kind},path={path},mux=on", "-serial", f"chardev:{kind}"]
    command += ["-icount", "shift=0"] if counted else []
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=subprocess.STDOUT, text=True
    ) as qemu:
        try:
            with closing(SerialTransport(_console_path(qemu), timeout=60)) as transport:
                transport.enter_raw_repl(timeout_overall=30)
                yield transport
        except (TransportError, OSError) as error:
            raise BoardError(f"The emulated board's MicroPython failed: {error}") from error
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
    table_file: bytes,
    ports: Mapping[str, str],
    firmware: str | Path | None = None,
    *,
    kernels: str = "armv7m",
    program: str = _START_RUNTIME,
    counted: bool = False,
) -> Iterator[Link]:
    """Install runtime and tables, then start `program`, which can use the names TABLES and WIRING."""
    with boot(ports, firmware, counted) as transport:
        install(transport, table_file, kernels)
        wiring = {kind: {"id": uart} for uart, kind in enumerate(ports)}
        transport.exec_raw_no_follow(f"TABLES, WIRING = {TABLES_PATH!r}, {wiring!r}\n{program}")
        yield Link(transport.serial.fileno(), transport.serial.fileno())
