"""A MicroPython board behind a serial port, through mpremote's raw REPL."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from typing import Any

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from browline_export.errors import BrowlineError

from .link import BoardError, Link, SerialLine

_ARCHITECTURES = "none x86 x64 armv6 armv6m armv7m armv7em armv7emsp armv7emdp xtensa xtensawin rv32imc"
_ASK_FACTS = """
import gc, os, sys
def _facts():
    try:
        import ulab
    except ImportError:
        ulab = None
    gc.collect()
    block, _, _, free = os.statvfs("/")[:4]
    name = getattr(sys.implementation, "_machine", sys.platform)
    return name, sys.platform, getattr(sys.implementation, "_mpy", 0), bool(ulab), gc.mem_free(), block * free
"""
_REMOVE_TREE = """
import os
def _remove(path):
    for entry in list(os.ilistdir(path)):
        (_remove if entry[1] == 0x4000 else os.remove)(path + "/" + entry[0])
    os.rmdir(path)
"""


@dataclass(frozen=True)
class Facts:
    """`abi` is that of `.mpy` files, such as (6, 3); `architecture` is that of the native code it loads."""

    name: str
    platform: str
    abi: tuple[int, int]
    architecture: str
    has_ulab: bool
    free_ram: int
    free_flash: int


class Repl:
    def __init__(self, transport: Any) -> None:
        self._transport = transport

    def run(self, code: str) -> None:
        self._transport.exec(code)

    def value(self, expression: str) -> Any:
        return self._transport.eval(expression)

    def facts(self) -> Facts:
        self.run(_ASK_FACTS)
        name, platform, mpy, *rest = self.value("_facts()")
        architecture = dict(enumerate(_ARCHITECTURES.split())).get(mpy >> 10 & 15, "unknown")
        return Facts(name, platform, (mpy & 0xFF, mpy >> 8 & 3), architecture, *rest)

    def exists(self, path: str) -> bool:
        folder, _, name = path.rpartition("/")  # not by stat, whose error numbers differ between ports
        return (not folder or self.exists(folder)) and name in self.value(
            f"__import__('os').listdir({folder or '/'!r})"
        )

    def write_files(self, files: dict[str, bytes]) -> None:
        folders = {path[:at] for path in files for at, letter in enumerate(path) if at and letter == "/"}
        for folder in sorted(folders):
            if not self.exists(folder):
                self._transport.fs_mkdir(folder)
        for path, content in files.items():
            self._transport.fs_writefile(path, content, chunk_size=2048)

    def remove_folder(self, folder: str) -> None:
        if self.exists(folder):
            self.run(f"{_REMOVE_TREE}\n_remove({folder!r})")

    def start(self, code: str) -> Link:
        """Run the code without waiting for its end."""
        self._transport.exec_raw_no_follow(code)
        return Link(SerialLine(self._transport.serial))

    def interrupt(self) -> None:
        """Stop whatever runs, and start from a clean heap."""
        with redirect_stdout(io.StringIO()):  # mpremote prints what it did not expect
            self._transport.enter_raw_repl(timeout_overall=20)


@contextmanager
def connect(port: str) -> Iterator[Repl]:
    """The board's REPL. Afterwards the board restarts, and runs its own program again."""
    try:
        transport = SerialTransport(port, timeout=20)
    except (TransportError, ValueError) as error:
        raise BrowlineError(
            f"{port}: cannot be opened as a board. Give sim, qemu-m4 or a serial port that you may use and "
            "that no other program holds."
        ) from error
    try:
        repl = Repl(transport)
        repl.interrupt()
        yield repl
    except TransportExecError as error:
        raise BoardError(f"The board failed: {error.error_output.strip().splitlines()[-1]}") from error
    except (TransportError, OSError) as error:
        raise BoardError(f"{port}: MicroPython does not answer, or failed ({error}).") from error
    finally:
        with suppress(OSError):
            transport.serial.write(b"\r\x03\r\x02\x04")  # interrupt, leave the raw REPL, soft reset
        transport.serial.close()
