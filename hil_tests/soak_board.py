"""The soak's side in MicroPython: the runtime on ports that the host fills, a step at a time."""

import gc
import struct
import sys

from browline_device import kernels, tables
from browline_device.loader import load_engine
from browline_device.runtime import Runtime

assert kernels.NATIVE
read, write = sys.stdin.buffer.read, sys.stdout.buffer.write


def send(channel, data):
    write(struct.pack("<BH", channel, len(bytes(data))))
    write(data)


class Port:
    def __init__(self, channel):
        self.channel, self.waiting = channel, b""

    def any(self):
        return len(self.waiting)

    def readinto(self, buffer, most=1):
        count = min(len(buffer), most, len(self.waiting))
        buffer[:count], self.waiting = self.waiting[:count], self.waiting[count:]
        return count

    def write(self, data):
        send(self.channel, data)


class Watched:
    """The engine, which also shows the host each block that it is given."""

    def __init__(self, engine, streams):
        self._engine, memory = engine, memoryview(engine.memory)
        self._blocks = [
            memory[each["input"] : each["input"] + each["rows"] * each["channels"]] for each in streams
        ]

    def __getattr__(self, name):
        return getattr(self._engine, name)

    def delegate(self, stream, reader, blocks):
        return False

    def push(self, stream, block):
        send(3 + stream, self._blocks[stream])
        self._engine.push(stream, block)


def main():
    with open(sys.argv[1], "rb") as file:  # noqa: PTH123
        layout, code = tables.parse(file.read())
    ports = {"eeg": Port(0), "nirs": Port(1)}
    runtime = Runtime(
        layout, Watched(load_engine(layout, code), layout["streams"]), lambda kind, *_: ports[kind], Port(2)
    )
    runtime.start()
    while True:
        elapsed_ms, weigh, eeg_bytes, nirs_bytes = struct.unpack("<HHII", read(12))
        ports["eeg"].waiting += read(eeg_bytes)
        ports["nirs"].waiting += read(nirs_bytes)
        runtime.step(elapsed_ms)
        if weigh:
            gc.collect()
        send(5, struct.pack("<I", gc.mem_alloc() if weigh else 0))


main()
