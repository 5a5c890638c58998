"""Measures the tables of docs/performance.md, and writes them into it. It takes a few minutes.

    OMP_NUM_THREADS=1 python benchmarks/performance.py [EEGMAT_FOLDER]

The boards are emulated, and their models are trained on a simulated person. Without the folder, the table of
the host's speed stays as it is.
"""

import argparse
import re
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import browline
import host_speed
from browline.api.deploy import deploy_on
from browline.benchmarking.benchmark import SECONDS
from browline.benchmarking.meter_host import Measurement
from browline.benchmarking.stand import stand
from browline.boards.emulated.start import switched_on, wires_for
from browline.boards.link import Link
from browline.boards.replay.play import players_for
from browline.cli.bench_command import SAME_STAGES
from browline.live.follow import follow
from browline.recipes.loading import NAMES
from browline_export.model.ops import Array
from browline_export.targets.engines import build_fixed_tables
from browline_export.targets.fixed.cost import CORES, as_continuous, predict_cost

DOCUMENT = Path(__file__).parents[1] / "docs" / "performance.md"
# The tests' person, so that they count the models that the tables show.
SIMULATION = browline.Simulation(seed=1, trials=12, paradigm="shin2018", effect=1.5)
TRAINING_SESSIONS = 2
LONG_RUN_MINUTES = 5
MONITOR_SECONDS = 10
KILOBYTE = 1024

PICO_CYCLES = "`default` on the Pico", "Cycles per second"
HEAP = "Heap of runtime and model", "kB"
M4_INSTRUCTIONS = "`default` on the Cortex-M4", "Instructions per second"
RECIPES = "Instructions per second, by recipe", "Cortex-M4", "With the kernels for Cortex-M0+"
_PEER_STAGES = ("resample", "mix", "filter", "sum")


@dataclass(frozen=True)
class Table:
    """Its headings find its place in the document. A row is a name and its figures."""

    headings: Sequence[str]
    rows: Sequence[tuple[Any, ...]]
    decimals: int = 0

    def markdown(self) -> str:
        lines = [_line(self.headings), "|---|" + "--:|" * (len(self.headings) - 1) + "\n"]
        for name, *figures in self.rows:
            lines.append(_line([name, *(f"{figure:,.{self.decimals}f}" for figure in figures)]))
        return "".join(lines)


