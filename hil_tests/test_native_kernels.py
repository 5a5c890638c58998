"""The hand-tuned kernels against their twins, on single instructions with random sizes and extreme values."""

import zlib
from array import array

import numpy as np
import pytest

from browline.boards.emulated.start import switched_on
from browline.boards.firmware import native_kernels
from browline.boards.repl import connect
from browline_device.kernels import program
from browline_device.opcodes import EXPONENT_BITS, INSTRUCTION_WORDS, RESAMPLE_TAPS, addresses_in, opcode_of
from browline_device.reasons import FIRST_SITE, REASON_COLUMNS
from browline_device.words import LIMIT, MISSING
from browline_export.targets.lean import RARE_OPCODES

ROOM = 128  # words of source, of target and of state, which shows in the next run's target
ON_THE_BOARD = f"""
from array import array
from binascii import crc32
def outcomes(module, count):
    run, file, results = __import__(module).run, open("cases", "rb"), array("I")
    def words():
        return array("i", file.read(4 * array("i", file.read(4))[0]))
    for _ in range(count):
        code, source = words(), words()
        memory = source + array("i", bytes(4 * (3 * {ROOM} - len(source))))
        results.append(sum(run(code, memory, 0, clock) for clock in range(3)))
        results.append(crc32(memory[: 2 * {ROOM}]))
    return bytes(results).hex()
"""


def sized(random, most, shape):
    """Of one random magnitude, with some at the very ends."""
    bound = max(1, most >> random.choice([0, 0, 1, 2, 3, 10, 20]))
    ends = random.choice([-bound, bound], shape)
    return np.where(random.random(shape) < 0.2, ends, random.integers(-bound, bound + 1, shape))


def affine(random, width, rows):
    count = random.integers(1, 5)
    biases = sized(random, LIMIT, count) * (random.random() < 0.2)
    shift = random.choice([0, 2, 3, 20, 29, 30, 31, 32, 45])
    return count, [shift, *np.column_stack([biases, sized(random, 2**31 - 1, (count, width))]).ravel()]


def sparse(random, width, rows):
    pairs = np.stack([random.integers(width, size=(3, 2)), sized(random, 2**31 - 1, (3, 2))], axis=2)
    biases = sized(random, LIMIT, 3) * random.integers(2)
    return 3, [random.integers(45), 2, *np.column_stack([biases, pairs.reshape(3, -1)]).ravel()]


def biquads(random, width, rows):
    sections = []
    for _ in range(2):
        b0, b1, b2 = sized(random, 2**30, 3)
        forward = [(b0, b1, b2), (b0, 0, -b0), (b0, b1, b0), (b0, 0, b2)][random.integers(4)]
        sections += [*forward, *sized(random, 2**31 - 1, 1), *sized(random, 2**30, 1)]
    return 2, sections


def bounded_biquads(random, width, rows):
    """One section, since nothing holds its output within the range that a second would need."""
    return 1, biquads(random, width, rows)[1][:5]


def high_passes(random, width, rows):
    gains = sized(random, 2**27, 2)
    return 2, np.column_stack([np.outer(gains, [1, -2, 1]), sized(random, 2**28, (2, 2))]).ravel().tolist()


def narrow_bands(random, width, rows):
    count = random.integers(1, 4)
    limit = LIMIT >> random.choice([0, 0, 8, 20])
    return count, [random.choice([0, 0, 7]), limit, *sized(random, 2**12, 3 * count)]


def narrow_mix(random, width, rows):
    count = random.integers(1, 5)
    return count, sized(random, 2**10, count * width).tolist()


def packed_window(random, width, rows):
    scaling = [random.integers(2), random.integers(20), random.choice([0, 1, 1000]), *sized(random, 2**24, 1)]
    return rows + 1, [*scaling, random.integers(2), *random.integers(-3, 4, rows)]


def resample(random, width, rows):
    down = random.choice([each for each in range(1, rows + 1) if rows % each == 0])
    up = random.integers(1, down + 1)
    dropped = random.choice([0, 16])  # short taps have a way of their own
    taps = sized(random, 2**29, (up, RESAMPLE_TAPS)) >> dropped << dropped
    phases = np.column_stack([random.integers(down, size=up), taps])
    return up, [down, *phases.ravel()]


def products(random, width, rows):
    return 2, [2, random.integers(3, 20), 3, 0, 0, *random.integers(width, size=4)]


def window(random, width, rows):
    taps = np.ones(rows, int) if random.integers(2) else random.integers(-1, 2, rows)
    floor = random.choice([0, 1, 1000])
    return rows + 1, [random.integers(2), random.integers(40), floor, *taps, *sized(random, 2**24, width)]


CONSTANTS = [
    ("affine", affine),
    ("sparse", sparse),
    ("biquads", biquads),
    ("bounded_biquads", bounded_biquads),
    ("bounded_biquads", high_passes),
    ("resample", resample),
    ("products", products),
    ("sums", lambda random, width, rows: (2, [2])),
    ("window", window),
    ("narrow_bands", narrow_bands),
    ("narrow_mix", narrow_mix),
    ("narrow_covariance", lambda random, width, rows: (1, [2, random.choice([2, 4, 20])])),
    ("pack_entry", lambda random, width, rows: (2, [random.integers(1, 3)])),
    ("packed_window", packed_window),
]


