"""The runtime with emulated front-ends, in virtual time."""

from browline.boards.link import Link, encode
from browline.emulation.faults import parse_fault
from browline.emulation.player import Looped, Player
from browline.pipeline.decisions import from_words
from browline.pipeline.schedule import schedule
from browline_device import link
from browline_device.loader import load_engine
from browline_device.runtime import Runtime
from browline_device.tables import parse
from browline_export.targets.engines import build_tables
from support import BytesPort


class VirtualHeadset:
    """Each port has the receive ring that the runtime asked for, and overruns as a board's does."""

    def __init__(self, model, recording, *faults, engine="fixed"):
        self.layout, code = parse(build_tables(model, engine).to_bytes())
        counts = schedule(model, recording).signal.counts
        faults = [parse_fault(text) for text in faults]
        self.players = {
            stream.kind: Player(stream, Looped(samples), faults)
            for stream, samples in zip(model.program.streams, counts, strict=True)
        }
        for player in self.players.values():
            player.held = not player.emulator.device.start_command  # so that it begins with its first sample
        self.ports = {}
        self.rings = {}  # their sizes
        self.console = BytesPort()
        self.runtime = Runtime(self.layout, load_engine(self.layout, code), self._open, self.console)
        self.link = Link(self)
        self.runtime.start()

    def _open(self, kind, baudrate, ring_bytes):
        self.ports[kind], self.rings[kind] = BytesPort(), ring_bytes
        return self.ports[kind]

    def now(self):
        return self.players["eeg"].emulator.clock

    def read(self, timeout):
        data, self.console.written = self.console.written, b""
        return data

    def wait(self, ms):
        for kind, port in self.ports.items():
            commands, port.written = port.written, b""
            arrived = self.players[kind].advance(0, commands) + self.players[kind].advance(ms / 1000)
            port.incoming = (port.incoming + arrived)[: self.rings[kind]]

    def step(self, ms=None):
        ms = self.runtime.period_ms if ms is None else ms
        self.wait(ms)
        self.runtime.step(ms)
        self.link.poll(0)
        for feed in self.runtime.wired:
            if feed.streaming:
                self.players[feed.kind].held = False

    def run_until(self, seconds, ms=None):
        while min(player.time for player in self.players.values()) < seconds - 1e-6:
            self.step(ms)
        return self

    def ask(self, question=link.ASK_STATUS):
        self.console.incoming += encode([question])
        self.step(0)
        return self.link.take_status()

    @property
    def decisions(self):
        return [from_words(self.link.about, words) for words in self.link.decisions]
