"""Prints the tables of docs/performance.md. It takes several minutes.

    OMP_NUM_THREADS=1 python benchmarks/performance.py [EEGMAT_FOLDER]

The boards are emulated, and their models are trained on a simulated person. The folder adds the host's speed.
"""

import argparse
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

import browline
import host_speed
from browline.api.bench import reference_model
from browline.api.deploy import deploy_on
from browline.benchmarking.benchmark import SECONDS
from browline.benchmarking.meter_host import Measurement
from browline.benchmarking.stand import stand
from browline.boards.emulated.start import switched_on, wires_for
from browline.boards.firmware.native_kernels import ARCHITECTURES
from browline.boards.link import Link
from browline.boards.replay.play import players_for
from browline.live.follow import follow
from browline.recipes.loading import NAMES
from browline.support.display import kilobytes, percent
from browline_export.model import ops
from browline_export.model.ops import Array
from browline_export.model.program import Program
from browline_export.targets.engines import build_fixed_tables
from browline_export.targets.fixed.cost import CORES, as_continuous, predict_cost

Rows = Iterator[tuple[str, str]]
LONG_RUN_SECONDS = 300


def widened(recording: browline.Recording, channels: int) -> browline.Recording:
    """With so many EEG channels: its own, over again with ever more delay, so that none repeats another."""
    eeg = recording.signal("eeg")
    assert eeg
    own = eeg.read(range(len(eeg.channels)))
    samples = np.hstack([np.roll(own, 37 * turn, axis=0) for turn in range(channels // own.shape[1] + 1)])

    def read(indices: Sequence[int]) -> Array:
        return samples[:, list(indices)]

    wide = replace(eeg, channels=tuple(f"E{at}" for at in range(channels)), read=read)
    return replace(recording, signals=tuple(wide if each is eeg else each for each in recording.signals))


def with_channels(recording: browline.Recording, channels: int, front_end: str) -> browline.Model:
    options = browline.Options(recipe="shin2018", window=5, montage="all", eeg=front_end)
    return browline.train([widened(recording, channels)], options)


def multiplications_per_second(program: Program) -> float:
    """On samples, with five for a biquad."""
    total = 0.0
    for node, shape in zip(program.nodes, program.shapes, strict=True):
        match node.op:
            case ops.Affine(weights=factors) | ops.Resample(taps=factors):
                per_row = int(np.count_nonzero(factors)) * shape.width // len(factors)
            case ops.Biquads(sections=sections):
                per_row = 5 * len(sections) * shape.width
            case ops.HopProducts():
                per_row = shape.width
            case _:
                per_row = 0
        if shape.stream is not None:
            stream = program.streams[shape.stream]
            total += per_row * shape.block * stream.rate / stream.block
    return total


def counted(model: browline.Model, seconds: int = SECONDS, kernels: str = "armv7m") -> Measurement:
    with stand(model, build_fixed_tables(model), "qemu-m4", kernels=kernels) as ready:
        return ready.time_turns(seconds)


def built_in_heap_bytes(model: browline.Model) -> int:
    with stand(model, build_fixed_tables(model), "qemu-m4", firmware="built-in") as ready:
        return ready.time_turns(1).heap_bytes


def prediction_errors(model: browline.Model, result: Measurement, kernels: str) -> tuple[float, float]:
    """Of instructions and of heap, as shares."""
    cost = predict_cost(
        build_fixed_tables(model), CORES["cortex-m0+" if kernels == "armv6m" else "cortex-m4"]
    )
    return cost.instructions_per_second / result.per_second - 1, cost.heap_bytes / result.heap_bytes - 1


def reference_rows() -> Rows:
    result, model = browline.bench(), reference_model()
    yield "Reference workload, whole runtime", f"{result.instructions_per_second:,}"
    yield from ((f"- {stage}", f"{cost:,}") for stage, cost in result.stages.items())
    yield "Interrupts and wake-ups, beside that", f"{result.interrupts_per_second:,}"
    yield from ((f"`{name}`", f"{cost:,}") for name, cost in result.peers.items())
    yield from ((f"`{name}`, stated", f"{cost:,}") for name, cost in result.stated_peers.items())
    yield "Longest step", f"{result.longest_step:,} instructions"
    yield "Last sample to decision", f"{result.delay_ms} ms asleep, then {result.delay_cost:,} instructions"
    yield "Heap; the model's part", f"{kilobytes(result.heap_bytes)}; {kilobytes(result.model_bytes)}"
    yield "With the runtime built in", f"{kilobytes(built_in_heap_bytes(model))} of heap"
    yield "Garbage", f"{result.allocated_bytes_per_second:g} bytes"
    yield "Flash", kilobytes(result.flash_bytes)
    minutes = np.array_split(counted(model, LONG_RUN_SECONDS).turns, LONG_RUN_SECONDS // 60)
    yield (
        f"First and last of {len(minutes)} minutes",
        "; ".join(f"{sum(minutes[at]) // 60:,}" for at in (0, -1)),
    )


def scaling_rows(recording: browline.Recording) -> Rows:
    for channels in (4, 8, 16, 32):
        model = with_channels(recording, channels, "freeeeg32")  # the only one with so many
        cost, work = counted(model).per_second, multiplications_per_second(model.program)
        yield f"{channels} EEG channels at 512 Hz", f"{cost:,}, or {cost / work:.1f} per multiplication"


def recipe_rows(recordings: Sequence[browline.Recording]) -> Rows:
    errors = []
    for name in NAMES:
        window = None if name == "putze2014" else 5  # evoked potentials need a cue
        model = as_continuous(browline.train(recordings, browline.Options(recipe=name, window=window)))
        results = {kernels: counted(model, kernels=kernels) for kernels in ARCHITECTURES}
        errors += [prediction_errors(model, result, kernels) for kernels, result in results.items()]
        fast, small = results["armv7m"], results["armv6m"]
        yield (
            f"Recipe `{name}`",
            f"{fast.per_second:,}; armv6m {small.per_second:,}; {kilobytes(fast.heap_bytes)}",
        )
    load, heap = 100 * np.abs(errors).max(axis=0)
    yield "Export's largest error on those", f"{load:.1f} % of instructions, {heap:.1f} % of heap"


def pico_rows(recordings: Sequence[browline.Recording]) -> Rows:
    model = browline.train(recordings, browline.Options(window=4))
    result = browline.bench(model, board="rp2040")
    yield "Cycles per second, in all", f"{result.cycles_per_second:,}"
    yield "- in the loop's turns", f"{result.cost_per_second:,}"
    yield "- in interrupts and wake-ups", f"{result.interrupts_per_second:,}"
    yield "Instructions per second, in all", f"{result.instructions_per_second:,}"
    yield "Runtime and model in the heap", kilobytes(result.heap_bytes)
    yield "Load by `bench`, which is the emulator's count", percent(result.load)
    yield "Load by `export`", percent(predict_cost(build_fixed_tables(model), CORES["cortex-m0+"]).load)
    players = players_for(model.program.streams, model.probe)
    with switched_on("rp2040", wires_for(players)) as board:
        yield "Load by `deploy`", percent(deploy_on(board, model).load)
        board.run_for(10)
        busy_seconds, before = board.busy_seconds, board.now()
        updates = list(follow(Link(board), 10, (), None, with_health=True))
        awake = (board.busy_seconds - busy_seconds) / (board.now() - before)
    health = [update for update in updates if isinstance(update, browline.Health)]
    yield "Load by `monitor`", percent(health[-1].load)
    yield "The emulator's count while `monitor` asks", percent(awake)


def host_rows(folder: Path) -> Rows:
    ours, theirs = (host_speed.median_seconds(rounds)[1] for rounds in host_speed.race(folder))
    yield (
        "Host: `evaluate`; MNE and scikit-learn",
        f"{ours:.1f} s; {theirs:.1f} s: {theirs / ours:.1f} times as fast",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, nargs="?", help="the eegmat data set, as a BIDS folder")
    folder = parser.parse_args().folder
    with tempfile.TemporaryDirectory() as scratch:
        simulation = browline.Simulation(seed=2, sessions=2, trials=12, paradigm="shin2018")
        recordings = browline.read_recordings(browline.simulate(scratch, simulation))
        parts = [reference_rows(), scaling_rows(recordings[0]), recipe_rows(recordings)]
        parts += [host_rows(folder)] if folder else []
        print_table("`default` on the emulated Pico", [pico_rows(recordings)])
        print_table("Instructions per second of signal, unless it says otherwise", parts)


def print_table(heading: str, parts: Sequence[Rows]) -> None:
    print(f"\n| | {heading} |\n|---|---|")
    for part in parts:
        for name, figure in part:
            print(f"| {name} | {figure} |", flush=True)


if __name__ == "__main__":
    main()