def arithmetic(random, kernel, make_constants):
    width = random.integers(1, 10 if kernel in ("narrow_mix", "narrow_covariance") else 5)
    rows = random.choice([1, 2, 3, 5, 7, 10, 12])
    count, constants = make_constants(random, width, rows)
    source = sized(random, LIMIT, width * rows)
    if kernel in ("window", "pack_entry"):
        entries = sized(random, LIMIT, width * count)
        source = (entries << random.integers(25 if kernel == "window" else 33)).view("<i4")
    if kernel == "packed_window":
        mantissas = sized(random, 2**25 - 1, width * count)
        source = mantissas << EXPONENT_BITS | random.integers(33, size=len(mantissas))
    return [1, opcode_of(kernel), 0, ROOM, width, rows, 9, 2 * ROOM, count, *constants], source


def narrow_tangent(random):
    """Covariances, and matrices that are none."""
    size, matrices = random.integers(1, [7, 3])
    signals = random.normal(size=(matrices, size, 8)) * 2 ** random.uniform(0, 11, (matrices, size, 1))
    source = (signals @ signals.swapaxes(1, 2))[:, *np.triu_indices(size)].ravel().astype(int)
    if random.random() < 0.3:
        source = sized(random, LIMIT, len(source))
    instruction = [opcode_of("narrow_tangent"), 0, ROOM, len(source), 1, 9, 2 * ROOM, size]
    return [1, *instruction, 3, 5, -(2**26)], source


def change_and_faults(random):
    """The second builds on the first's look at the counts."""
    width, rows, high = random.integers(1, 4), random.choice([1, 2, 5, 12]), 2 ** random.integers(2, 23)
    low, take_log = (1, 1) if random.random() < 0.3 else (-high, 0)
    source = random.integers(low, high + 1, width * rows)
    source[random.integers(len(source), size=random.choice([0, 0, 3]))] = random.choice(
        [MISSING, high + 1, 1]
    )
    code = [2, opcode_of("change"), 0, ROOM, width, rows, 17, 2 * ROOM, 1]
    code += [opcode_of("faults"), 0, ROOM + 64, width, rows, 21, 2 * ROOM + 64, 1]
    constants = [low, high, random.integers(12), take_log, low, high - random.integers(2)]
    return [*code, *constants, random.choice([1, 3, 50])], source


