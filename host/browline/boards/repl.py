"""A MicroPython board behind a serial port, through mpremote's raw REPL."""

import io
import time
from base64 import b64encode
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from typing import Any

from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport
from serial.tools.list_ports import comports

from browline_export.errors import BrowlineError

from .link import BoardError, Link, SerialLine

_ARCHITECTURES = "none x86 x64 armv6 armv6m armv7m armv7em armv7emsp armv7emdp xtensa xtensawin rv32imc"
_ASK_FACTS = """
import gc, machine, os, sys
def _facts():
    try:
        import ulab
    except ImportError:
        ulab = None
    try:
        from browline_built_in import DIGEST
    except ImportError:
        DIGEST = ""
    gc.collect()
    block, _, _, free = os.statvfs("/")[:4]
    name = getattr(sys.implementation, "_machine", sys.platform)
    hertz = getattr(machine, "freq", int)()
    hertz = hertz[0] if isinstance(hertz, tuple) else hertz
    mpy = getattr(sys.implementation, "_mpy", 0)
    return name, sys.platform, mpy, bool(ulab), gc.mem_free(), block * free, hertz, DIGEST
"""
_CHUNK_BYTES = 3072
_MICROPYTHON_VENDOR, _PICO_USB = 0xF055, (0x2E8A, 0x0005)
_HAS_WATCHDOG = """'_watchdog' in globals() or bool(getattr(globals().get('boot'), 'watchdog', None))"""
_TAKE_WATCHDOG = "import machine\n_watchdog = machine.WDT(timeout=8000)\nfeed_watchdog = _watchdog.feed"
_CHECKSUM = """
from binascii import crc32
def _checksum(path):
    total = 0
    with open(path, "rb") as file:
        while chunk := file.read(512):
            total = crc32(chunk, total)
    return total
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
    hertz: int = 0  # if the firmware tells
    built_in: str = ""  # the digest of the runtime in the firmware, if it has one


class _Transport(SerialTransport):
    """Feeds the board's watchdog with every command, once one is running."""

    prefix = ""

    def exec_raw_no_follow(self, command: str) -> None:
        super().exec_raw_no_follow(self.prefix + command)

    def exec_raw(self, command: str, timeout: int = 60, data_consumer: Any = None) -> Any:
        return super().exec_raw(command, timeout, data_consumer)


class Repl:
    """Code that runs for long must call `feed_watchdog()`.

    A deployed board's watchdog cannot be stopped. So if the host goes away, the board resets and resumes.
    """

    def __init__(self, transport: _Transport) -> None:
        self._transport = transport
        self.has_watchdog = False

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
            # In base64, which is half as long as the escapes of a bytes literal.
            commands = [
                f"_file.write(a2b_base64({b64encode(content[at : at + _CHUNK_BYTES])!r}))\n"
                for at in range(0, len(content), _CHUNK_BYTES)
            ] or [""]
            commands[0] = f"from binascii import a2b_base64\n_file = open({path!r}, 'wb')\n{commands[0]}"
            commands[-1] += "_file.close()"
            for command in commands:
                self.run(command)

    def read_file(self, path: str) -> bytes:
        return bytes(self._transport.fs_readfile(path))

    def replace_file(self, path: str, content: bytes) -> None:
        """Leave either the old file or the whole new one."""
        self.write_files({f"{path}.partial": content})
        self.run(f"import os\nos.rename({path + '.partial'!r}, {path!r})")

    def checksums(self, paths: list[str]) -> list[int]:
        self.run(_CHECKSUM)
        return self.value(f"[_checksum(path) for path in {paths!r}]")

    def remove_folder(self, folder: str) -> None:
        if self.exists(folder):
            self.run(f"{_REMOVE_TREE}\n_remove({folder!r})")

    def start(self, code: str) -> Link:
        """Run the code without waiting for its end."""
        self._transport.exec_raw_no_follow(code)
        return Link(SerialLine(self._transport.serial))

    def interrupt(self) -> None:
        """Stop whatever runs, and start from a clean heap."""
        self._transport.prefix = ""
        with redirect_stdout(io.StringIO()):  # mpremote prints what it did not expect
            try:
                self._transport.enter_raw_repl(soft_reset=False, timeout_overall=5)
            except TransportError:  # a board that is just starting misses the first try
                self._transport.enter_raw_repl(soft_reset=False, timeout_overall=15)
            self.has_watchdog |= self.value(_HAS_WATCHDOG)
            self._transport.enter_raw_repl(timeout_overall=20)
        self.run(_TAKE_WATCHDOG if self.has_watchdog else "feed_watchdog = lambda: None")
        self._transport.prefix = "feed_watchdog()\n" * self.has_watchdog

    def restart(self) -> None:
        """Let the board run its own program. Only a hard reset stops a watchdog."""
        reset = b"\r\x01import machine\nmachine.reset()\x04" if self.has_watchdog else b"\r\x02\x04"
        self._transport.serial.write(b"\r\x03" + reset)
        self._transport.serial.flush()
        time.sleep(0.2)  # closing the port at once may discard that


def find_board(given: str | None) -> str:
    """The port that was given, or that of the one MicroPython board on USB."""
    if given in ("sim", "qemu-m4"):
        raise BrowlineError(
            f"--board {given} lasts for one command only. Start `browline emulate --board qemu-m4`, and give "
            "the port that it prints."
        )
    found = (
        [given]
        if given
        else [
            port.device
            for port in comports()
            if port.vid == _MICROPYTHON_VENDOR or (port.vid, port.pid) == _PICO_USB
        ]
    )
    if len(found) != 1:
        seen = (
            f"Several boards are plugged in ({', '.join(found)})"
            if found
            else "No MicroPython board was found on USB"
        )
        raise BrowlineError(f"{seen}. Name its serial port with --board.")
    return found[0]


@contextmanager
def connect(port: str) -> Iterator[Repl]:
    """The board's REPL. Afterwards the board restarts, and runs its own program again."""
    try:
        transport = _Transport(port, timeout=5)
    except (TransportError, ValueError) as error:
        raise BrowlineError(
            f"{port}: cannot be opened as a board. Give a serial port that you may use and "
            "that no other program holds."
        ) from error
    repl = Repl(transport)
    try:
        repl.interrupt()
        yield repl
    except TransportExecError as error:
        raise BoardError(f"The board failed: {error.error_output.strip().splitlines()[-1]}") from error
    except (TransportError, OSError) as error:
        raise BoardError(f"{port}: MicroPython does not answer, or failed ({error}).") from error
    finally:
        with suppress(Exception):  # a board that is gone fails in ways that differ by system
            repl.restart()
        transport.serial.close()
