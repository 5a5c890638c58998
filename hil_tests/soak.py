"""Hours of signal with random faults, through MicroPython's Unix port and native kernels: `make soak`.

The host recomputes every decision from the samples that the runtime's drivers delivered.
"""

import json
import platform
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import browline
from browline.boards.firmware import native_kernels, toolchain
from browline.boards.firmware.modules import NATIVE_MODULE
from browline.boards.install import runtime_files
from browline.boards.link import decode
from browline.emulation.faults import KINDS, ONLY_FOR, Fault
from browline.emulation.person.live import LivePerson
from browline.emulation.player import Player
from browline_device import link
from browline_device.runtime import LONG_PERIOD_MS
from browline_export.targets.engines import build_tables
from browline_export.targets.fixed.quantise import quantise

# The channels from the board, as in soak_board.py. PORTS and BLOCKS are each the first of two, by stream.
PORTS = 0
CONSOLE = 2
BLOCKS = 3
END_OF_STEP = 5

SETTLING_SECONDS = 120
WEIGHING_PERIOD_MS = 600_000
HEAP_SLACK_BYTES = 1024  # the collector is conservative, so a stale pointer may keep a buffer for a while
UNIX_PORT = """all:
\t$(MAKE) -C $(MPY_DIR)/ports/unix BUILD=$(CURDIR)/unix FROZEN_MANIFEST= \\
\t\tMICROPY_PY_FFI=0 MICROPY_PY_SSL=0 MICROPY_PY_BTREE=0 MICROPY_PY_SOCKET=0
"""


def install(folder, model):
    if platform.machine() != "x86_64":
        sys.exit("MicroPython's Unix port loads native code only on x86-64.")
    (folder / "port").mkdir()
    (folder / "port/Makefile").write_text(UNIX_PORT)
    files = runtime_files("armv7m") | {"tables": build_tables(model).to_bytes()}
    with toolchain.built(folder / "port") as built:
        files["micropython"] = (built / "unix/micropython").read_bytes()
    with toolchain.built(native_kernels.SOURCES, "ARCH=x64") as built:
        files[f"{NATIVE_MODULE}.mpy"] = (built / "browline_native.mpy").read_bytes()
    files["soak_board.py"] = Path(__file__).with_name("soak_board.py").read_bytes()
    for path, content in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)
    (folder / "micropython").chmod(0o755)


def random_faults(seconds, random):
    """One every five minutes on average, of up to 30 s, on top of two crystals that differ by 150 ppm."""
    faults = [Fault("drift", "eeg", 50), Fault("drift", "nirs", -100)]
    for start in np.sort(random.uniform(60, seconds - SETTLING_SECONDS, int(seconds / 300))):
        kind = str(random.choice(sorted(set(KINDS) - {"drift", "detach"})))
        stream = ONLY_FOR.get(kind, [None, "eeg", "nirs"][random.integers(3)])
        faults.append(Fault(kind, stream, KINDS[kind][0], start, random.uniform(0.1, 30)))
    return faults


def play(board, players, seconds):
    """The decisions with the time at which each came, each stream's blocks, and the heap each ten minutes."""
    commands = [b"", b""]  # from the board to each front-end, in the last step
    decisions = []
    blocks = [bytearray(), bytearray()]
    heap = []
    for step in range(1, round(seconds * 1000 / LONG_PERIOD_MS) + 1):
        eeg, nirs = (
            player.advance(0, sent) + player.advance(LONG_PERIOD_MS / 1000)
            for player, sent in zip(players, commands, strict=True)
        )
        weigh = step * LONG_PERIOD_MS % WEIGHING_PERIOD_MS == 0
        commands = [b"", b""]
        board.stdin.write(struct.pack("<HHII", LONG_PERIOD_MS, weigh, len(eeg), len(nirs)) + eeg + nirs)
        board.stdin.flush()
        channel = None
        while channel != END_OF_STEP:
            channel, size = struct.unpack("<BH", board.stdout.read(3))
            data = board.stdout.read(size)
            if channel in (PORTS, PORTS + 1):
                commands[channel - PORTS] += data
            elif channel == CONSOLE and (words := decode(data.strip()))[0] == link.DECISION:
                decisions.append((players[0].time, words[1:]))
            elif channel in (BLOCKS, BLOCKS + 1):
                blocks[channel - BLOCKS] += data
        if weigh:
            heap += struct.unpack("<I", data)
    return decisions, blocks, heap


def seconds_stalled(faults, kind):
    return round(
        sum(fault.seconds for fault in faults if fault.kind == "stall" and fault.stream in (None, kind))
    )


def main(hours):
    seconds, random = 3600 * hours, np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as scratch:
        data = browline.simulate(Path(scratch, "data"), browline.Simulation(paradigm="shin2018"))
        model = browline.train(data, browline.Options(recipe="shin2018", window=4))
        streams, faults = model.program.streams, random_faults(seconds, random)
        person = LivePerson(streams[0].channels, seed=0, effect=1)
        players = [Player(stream, person.samples(stream), faults) for stream in streams]
        install(Path(scratch), model)
        command = ["./micropython", "-X", "heapsize=512K", "soak_board.py", "tables"]
        started = time.monotonic()
        with subprocess.Popen(command, cwd=scratch, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as board:
            timed, blocks, heap = play(board, players, seconds)
            board.kill()
    speed = seconds / (time.monotonic() - started)
    times, decisions = zip(*timed, strict=True)
    counts = [
        np.frombuffer(data, "<i4")
        .reshape(-1, len(stream.channels), stream.block)
        .swapaxes(1, 2)
        .reshape(-1, len(stream.channels))
        for stream, data in zip(streams, blocks, strict=True)
    ]
    words, times = np.array(decisions), np.array(times)
    expected = quantise(model.program, model.peaks).engine().feed(counts).decide(words[:, :2]).as_words()
    episodes = [fault for fault in faults if fault.kind != "drift"]
    calm = np.ones(len(times), bool)
    for fault in episodes:
        calm &= (times < fault.start) | (times >= fault.start + fault.seconds + SETTLING_SECONDS)
    result = {
        "hours": hours,
        "times_real_time": round(speed),
        "faults": len(episodes),
        "decisions": len(decisions),
        "mismatches": sum(host != board for host, board in zip(expected, decisions, strict=True)),
        "longest_pause_seconds": round(np.diff(times).max(), 1),
        "hybrid_share_when_calm": round(np.mean(words[calm, 2] == 0), 4),
        "seconds_ahead_of_front_ends": [
            round((len(samples) - player.samples_due) / player.emulator.rate, 1)
            for samples, player in zip(counts, players, strict=True)
        ],
        "seconds_stalled": [seconds_stalled(faults, stream.kind) for stream in streams],
        "heap_bytes": {"first": heap[0], "highest": max(heap), "last": heap[-1]},
    }
    print(json.dumps(result, indent=2))
    return bool(
        result["mismatches"]
        or max(heap) > heap[0] + HEAP_SLACK_BYTES
        or result["hybrid_share_when_calm"] < 0.98
    )


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1])))