def _line(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |\n"


def find_table(text: str, headings: Sequence[str]) -> str:
    match = re.search(rf"^{re.escape(_line(headings))}(\|.*\n)*", text, re.MULTILINE)
    if not match:
        raise LookupError(f"{DOCUMENT.name} has no table with the headings {_line(headings)}")
    return match[0]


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


def pico_tables(model: browline.Model, result: browline.Benchmark) -> Iterator[Table]:
    assert result.cycles_per_second
    players = players_for(model.program.streams, model.probe)
    with switched_on("rp2040", wires_for(players)) as board:
        deployed = deploy_on(board, model)
        board.run_for(model.program.warm_up_seconds + SECONDS)
        busy_before, started = board.busy_seconds, board.now()
        updates = list(follow(Link(board), MONITOR_SECONDS, (), None))
        monitored_load = (board.busy_seconds - busy_before) / (board.now() - started)
    pico = CORES["cortex-m0+"]
    monitored_cycles = monitored_load * pico.hertz
    yield Table(
        PICO_CYCLES,
        [
            ("In all, with no host", result.cycles_per_second),
            *((f"- {stage}", cost) for stage, cost in result.stages.items()),
            ("- interrupts and wake-ups", result.interrupts_per_second),
            ("In all, while `monitor` asks", monitored_cycles),
            ("- of which for `monitor`", monitored_cycles - result.cycles_per_second),
        ],
    )
    health = [update for update in updates if isinstance(update, browline.Health)]
    loads = {
        "`bench`, which is the emulator's count": result.load,
        "`export`": predict_cost(build_fixed_tables(model), pico).load,
        "`deploy`": deployed.load,
        "`monitor`": health[-1].load,
        "The emulator's count while `monitor` asks": monitored_load,
    }
    yield Table(
        ("Load of `default` on the Pico, by", "%"), [(by, 100 * load) for by, load in loads.items()], 1
    )


def m4_tables(model: browline.Model, result: browline.Benchmark) -> Iterator[Table]:
    minutes = np.array_split(counted(model, 60 * LONG_RUN_MINUTES).turns, LONG_RUN_MINUTES)
    yield Table(
        M4_INSTRUCTIONS,
        [
            ("The loop's turns", result.cost_per_second),
            *((f"- {stage}", cost) for stage, cost in result.stages.items()),
            ("Interrupts and wake-ups, beside those", result.interrupts_per_second),
            (f"The turns in the first of {LONG_RUN_MINUTES} minutes", sum(minutes[0]) / 60),
            (f"The turns in the last of {LONG_RUN_MINUTES} minutes", sum(minutes[-1]) / 60),
        ],
    )
    yield Table(
        ("Delays of `default` on the Cortex-M4", "Instructions"),
        [("The longest step", result.longest_step), ("From waking to the decision", result.delay_cost)],
    )


def peer_tables(result: browline.Benchmark) -> Iterator[Table]:
    yield Table(
        ("Instructions per second of the EEG's arithmetic", "In all", *map(str.capitalize, _PEER_STAGES)),
        [
            (text, result.peers[name], *(result.peer_stages[name][stage] for stage in _PEER_STAGES))
            for name, text in SAME_STAGES.items()
        ],
    )
    errors = [(text, 100 * result.peer_errors[name]) for name, text in SAME_STAGES.items()]
    yield Table(("Worst error of a window's covariance", "%"), errors, 3)


def memory_table(model: browline.Model, on_m4: browline.Benchmark, on_pico: browline.Benchmark) -> Table:
    sizes = {
        "On the Pico": on_pico.heap_bytes,
        "On the Cortex-M4": on_m4.heap_bytes,
        "- of which the model": on_m4.model_bytes,
        "On the Cortex-M4, with the runtime built in": built_in_heap_bytes(model),
        "Garbage per second": on_m4.allocated_bytes_per_second,
        "Their files, in flash": on_m4.flash_bytes,
    }
    return Table(HEAP, [(name, size / KILOBYTE) for name, size in sizes.items()], 1)


def recipe_tables(recordings: Sequence[browline.Recording]) -> Iterator[Table]:
    instructions, heaps, errors = [], [], []
    for name in NAMES:
        window = None if name == "putze2014" else 5  # evoked potentials need a cue
        model = as_continuous(browline.train(recordings, browline.Options(recipe=name, window=window)))
        results = {kernels: counted(model, kernels=kernels) for kernels in ("armv7m", "armv6m")}
        instructions.append((f"`{name}`", *(result.per_second for result in results.values())))
        heaps.append((f"`{name}`", results["armv7m"].heap_bytes / KILOBYTE))
        errors += [prediction_errors(model, result, kernels) for kernels, result in results.items()]
    yield Table(RECIPES, instructions)
    yield Table(("Heap on the Cortex-M4, by recipe", "kB"), heaps, 1)
    worst = 100 * np.abs(errors).max(axis=0)
    yield Table(
        ("Largest error of `export` over the recipes", "%"),
        [("Instructions", worst[0]), ("Heap", worst[1])],
        1,
    )


def channels_table(recording: browline.Recording) -> Table:
    models = {count: with_channels(recording, count, "freeeeg32") for count in (4, 8, 16, 32)}
    rows = [(str(count), counted(model).per_second) for count, model in models.items()]
    return Table(("EEG channels at 512 Hz", "Instructions per second"), rows)


def measured_tables(recordings: Sequence[browline.Recording], eegmat: Path | None) -> Iterator[Table]:
    pico_model = browline.train(recordings, browline.Options(window=4))
    on_pico = browline.bench(pico_model, board="rp2040")
    yield from pico_tables(pico_model, on_pico)
    m4_model = browline.train(recordings, browline.Options(window=5))
    on_m4 = browline.bench(m4_model, peers=True)
    yield from m4_tables(m4_model, on_m4)
    yield from peer_tables(on_m4)
    yield memory_table(m4_model, on_m4, on_pico)
    yield from recipe_tables(recordings)
    yield channels_table(recordings[0])
    reference = browline.bench()
    yield Table(
        ("The reference workload", "Instructions per second"),
        [
            ("The loop's turns", reference.cost_per_second),
            *((f"`{name}`", cost) for name, cost in reference.peers.items()),
            *((f"`{name}`, stated", cost) for name, cost in reference.stated_peers.items()),
        ],
    )
    if eegmat:
        yield Table(("On eegmat", "Seconds of processor time"), host_speed.table(eegmat), 2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, nargs="?", help="the eegmat data set, as a BIDS folder")
    eegmat = parser.parse_args().folder
    if eegmat and not eegmat.is_dir():
        parser.error(f"{eegmat} is not a folder.")
    with tempfile.TemporaryDirectory() as scratch:
        recordings = browline.read_recordings(browline.simulate(scratch, SIMULATION))
        for table in measured_tables(recordings[:TRAINING_SESSIONS], eegmat):
            print(table.markdown(), flush=True)
            text = DOCUMENT.read_text()
            DOCUMENT.write_text(text.replace(find_table(text, table.headings), table.markdown()))


if __name__ == "__main__":
    main()