def in_turn(kernel, width, rows, count, constants, blocks, outputs):
    """The instruction on each of the blocks, with one state. A block's control follows it."""
    blocks = blocks[: ROOM // max(len(blocks[0]), outputs)]
    code, first_constant = [len(blocks)], 1 + INSTRUCTION_WORDS * len(blocks)
    for turn, block in enumerate(blocks):
        places = turn * len(block), ROOM + turn * outputs
        code += [opcode_of(kernel), *places, width, rows, first_constant, 2 * ROOM, count]
    return [*code, *constants], np.ravel(blocks)


def ruling(random, sites):
    reasons = 4 * (random.random(sites) < random.choice([0, 0.3, 0.9]))
    return [*(random.random(REASON_COLUMNS) < 0.02), np.count_nonzero(reasons), *reasons]


def site_faults(random):
    group, sites, rows = random.integers(1, 3), random.integers(1, 3), random.choice([1, 2, 5])
    blocks = random.integers(random.choice([2, 100]), size=(40, group * sites * rows))
    faulty = random.random(blocks.shape) < random.choice([0, 0.02, 0.2])
    blocks[faulty] = random.choice([MISSING, 100], faulty.sum())
    constants = [0, 99, random.choice([1, 3, 8]), random.choice([0, 10, 30])]
    return in_turn("site_faults", group * sites, rows, group, constants, blocks, 2 * sites + 1)


def screen(random):
    width, rows, memory = random.integers(1, 5), random.choice([1, 2, 5, 7]), random.choice([4, 8, 100])
    blocks = sized(random, LIMIT, (12, width, rows)) >> random.choice([0, 5], (width, 1))
    blocks >>= random.integers(3, size=(12, 1, 1))
    least, most = np.sort(4 + (LIMIT - 4 >> random.integers(20, size=2)))
    constants = [2 ** random.integers(8, 29) - 1, 2**18 // memory, random.integers(2**16), least, most]
    return in_turn("screen", width, rows, memory, constants, blocks.reshape(12, -1), 2 * width + 2)


def mute(random):
    width, rows = random.integers(1, 4), random.choice([1, 5, 12])
    marks = random.choice([0, 12345, 2**16, 2**16], (6, 2 * width + 2))
    blocks = np.hstack([sized(random, LIMIT, (6, width * rows)), marks])
    return in_turn("mute", width, rows, 1, [width * rows], blocks, width * rows)


def steps(random):
    width, rows, size = random.choice([2, 4]), random.choice([1, 2, 5]), LIMIT >> random.choice([0, 0, 10])
    ramps = random.integers(size // 8, size=(64, width)) * random.choice([-1, 1], width)
    signal = (ramps.cumsum(axis=0) + size) % (2 * size) - size  # each step back adds to the offset
    blocks = signal[: 64 // rows * rows].reshape(-1, rows, width).swapaxes(1, 2).reshape(-1, width * rows)
    constants = [random.integers(2), size // random.choice([4, 20]), size // random.choice([8, 200])]
    return in_turn("steps", width, rows, 1, constants, blocks, width * rows)


def judge(random):
    sites, per_site = random.integers(1, 4), random.integers(3, size=4)
    counts, signs = np.where(per_site, per_site * sites, 2), random.choice([-1, 1], 4)
    rules = np.column_stack([random.integers(3, size=4), counts, signs, random.integers(8, size=4), per_site])
    constants = [sites, random.integers(sites), *rules.ravel(), *random.integers(6, 10, counts.sum())]
    return in_turn("judge", 8, 1, 4, constants, random.integers(-10, 11, (10, 8)), FIRST_SITE + sites)


def fill(random):
    sites, per_site, rows = random.integers(1, [5, 3, 3])
    words = sites * per_site * rows
    blocks = [[*sized(random, LIMIT, words), *ruling(random, sites)] for _ in range(6)]
    return in_turn("fill", sites * per_site, rows, sites, [words], blocks, words)


def project(random):
    size, sites = random.integers(1, 5, 2)
    triangle = size * (size + 1) // 2
    width = triangle + random.integers(2)
    directions = random.normal(size=size) + random.normal(size=(sites, size)) * random.choice([0.01, 0.1, 1])
    directions *= 2**29 / np.linalg.norm(directions, axis=1, keepdims=True)
    scaling = [random.choice([1, 5000]), random.integers(15), random.integers(14, 34), 2**24]
    constants = [width, sites, random.integers(sites + 1), *scaling, *directions.astype(int).ravel()]
    blocks = [[*sized(random, LIMIT, width), *ruling(random, sites)] for _ in range(6)]
    return in_turn("project", width, 1, size, constants, blocks, triangle)


def resting(random):
    sites, needed, patience, most = random.integers([1, 1, 0, 0], [5, 20, 8, 4])
    blocks = [ruling(random, sites) for _ in range(12)]
    return in_turn("resting", FIRST_SITE + sites, 1, needed, [patience, most], blocks, 2 + sites)


def rest_products(random):
    width, rows = random.integers(1, 4), random.choice([1, 5, 7])
    blocks = [[*sized(random, LIMIT, width * rows), random.integers(2)] for _ in range(5)]
    constants = [width * rows, random.integers(3, 20), 2, *random.integers(width, size=4)]
    return in_turn("rest_products", width, rows, 1, constants, blocks, 0)


OVER_MANY_BLOCKS = (site_faults, screen, mute, steps, judge, fill, project, resting, rest_products)


def outcome(run, code, source):
    memory = array("i", [*source, *[0] * (3 * ROOM - len(source))])
    return sum(run(array("i", code), memory, 0, clock) for clock in range(3)), zlib.crc32(memory[: 2 * ROOM])


@pytest.fixture(scope="module")
def cases():
    random = np.random.default_rng(0)
    made = [arithmetic(random, *kind) for kind in CONSTANTS for _ in range(45)]
    made += [change_and_faults(random) for _ in range(80)]
    made += [narrow_tangent(random) for _ in range(30)]
    return made + [make(random) for make in OVER_MANY_BLOCKS for _ in range(25)]


@pytest.fixture(scope="module")
def expected(cases):
    outcomes = [outcome(program.run, *case) for case in cases]
    assert len(cases) / 10 < sum(saturated > 0 for saturated, _ in outcomes) < len(cases) / 2
    return outcomes


def test_portable_c_gives_the_twins_bits(c_kernels, cases, expected):
    assert [outcome(c_kernels.run, *case) for case in cases] == expected


@pytest.mark.parametrize("is_lean", [False, True])
def test_each_cores_build_gives_the_twins_bits(qemu, cases, expected, is_lean):
    files = {
        f"{name}.mpy": native_kernels.built_file(name, is_lean=is_lean).read_bytes()
        for name in native_kernels.ARCHITECTURES
    }
    lacking = RARE_OPCODES if is_lean else set()
    used = [{code[address] for address in addresses_in(code, 0)} for code, _ in cases]
    kept = [at for at, opcodes in enumerate(used) if not opcodes & lacking]
    files["cases"] = b"".join(array("i", [len(part), *part]).tobytes() for at in kept for part in cases[at])
    with switched_on(qemu, {}) as console, connect(console) as board:
        board.write_files(files)
        board.run(ON_THE_BOARD)
        for name in native_kernels.ARCHITECTURES:
            words = array("I", bytes.fromhex(board.value(f"outcomes({name!r}, {len(kept)})")))
            assert list(zip(words[::2], words[1::2], strict=True)) == [expected[at] for at in kept], name
