"""The soak's side in MicroPython: the runtime on ports that the host fills, a step at a time."""

import gc
import struct
import sys

from browline_device import kernels, tables
from browline_device.engine import Engine
from browline_device.loader import load_engine
from browline_device.runtime import Runtime

# The channels to the host, as in soak.py. PORTS and BLOCKS are each the first of two, by stream.
PORTS = 0
CONSOLE = 2
BLOCKS = 3
END_OF_STEP = 5

assert kernels.NATIVE
read, write = sys.stdin.buffer.read, sys.stdout.buffer.write


def send(channel, data):
    write(struct.pack("<BH", channel, len(bytes(data))))
    write(data)


class Port:
    def __init__(self, channel):
        self.channel = channel
        self.waiting = b""

    def any(self):
        return len(self.waiting)

    def readinto(self, buffer, most=1):
        count = min(len(buffer), most, len(self.waiting))
        buffer[:count], self.waiting = self.waiting[:count], self.waiting[count:]
        return count

    def write(self, data):
        send(self.channel, data)


def watch(engine, streams):
    """Have the engine filter block by block, and show the host each one."""
    memory, push = memoryview(engine.memory), engine.push
    blocks = [memory[stream["input"] :][: stream["rows"] * stream["channels"]] for stream in streams]

    def show_and_push(stream, block):
        send(BLOCKS + stream, blocks[stream])
        push(stream, block)

    engine.push = show_and_push
    engine.hop_taker = lambda stream, reader: Engine.hop_taker(engine, stream, reader)


def main():
    with open(sys.argv[1], "rb") as file:  # noqa: PTH123
        layout, code = tables.parse(file.read())
    engine = load_engine(layout, code)
    watch(engine, layout["streams"])
    ports = {"eeg": Port(PORTS), "nirs": Port(PORTS + 1)}
    runtime = Runtime(layout, engine, lambda kind, *_: ports[kind], Port(CONSOLE))
    runtime.start()
    while True:
        elapsed_ms, weigh, eeg_bytes, nirs_bytes = struct.unpack("<HHII", read(12))
        ports["eeg"].waiting += read(eeg_bytes)
        ports["nirs"].waiting += read(nirs_bytes)
        runtime.step(elapsed_ms)
        if weigh:
            gc.collect()
        send(END_OF_STEP, struct.pack("<I", gc.mem_alloc() if weigh else 0))


main()
