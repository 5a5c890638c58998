"""Feeds mutated frames and tables to each parser, with the C kernels under sanitizers: `make fuzz`.

A crash, a hang of ten seconds, an error other than ValueError, or C differing from its twin ends it.
"""

import copy
import faulthandler
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from browline.boards.link import decode, encode
from browline_device import bridge, link, tables
from browline_device.compat import zeros
from browline_device.drivers import load_front_end
from browline_device.loader import load_engine
from browline_device.runtime import Runtime
from browline_export.targets.engines import build_tables
from browline_export.targets.tables import table_file as sealed_tables
from programs import random_model
from support import FIXTURES, TWINS, BytesPort, compile_kernels, load_kernels, use_kernels
from wires import emulator_of

DRIVERS = ("cyton", "daisy", "freeeeg32", "chords", "nirs:pairs=2", "hegduino", "opennirscap")
ODD_WORDS = [-(2**31), -1, 0, 1, 2, 9, 31, 63, 64, 3000, 2**20, 2**31 - 1]
ODD_VALUES = [*ODD_WORDS, 0.5, "", "cyton", "base", "nirs:x=1", None, True, [], [0], {}]


def mutated(data, dice):
    data = bytearray(data)
    for _ in range(dice.choice([1, 2, 5, 30])):
        at = dice.randrange(len(data) + 1)
        length = dice.choice([1, 1, 2, 33, 200])
        source = dice.randrange(len(data) + 1)
        patch = dice.choice(
            [
                b"",
                dice.randbytes(length),
                data[source : source + length],
                bytes([dice.randrange(256)]) * length,
            ]
        )
        data[at : at + dice.choice([0, length])] = patch
    return bytes(data)


def clean_bytes(spec, samples, seed=0):
    device = load_front_end(spec)
    counts = np.random.default_rng(seed).integers(*device.counts, (samples, device.channels))
    return emulator_of(spec, counts).play_until(samples)


def read_all(spec, data, seed):
    dice, device, port = random.Random(seed), load_front_end(spec), BytesPort()
    rows = dice.choice([1, 3, 25])
    inputs = dice.sample(range(device.channels), dice.randint(1, device.channels))
    memory, blocks = zeros(rows * len(inputs))[:], []  # the slice has no spare room to hide an overrun in
    reader = device.reader(port, memory, 0, rows, inputs)
    while data:
        size = dice.choice([1, 7, 64, 1000])
        port.incoming, data = data[:size], data[size:]
        if dice.random() < 0.03:
            dice.choice([reader.expect_restart, lambda: reader.give_up_on(dice.randrange(300))])()
        reader.look()
        while reader.next_block():
            blocks.append(memory.tobytes())
    return blocks, reader.lost_samples(), reader.blocks(), reader.take_arrivals()


def fuzz_driver(spec, native, dice):
    seed = dice.randrange(2**32)
    data, results = mutated(clean_bytes(spec, 1 if spec == "opennirscap" else 20, seed), dice), []
    for kernels in (native,) if spec == "opennirscap" else (native, TWINS):
        use_kernels(kernels)
        results.append(read_all(spec, data, seed))
    assert results[0] == results[-1], (spec, seed, data)
    return bool(results[0][0])


def fuzz_link(native, dice):
    link.unseal, port = native.unseal, BytesPort()
    sent = [encode([dice.randrange(2**30) for _ in range(dice.randint(1, 10))]) for _ in range(5)]
    port.incoming = data = mutated(b"".join(sent) + bridge.wrap("eeg", dice.randbytes(50)), dice)
    receiver, taken = link.Receiver(port), False
    while count := receiver.next_frame():
        taken = True
        assert encode(receiver.words[:count]) in data
    for line in data.split(b"\n"):
        decode(line), bridge.unwrap(line)
    return taken


def mutate_layout(layout, dice):
    while True:
        key = dice.choice(list(layout) if isinstance(layout, dict) else range(len(layout)))
        if not (isinstance(layout[key], dict | list) and layout[key] and dice.random() < 0.9):
            break
        layout = layout[key]
    if dice.random() < 0.1:
        del layout[key]
    else:
        layout[key] = dice.choice([*ODD_VALUES, *[layout[key] + 1 if type(layout[key]) is int else 1] * 4])


def fuzz_tables(original, signals, native, dice):
    """True if the tables were accepted, and then run."""
    layout, code = copy.deepcopy(original[0]), list(original[1])
    for _ in range(dice.choice([1, 1, 2, 4])):
        at = dice.randrange(len(code))
        if dice.random() < 0.4:
            mutate_layout(layout, dice)
        else:
            code[at] = dice.choice([*ODD_WORDS, code[at] ^ 1, code[dice.randrange(len(code))]])
    table_file = sealed_tables(layout, code, version=1)
    use_kernels(native)
    link.seal = native.seal
    try:
        layout, code = tables.parse(mutated(table_file, dice) if dice.random() < 0.1 else table_file)
    except ValueError:
        return False
    engine = load_engine(layout, code[:])
    ports = {"eeg": BytesPort(), "nirs": BytesPort()}
    console = BytesPort()
    engine.memory = engine.memory[:]
    runtime = Runtime(layout, engine, lambda kind, *_: ports[kind], console)
    runtime.start()
    runtime.step(3000)
    for kind, port in ports.items():
        port.incoming = signals[kind]
    runtime.step(100)
    console.incoming = encode([link.ASK_QUALITY]) + encode([link.ASK_STATUS]) + encode([link.CUE])
    runtime.step(100)
    return True


def fuzz(library, seconds):
    native, dice = load_kernels(library), random.Random(0)
    original = tables.parse((FIXTURES / "model-v1.tables").read_bytes())
    every_operation = tables.parse(build_tables(random_model(7)[1]).to_bytes())
    signals = {"eeg": clean_bytes("cyton", 260), "nirs": clean_bytes("nirs:pairs=1", 11)}
    targets = {spec: lambda spec=spec: fuzz_driver(spec, native, dice) for spec in DRIVERS}
    targets |= {
        "link": lambda: fuzz_link(native, dice),
        "tables": lambda: fuzz_tables(original, signals, native, dice),
        "tables of every operation": lambda: fuzz_tables(every_operation, signals, native, dice),
    }
    for name, target in targets.items():
        outcomes, end = Counter(), time.monotonic() + seconds * (4 if name.startswith("tables") else 1)
        while time.monotonic() < end:
            faulthandler.dump_traceback_later(10, exit=True)
            outcomes[target()] += 1
        print(
            f"{name}: {outcomes.total()} inputs, of which {outcomes[True]} gave output; no crash or hang",
            flush=True,
        )


def main(seconds):
    """Start again with the sanitizer loaded, and with Python's own buffers under its watch."""
    with tempfile.TemporaryDirectory() as folder:
        library = compile_kernels(
            Path(folder), "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"
        )
        sanitizer = subprocess.check_output(["cc", "-print-file-name=libasan.so"], text=True).strip()
        watched = {"LD_PRELOAD": sanitizer, "PYTHONMALLOC": "malloc", "ASAN_OPTIONS": "detect_leaks=0"}
        return subprocess.run(
            [sys.executable, __file__, seconds, library], env=os.environ | watched, check=False
        ).returncode


if __name__ == "__main__":
    sys.exit(fuzz(sys.argv[2], float(sys.argv[1])) if len(sys.argv) > 2 else main(sys.argv[1]))
