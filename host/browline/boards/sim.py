"""The `sim` board: the device package in a CPython process of its own, with the Python kernels.

For the ulab engine, NumPy in float32 stands in for ulab.
"""

import io
import json
import os
import select
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from browline_device.engine import load_engine
from browline_device.runtime import Runtime
from browline_device.tables import parse
from browline_export.tables import Packed

from .link import Link


@contextmanager
def run_on_sim(tables: Packed, ports: Mapping[str, str], paced: bool = False) -> Iterator[Link]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.tables"
        path.write_bytes(tables.to_bytes())
        # -P, so that nothing in the user's folder can stand in for a module.
        command = [sys.executable, "-P", "-m", __name__, str(path), json.dumps([dict(ports), paced])]
        pipe = subprocess.PIPE
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT) as process:
            assert process.stdin and process.stdout
            try:
                yield Link(_Pipes(process.stdout.fileno(), process.stdin.fileno()))
            finally:
                process.kill()


class _Pipes:
    def __init__(self, from_board: int, to_board: int) -> None:
        self._from_board, self._to_board = from_board, to_board

    def read(self, timeout: float) -> bytes:
        if not select.select([self._from_board], [], [], timeout)[0]:
            return b""
        if fresh := os.read(self._from_board, 4096):
            return fresh
        raise BrokenPipeError

    def write(self, data: bytes) -> None:
        os.write(self._to_board, data)


class _Console:
    def __init__(self) -> None:
        os.set_blocking(0, False)
        self._input = io.FileIO(0)

    def wait(self, timeout_ms: int) -> None:
        select.select([self._input], [], [], timeout_ms / 1000)

    def readinto(self, buffer: bytearray | memoryview) -> int | None:
        count = self._input.readinto(buffer)
        if count == 0:
            sys.exit()  # the host is gone
        return count

    def write(self, data: bytes | bytearray) -> int:
        return os.write(1, data)


def _main(path: str, ports: dict[str, str], paced: bool) -> None:
    def open_port(kind: str, baudrate: int, ring_bytes: int) -> io.FileIO | None:
        if kind not in ports:
            return None
        return io.FileIO(os.open(ports[kind], os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK), "r+")

    console, (layout, code) = _Console(), parse(Path(path).read_bytes())
    Runtime(layout, load_engine(layout, code), open_port, console, paced).run(console.wait)


if __name__ == "__main__":
    _main(sys.argv[1], *json.loads(sys.argv[2]))
