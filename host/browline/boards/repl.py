"""A MicroPython board behind a line, through mpremote's raw REPL."""

import io
from base64 import b64encode
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from typing import Any

from mpremote.transport import TransportError, TransportExecError

from browline_device.compat import WATCHDOG_MS

from .line import ABSENCE_SECONDS, Line
from .link import BoardError, Link
from .transport import LineTransport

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
    block, _, _, free = os.statvfs(os.getcwd())[:4]
    name = getattr(sys.implementation, "_machine", sys.platform)
    hertz = getattr(machine, "freq", int)()
    hertz = hertz[0] if isinstance(hertz, tuple) else hertz
    mpy = getattr(sys.implementation, "_mpy", 0)
    version = sys.implementation.version[:2]
    return name, sys.platform, mpy, bool(ulab), gc.mem_free(), block * free, hertz, DIGEST, version
"""
PARTIAL = ".partial"  # ends the name of a file that is being written
_USUAL_HERTZ = 64_000_000  # for a firmware that does not tell
_CHUNK_BYTES = 3072
_TRIES = 4  # a board that is just starting or resetting misses the first
_SETTLING_SECONDS = 0.2
_INTERRUPT = b"\r\x03"  # Ctrl-C
_SOFT_RESET = b"\r\x02\x04"  # Ctrl-B leaves the raw REPL, and Ctrl-D resets
_HARD_RESET = b"\r\x01import machine\nmachine.reset()\x04"  # Ctrl-A enters the raw REPL, and Ctrl-D runs
_HAS_WATCHDOG = """'_watchdog' in globals() or bool(getattr(globals().get('boot'), 'watchdog', None))"""
_TAKE_WATCHDOG = (
    f"import machine\n_watchdog = machine.WDT(timeout={WATCHDOG_MS})\nfeed_watchdog = _watchdog.feed"
)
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
    hertz: int = _USUAL_HERTZ
    built_in: str = ""  # the digest of the runtime in the firmware, if it has one
    version: tuple[int, int] = (0, 0)  # MicroPython's


class Repl:
    """Code that runs for long must call `feed_watchdog()`.

    A deployed board's watchdog cannot be stopped. So if the host goes away, the board resets and resumes.
    """

    def __init__(self, line: Line) -> None:
        self._line = line
        self._transport = LineTransport(line)
        self.has_watchdog = False
        self.root = ""  # the folder that main.py is in, which is "/flash" on some ports

    def run(self, code: str) -> None:
        self._transport.exec(code)

    def value(self, expression: str) -> Any:
        return self._transport.eval(expression)

    def facts(self) -> Facts:
        self.run(_ASK_FACTS)
        name, platform, mpy, has_ulab, free_ram, free_flash, hertz, built_in, version = self.value("_facts()")
        # From its lowest bit, `mpy` has 8 for the version, 2 for that of native code, 4 for the architecture.
        architectures = dict(enumerate(_ARCHITECTURES.split()))
        return Facts(
            name=name,
            platform=platform,
            abi=(mpy & 0xFF, mpy >> 8 & 0x3),
            architecture=architectures.get(mpy >> 10 & 0xF, "unknown"),
            has_ulab=has_ulab,
            free_ram=free_ram,
            free_flash=free_flash,
            hertz=hertz or _USUAL_HERTZ,
            built_in=built_in,
            version=version,
        )

    def exists(self, path: str) -> bool:
        folder, _, name = path.rpartition("/")  # not by stat, whose error numbers differ between ports
        if folder and not self.exists(folder):
            return False
        return name in self.value(f"__import__('os').listdir({folder or '/'!r})")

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
        self.write_files({path + PARTIAL: content})
        self.run(f"import os\nos.rename({path + PARTIAL!r}, {path!r})")

    def checksums(self, paths: list[str]) -> list[int]:
        self.run(_CHECKSUM)
        return self.value(f"[_checksum(path) for path in {paths!r}]")

    def remove_folder(self, folder: str) -> None:
        if self.exists(folder):
            self.run(f"{_REMOVE_TREE}\n_remove({folder!r})")

    def start(self, code: str) -> Link:
        """Run the code without waiting for its end."""
        self._transport.exec_raw_no_follow(code)
        return Link(self._line, self._transport.take_unread())

    def interrupt(self) -> None:
        """Stop whatever runs, and start from a clean heap."""
        for _ in range(_TRIES - 1):
            try:
                return self._try_to_interrupt()
            except TransportError:
                pass
            except OSError:
                self._line.reopen(ABSENCE_SECONDS)
        return self._try_to_interrupt()

    def _try_to_interrupt(self) -> None:
        transport = self._transport
        transport.prefix = ""
        transport.use_raw_paste = True
        self._line.write(_INTERRUPT)
        transport.discard_for(_SETTLING_SECONDS)  # what it wrote for an earlier host may look like a prompt
        with redirect_stdout(io.StringIO()):  # mpremote prints what it did not expect
            transport.enter_raw_repl(soft_reset=False, timeout_overall=5)
            self.has_watchdog |= self.value(_HAS_WATCHDOG)
            transport.enter_raw_repl(timeout_overall=20)
        if self.has_watchdog:
            self.start_watchdog()
        else:
            self.run("feed_watchdog = lambda: None")
        self.root = self.value("getattr(__import__('os'), 'getcwd', str)()").rstrip("/")

    def start_watchdog(self) -> None:
        """If the board has one."""
        if not self.value("hasattr(__import__('machine'), 'WDT')"):
            return
        self.run(_TAKE_WATCHDOG)
        self.has_watchdog = True
        self._transport.prefix = "feed_watchdog()\n"

    def restart(self) -> None:
        """Let the board run its own program. Only a hard reset stops a watchdog."""
        self._line.write(_INTERRUPT + (_HARD_RESET if self.has_watchdog else _SOFT_RESET))
        self._transport.discard_for(_SETTLING_SECONDS)  # closing the port at once may lose that


@contextmanager
def connect(line: Line) -> Iterator[Repl]:
    """The board's REPL. Afterwards the board restarts, and runs its own program again."""
    repl = Repl(line)
    try:
        repl.interrupt()
        yield repl
    except TransportExecError as error:
        raise BoardError(f"The board failed: {error.error_output.strip().splitlines()[-1]}") from error
    except (TransportError, OSError) as error:
        raise BoardError(
            f"{line.name}: MicroPython does not answer, or failed ({error}). If it is stuck, switch it off "
            "and on."
        ) from error
    finally:
        with suppress(Exception):  # a board that is gone fails in ways that differ by system
            repl.restart()
